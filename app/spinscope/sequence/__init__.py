"""Protocols, plans, and compiling a shot to samples."""
