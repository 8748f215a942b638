"""Spinscope runs a cold-atom magnetometer."""
