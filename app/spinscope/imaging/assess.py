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
from spinscope_physics.arrays import Floats, Pixels

CLIPPED_SHARE = 0.003
OPAQUE_PIXELS = 9
BEAM_RATIO = 5.0
"""Beyond this change between the two frames, one of them had no probe light."""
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
    block = _block_size(frames.atoms.shape)
    dark = _binned(frames.dark, block)
    through, probe = _binned(frames.atoms, block) - dark, _binned(frames.probe, block) - dark
    lit = probe > least_light(probe, frames.read_noise_counts)
    beam_counts = _median(probe[lit]) if lit.mean() > 0.01 else 0.0
    scale = _background_ratio(through[lit] / probe[lit], probe[lit]) if beam_counts else 0.0
    if not 1 / BEAM_RATIO < scale < BEAM_RATIO:
        return Assessment(0.0, beam_counts, (flags.UNLIT_REGION,))
    light = np.where(lit, probe / beam_counts, 0.0)
    probe = np.where(lit, scale * probe, 1.0)
    seen = DensityMap(np.where(lit, density(through, probe, None), 0.0), light, block)
    inside = lit & np.any([seen.within(c, c.radius) for c in seen.clouds] or [lit], axis=0)
    raised = [flags.CLIPPED_PROBE] if _clipped_share(frames, block, inside) > CLIPPED_SHARE else []
    if not seen.clouds:
        raised.append(
            flags.SWAPPED_FRAMES if DensityMap(-seen.density, light, block).clouds else flags.NO_ATOMS
        )
        return Assessment(0.0, beam_counts, flags.in_order(raised), (), seen)

    through, probe = through[inside], probe[inside]
    atoms = (
        float(density(through, probe, settings.saturation_counts).sum())
        * block**2
        * settings.atoms_per_density
    )
    major = [cloud for cloud in seen.clouds if cloud.mass > MINOR_CLOUD * seen.clouds[0].mass]
    checks = {
        flags.OPAQUE_CORE: is_opaque(through, probe, frames.read_noise_counts).sum() * block**2
        >= OPAQUE_PIXELS,
        flags.UNLIT_REGION: any(cloud.at_darkness for cloud in major),
        flags.CLOUD_AT_EDGE: any(cloud.at_edge for cloud in major),
    }
    raised += [flag for flag, failed in checks.items() if failed]
    return Assessment(atoms, _median(probe) / scale, flags.in_order(raised), seen.clouds, seen)


def _block_size(shape: tuple[int, ...]) -> int:
    """Four pixels: fewer in a small frame, and in a large one enough to keep the map under 170 across."""
    usual = min(4, max(1, round(math.sqrt(math.prod(shape)) / 56)))
    return min(max(usual, math.ceil(max(shape) / 170)), min(shape) // 4)


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 0.0


def _binned(frame: Pixels | NDArray[np.bool_], block: int) -> Floats:
    rows, columns = frame.shape[0] // block, frame.shape[1] // block
    strips = frame[: rows * block, : columns * block].reshape(rows, block, -1).sum(axis=1, dtype=np.float32)
    return np.asarray(strips.reshape(rows, columns, block) @ np.full(block, 1 / block**2))


def _clipped_share(frames: Frames, block: int, inside: NDArray[np.bool_]) -> float:
    brighter = np.maximum(frames.probe, frames.atoms)
    if float(brighter.max()) < frames.clip_counts or not inside.any():
        return 0.0
    return float(_binned(brighter >= frames.clip_counts, block)[inside].mean())


def _background_ratio(ratios: Floats, light: Floats) -> float:
    """The commonest ratio of the two frames, found from the shortest span that holds a third of them."""
    ordered = np.sort(ratios[(light >= 0.2 * light.mean()) & (ratios > 0.1)])
    if len(ordered) < 3:
        return 0.0
    third = len(ordered) // 3
    start = int(np.argmin(ordered[third:] / ordered[:-third]))
    mode, span = ordered[start + third // 2], ordered[start + third] - ordered[start]
    return _median(ordered[np.abs(ordered - mode) <= 3 * span])
