"""The lowest layer: units, spin propagators, the mains field and numerical helpers."""
