"""A look at one whole shot, with no regions and no memory."""

from dataclasses import dataclass, replace

import numpy as np

from spinscope.imaging import flags
from spinscope.imaging.blocks import Mask, binned, block_size
from spinscope.imaging.camera_offset import unlit_level
from spinscope.imaging.clouds import Cloud, DensityMap
from spinscope.imaging.density import density, is_opaque, least_light
from spinscope.imaging.frames import Frames
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats

CLIPPED_SHARE = 0.003
OPAQUE_PIXELS = 9
BEAM_RATIO = 5.0
"""Beyond this change between the two frames, one of them had no probe light."""
MINOR_CLOUD = 0.05
"""A cloud with less than this share cannot spoil a shot by where it lies."""
_STEADY_POWER = 0.02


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
        return Assessment(0.0, 0.0, unsound_flags(frames))
    block = block_size(frames.atoms.shape)
    through, probe, lit = lit_blocks(frames, block)
    beam_counts = _median(probe[lit]) if lit.mean() > 0.01 else 0.0
    scale = background_ratio(through[lit] / probe[lit], probe[lit]) if beam_counts else 0.0
    if not 1 / BEAM_RATIO < scale < BEAM_RATIO:
        return Assessment(0.0, beam_counts, (flags.UNLIT_REGION,))
    light = np.where(lit, probe / beam_counts, 0.0)
    probe = np.where(lit, scale * probe, 1.0)
    seen = DensityMap(np.where(lit, density(through, probe, None), 0.0), light, block)
    inside = lit & np.any([seen.within(c, c.radius) for c in seen.clouds] or [lit], axis=0)
    raised = [flags.CLIPPED_PROBE] if _is_clipped(frames, block, inside) else []
    raised += [flags.IDENTICAL_FRAMES] if frames.identical else []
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
    return Assessment(max(atoms, 0.0), _median(probe) / scale, flags.in_order(raised), seen.clouds, seen)


def unsound_flags(frames: Frames) -> tuple[str, ...]:
    """For frames that are not `sound`. If all that is wrong is a white atoms frame, the cause is clipping."""
    white = replace(frames, atoms=frames.dark).sound and frames.atoms.shape == frames.dark.shape
    if white and frames.atoms.min() == frames.atoms.max() > frames.dark.mean():
        return flags.BAD_FRAMES, flags.CLIPPED_PROBE
    return (flags.BAD_FRAMES,)


def lit_blocks(frames: Frames, block: int) -> tuple[Floats, Floats, Mask]:
    """The light in the atoms and probe frames, and where the probe lights the frame."""
    dark = binned(frames.baseline, block)
    through, probe = binned(frames.atoms, block) - dark, binned(frames.probe, block) - dark
    clear = np.ones(probe.shape, bool) if frames.stamped is None else binned(frames.stamped, block) == 0
    if not clear.any():
        return through, probe, clear
    least = least_light(probe[clear], frames.read_noise_counts)
    lit = clear & (probe > least)
    if abs(_median((through - probe)[lit])) > _STEADY_POWER * _median(probe[lit]):
        # Room light that the dark frame lacks does not change with the probe, and so would look like a cloud.
        stray = unlit_level(through[clear], probe[clear])
        if stray is not None:
            lit &= probe > stray.counts + max(5 * stray.block_noise_counts, least / 4)
    return through, probe, lit


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else 0.0


def _is_clipped(frames: Frames, block: int, inside: Mask) -> bool:
    clipped = frames.clipped()
    return clipped is not None and bool(
        inside.any() and binned(clipped, block)[inside].mean() > CLIPPED_SHARE
    )


def background_ratio(ratios: Floats, light: Floats) -> float:
    """The commonest ratio of the two frames, found from the shortest span that holds a third of them."""
    ordered = np.sort(ratios[(light >= 0.2 * light.mean()) & (ratios > 0.1)])
    if len(ordered) < 3:
        return 0.0
    third = len(ordered) // 3
    start = int(np.argmin(ordered[third:] / ordered[:-third]))
    mode, span = ordered[start + third // 2], ordered[start + third] - ordered[start]
    return _median(ordered[np.abs(ordered - mode) <= 3 * span])
