"""Measuring a rig with its own atoms, and checking its instruments."""
