"""The array types in the driver interfaces, for plug-in drivers."""

from spinscope_physics.arrays import Floats, Pixels

__all__ = ["Floats", "Pixels"]
