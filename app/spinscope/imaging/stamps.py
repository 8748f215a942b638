"""Finding what a camera or its software has drawn on the frames: times, counters and labels.

Light changes smoothly from pixel to pixel, and is noisy. Ink starts within one pixel, and is exactly even.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from spinscope.imaging.blocks import Mask, unbinned
from spinscope_physics.arrays import Pixels
from spinscope_physics.jit import kernel

_CELL = 4
_FEWEST_EDGES = 24
"""In a window of 20 x 20 pixels. One small character has as many; a cluster of hot pixels does not."""
_COUNTER_ROWS = 2
"""Cameras write binary counters, whose pixels have any values, into this many first or last rows."""


def find_stamps(frames: Sequence[Pixels], probe: Pixels) -> Mask | None:
    """The pixels on or beside a stamp in any of the frames. None if there is no stamp."""
    beam = _beam_level(probe)
    rows = probe[:: max(1, len(probe) // 24)].astype(np.float32)
    roughness = np.sort(np.abs(rows[:, 1:] - rows[:, :-1]).mean(axis=1))
    least = max(0.1 * beam, 8 * float(roughness[int(0.7 * len(roughness))]), 1e-12)
    edges = np.zeros((5, *(-(-side // _CELL) for side in probe.shape)), np.int32)
    for frame in frames:
        _count_edges(frame, max(beam, least), least, edges)
    if not edges.any():
        return None
    # The rim of an aperture is sharp too, but only writing has edges that face all four ways close together.
    near = _window_sums(edges[:4], 2)
    writing = (near >= 3).all(axis=0) & (near.sum(axis=0) >= _FEWEST_EDGES)
    inked = edges[:4].any(axis=0) & (_window_sums(writing, 2) > 0)
    cells = (_window_sums(inked, 1) > 0) | (edges[4] > 0)
    return unbinned(cells, _CELL, probe.shape) if cells.any() else None


def _beam_level(probe: Pixels) -> float:
    """The most that the probe reaches throughout a patch too large to be a stroke of ink."""
    step = min(max(4, min(probe.shape) // 48), min(probe.shape) // 3)
    grid = probe[::step, ::step]
    grid = np.minimum(np.minimum(grid[:-2], grid[1:-1]), grid[2:])
    return float(np.minimum(np.minimum(grid[:, :-2], grid[:, 1:-1]), grid[:, 2:]).max())


def _window_sums(cells: NDArray[np.int32] | Mask, reach: int) -> NDArray[np.int32]:
    """Over the square within `reach` of each cell."""
    sums = np.pad(cells.astype(np.int32), [(0, 0)] * (cells.ndim - 2) + [(reach, reach)] * 2)
    for axis in (-2, -1):
        sums = sliding_window_view(sums, 2 * reach + 1, axis=axis).sum(axis=-1, dtype=np.int32)
    return sums


@kernel
def _count_edges(frame: Pixels, beam: float, least: float, edges: NDArray[np.int32]) -> None:
    """Adds up each cell's drawn edges: rising and falling across, the same downward, and those of counters.

    An edge is a step that is taken at once and runs on beside even ink. It must be over `least` at the level
    of the `beam`; like photon noise, that falls as the root of the level. A step that is more than the light
    could make needs no other proof. Rows with no step are skipped, in vector lanes.
    """
    rows, columns = frame.shape
    dimmest, brightest, scale = np.float32(0.02 * beam), np.float32(beam), np.float32(least**2 / beam)
    for r in range(rows):
        below = r + 1 if r + 1 < rows else r - 1
        this_row, next_row, steps = frame[r], frame[below], 0
        for c in range(columns - 1):
            value = np.float32(this_row[c])
            rise = max(abs(np.float32(this_row[c + 1]) - value), abs(np.float32(next_row[c]) - value))
            steps += int(rise * rise > scale * min(max(value, dimmest), brightest))
        if not steps:
            continue
        outer = min(r, rows - 2 - r) < _COUNTER_ROWS
        for c in range(columns - 1):
            for down in range(2 if below > r else 1):
                r2, c2 = r + down, c + 1 - down
                start, end = _at(frame, r, c), _at(frame, r2, c2)
                step, huge = end - start, abs(end - start) >= 1.5 * beam
                if step**2 <= scale * min(max(start, end, 0.02 * beam), beam):
                    continue
                before = start - _at(frame, max(r - down, 0), max(c - 1 + down, 0))
                after = _at(frame, min(r2 + down, rows - 1), min(c2 + 1 - down, columns - 1)) - end
                if not huge and max(before / step, after / step) > 0.25:
                    continue
                if down and outer and abs(step) > least:
                    edges[4, (r if r < _COUNTER_ROWS else r2) // _CELL, c // _CELL] += 1
                # The same step, one pixel along the edge.
                next_start = _at(frame, r, c + 1) if down else _at(frame, below, c)
                next_end = _at(frame, below, c + 1)
                runs_on = (next_end - next_start) / step > 0.5
                if huge or (runs_on and (next_start == start or next_end == end)):
                    edges[2 * down + int(step > 0), r // _CELL, c // _CELL] += 1


@kernel(inline=True)
def _at(frame: Pixels, row: int, column: int) -> float:
    """In double precision, for unsigned counts cannot be subtracted."""
    return np.float64(frame[row, column])
