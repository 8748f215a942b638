"""Fields are computed as Larmor frequencies in Hz and shown to people in nT."""

NT_PER_HZ = 0.1428
"""Rb-87 in F=1."""


def quadratic_shift_hz(larmor_hz: float) -> float:
    """The quadratic Zeeman shift: 71.89 Hz/G^2, at 0.861 G for 603 kHz."""
    return 71.89 * (0.861 * larmor_hz / 603e3) ** 2
