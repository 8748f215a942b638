"""Images in square blocks of pixels."""

import math

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats, Pixels

Mask = NDArray[np.bool_]


def block_size(shape: tuple[int, ...]) -> int:
    """Four pixels: fewer in a small frame, and in a large one enough to keep the map under 170 across."""
    usual = min(4, max(1, round(math.sqrt(math.prod(shape)) / 56)))
    return min(max(usual, math.ceil(max(shape) / 170)), min(shape) // 4)


def binned(frame: Pixels | Mask, block: int) -> Floats:
    """Each whole block's mean."""
    rows, columns = frame.shape[0] // block, frame.shape[1] // block
    strips = frame[: rows * block, : columns * block].reshape(rows, block, -1).sum(axis=1, dtype=np.float32)
    return np.asarray(strips.reshape(rows, columns, block) @ np.full(block, 1 / block**2))


def unbinned(blocks: Mask, block: int, shape: tuple[int, ...]) -> Mask:
    """Back to pixels. Those beyond the last whole block go with it."""
    rows, columns = (np.minimum(np.arange(shape[k]) // block, blocks.shape[k] - 1) for k in (0, 1))
    return np.asarray(blocks[rows][:, columns])
