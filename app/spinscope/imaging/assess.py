"""A look at one whole shot, with no regions and no memory."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinscope.imaging import flags
from spinscope.imaging.clouds import Cloud, DensityMap
from spinscope.imaging.density import density, is_opaque, least_light
from spinscope.imaging.frames import Frames
from spinscope.settings.imaging import ImagingSettings
from spinscope_drivers.arrays import Floats, Pixels

CLIPPED_SHARE = 0.003
UNLIT_SHARE = 0.1
EDGE_WIDTHS = 2.0
MINOR_CLOUD = 0.05
"""A cloud with less than this share cannot spoil a shot by where it lies."""


@dataclass(frozen=True)
class Assessment:
    """`probe_counts` is the light at the clouds, or in the beam if there are none."""

    atoms: float
    probe_counts: float
    flags: tuple[str, ...]
    clouds: tuple[Cloud, ...] = ()
    map: DensityMap | None = None


def assess(frames: Frames, settings: ImagingSettings) -> Assessment:
    if not frames.sound:
        return Assessment(0.0, 0.0, (flags.BAD_FRAMES,))
    block = min(max(round(math.sqrt(frames.atoms.size) / 64), 1), 8, min(frames.atoms.shape) // 4)
    dark = _binned(frames.dark, block)
    through, probe = _binned(frames.atoms, block) - dark, _binned(frames.probe, block) - dark
    lit = probe > least_light(probe, frames.read_noise_counts)
    beam_counts = float(np.median(probe[lit])) if lit.mean() > 0.01 else 0.0
    if beam_counts == 0 or not 0.2 < (scale := _background_ratio(through[lit] / probe[lit], probe[lit])) < 5:
        return Assessment(0.0, beam_counts, (flags.UNLIT_REGION,))
    light = np.where(lit, np.minimum(probe / beam_counts, 2.0), 0.0)
    probe = np.where(lit, scale * probe, 1.0)
    seen = DensityMap(np.where(lit, density(through, probe, None), 0.0), light, block)
    clipped = _clipped_share(frames, block)
    if not seen.clouds:
        swapped = DensityMap(-seen.density, light, block).clouds
        raised = [flags.SWAPPED_FRAMES if swapped else flags.NO_ATOMS]
        raised += [flags.CLIPPED_PROBE] * bool(clipped[lit].mean() > CLIPPED_SHARE)
        return Assessment(0.0, beam_counts, flags.in_order(raised), (), seen)

    widths = np.min([seen.distances(cloud.row, cloud.column) / cloud.width for cloud in seen.clouds], axis=0)
    inside, core = (widths < 3.3) & lit, widths < 2
    total = float(density(through[inside], probe[inside], settings.saturation_counts).sum()) * block**2
    major = [cloud for cloud in seen.clouds if _size(cloud) > MINOR_CLOUD * max(map(_size, seen.clouds))]
    opaque = is_opaque(through, probe, frames.read_noise_counts) & inside
    checks = {
        flags.CLIPPED_PROBE: clipped[inside].mean() > CLIPPED_SHARE,
        flags.OPAQUE_CORE: opaque.sum() * block**2 >= 9,
        flags.UNLIT_REGION: any(_is_unlit(seen, cloud) for cloud in major),
        flags.CLOUD_AT_EDGE: any(at_edge(c.row, c.column, c.width, frames.atoms.shape) for c in major),
    }
    probe_counts = float(np.median(probe[core & lit])) / scale if (core & lit).any() else beam_counts
    raised = [flag for flag, failed in checks.items() if failed]
    return Assessment(
        total * settings.atoms_per_density, probe_counts, flags.in_order(raised), seen.clouds, seen
    )


def at_edge(row: float, column: float, width: float, shape: tuple[int, ...]) -> bool:
    return min(row, column, shape[0] - 1 - row, shape[1] - 1 - column) < EDGE_WIDTHS * width


def _size(cloud: Cloud) -> float:
    return cloud.peak * cloud.width**2


def _is_unlit(seen: DensityMap, cloud: Cloud) -> bool:
    core = seen.distances(cloud.row, cloud.column) < 2 * cloud.width
    return bool((seen.light[core] == 0).mean() > UNLIT_SHARE)


def _binned(frame: Pixels | NDArray[np.bool_], block: int) -> Floats:
    rows, columns = frame.shape[0] // block, frame.shape[1] // block
    strips = frame[: rows * block, : columns * block].reshape(rows, block, -1).sum(axis=1, dtype=np.float32)
    return strips.reshape(rows, columns, block) @ np.full(block, 1 / block**2)


def _clipped_share(frames: Frames, block: int) -> Floats:
    return _binned((frames.probe >= frames.clip_counts) | (frames.atoms >= frames.clip_counts), block)


def _background_ratio(ratios: Floats, light: Floats) -> float:
    """The commonest ratio of the two frames: the middle of the shortest span that holds a third of the blocks."""
    ordered = np.sort(ratios[(light >= 0.2 * light.mean()) & (ratios > 0.1)])
    if len(ordered) < 3:
        return 0.0
    third = len(ordered) // 3
    start = int(np.argmin(ordered[third:] / ordered[:-third]))
    mode, span = ordered[start + third // 2], ordered[start + third] - ordered[start]
    return float(np.median(ordered[np.abs(ordered - mode) <= 3 * span]))
