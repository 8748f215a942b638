"""The largest inputs that Spinscope takes. Anything larger is refused before it is allocated."""

from spinscope_physics.arrays import MAX_FRAME_PIXELS

__all__ = [
    "MAX_DAQ_SAMPLES",
    "MAX_FRAME_PIXELS",
    "MAX_GRID_POINTS",
    "MAX_RF_SAMPLES",
    "MAX_SHOTS",
    "MAX_TABLE_ROWS",
    "MAX_TEXT_BYTES",
]

MAX_GRID_POINTS = 20_000
MAX_SHOTS = 100_000
MAX_TABLE_ROWS = 1_000_000
MAX_TEXT_BYTES = 128 * 2**20
MAX_RF_SAMPLES = 64 * 2**20
MAX_DAQ_SAMPLES = 16 * 2**20
