"""Fields are computed as Larmor frequencies in Hz and shown to people in nT."""

NT_PER_HZ = 0.1428
"""Rb-87 in F=1."""
