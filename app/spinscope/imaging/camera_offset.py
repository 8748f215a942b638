"""What the camera reads without light, where no dark frame says."""

import math
from typing import NamedTuple

import numpy as np

from spinscope_physics.arrays import Floats

_LEAST_UNLIT_SHARE = 0.01
_LEAST_POWER_CHANGE = 0.05
_LIGHT_BANDS = 8
_FEWEST_BLOCKS = 64


class Offset(NamedTuple):
    counts: float
    block_noise_counts: float = 0.0


def camera_offset(atoms: Floats, probe: Floats, grain: Floats) -> Offset:
    """From flat arrays of blocks: each frame's mean, and the pixels' variance. Zero if they do not tell.

    An unlit part of the frame shows the offset directly. Failing that, an uneven beam shows it as the level
    at which a change of power between the frames would vanish, or else the photon noise would.
    """
    if len(probe) < _FEWEST_BLOCKS:
        return Offset(0.0)
    if unlit := unlit_level(atoms, probe):
        return unlit
    order = np.argsort(atoms + probe)
    atoms, probe = atoms[order], probe[order]
    light = (atoms + probe) / 2
    counts = _zero_crossing(light, atoms - probe, _LEAST_POWER_CHANGE) or _zero_crossing(light, grain[order])
    return Offset(min(counts, max(float(np.quantile(probe, _LEAST_UNLIT_SHARE / 2)), 0.0)))


def unlit_level(atoms: Floats, probe: Floats) -> Offset | None:
    """An unlit part is the darkest level of the probe frame, even, and the same in both frames."""
    if len(probe) < _FEWEST_BLOCKS:
        return None
    least = max(8, round(_LEAST_UNLIT_SHARE * len(probe)))
    low, bright = np.quantile(probe, [_LEAST_UNLIT_SHARE / 2, 0.99])
    changes = (atoms - probe)[np.argpartition(atoms + probe, least)[:least]]
    noise = 1.48 * float(np.median(np.abs(changes - np.median(changes)))) / math.sqrt(2)
    band = 5 * max(noise, 0.004 * (bright - low))
    unlit = probe < low + band
    count = np.count_nonzero(unlit)
    # The dim rim of a beam is no level of its own: the band above it holds as many blocks.
    if count < least or np.count_nonzero(probe < low + 2 * band) > 1.5 * count:
        return None
    level = float(np.median(probe[unlit]))
    alike = abs(float(np.median(atoms[unlit])) - level) < band / 2
    darkest = np.count_nonzero(atoms < low - band) < 3
    return Offset(level, noise) if alike and darkest and bright > max(1.2 * level, level + 4 * band) else None


def _zero_crossing(light: Floats, effect: Floats, least_slope: float = 0.0) -> float:
    """The counts at which something that grows with the light would vanish. Zero if that is not clear.

    `light` is in rising order. Medians over bands of it keep the clouds out of the line that is fitted.
    """
    x, y = (np.array([np.median(band) for band in np.array_split(v, _LIGHT_BANDS)]) for v in (light, effect))
    if not (x[-1] > 1.2 * x[0] > 0 and y.all()):
        return 0.0
    weights = 1 / np.maximum(np.abs(y), 0.02 * np.abs(y).max()) ** 2
    mean_x, mean_y = np.average([x, y], axis=1, weights=weights)
    spread = float(weights @ (x - mean_x) ** 2)
    slope = float(weights @ ((x - mean_x) * y)) / spread
    if abs(slope) <= least_slope or slope * mean_y < 0:
        return 0.0
    offset = float(mean_x - mean_y / slope)
    scatter = float(weights @ (y - slope * (x - offset)) ** 2) / (_LIGHT_BANDS - 2)
    error = math.sqrt(scatter * (1 / weights.sum() + (mean_x - offset) ** 2 / spread)) / abs(slope)
    return offset if offset > 3 * error and error < 0.03 * x[-1] else 0.0
