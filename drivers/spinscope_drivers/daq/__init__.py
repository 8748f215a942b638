"""Coil and trigger cards."""
