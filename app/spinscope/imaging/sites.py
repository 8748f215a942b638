"""Reading an array's shots: a triplet of clouds for each site."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from spinscope.imaging import flags
from spinscope.imaging.assess import (
    BEAM_RATIO,
    CLIPPED_SHARE,
    Assessment,
    background_ratio,
    lit_blocks,
    unsound_flags,
)
from spinscope.imaging.blocks import binned
from spinscope.imaging.density import density, is_opaque
from spinscope.imaging.frames import Frames
from spinscope.imaging.reading import Reading, of_sites, unread
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.imaging.site_finder import SiteLayout, find_sites
from spinscope.imaging.site_fit import SiteFit, fit_sites
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats, Indices

_BLOCKS_A_SITE = 1200
"""Enough to resolve the clouds, and few enough to fit quickly."""
_MOST_UNEXPLAINED = 0.2
_CORE_WIDTHS = 2.0


class SiteImager:
    """As `Imager`, for an array. The row is looked for afresh only when it is not where it was."""

    def __init__(self, settings: Settings) -> None:
        self.readings: list[Reading] = []
        self.regions: tuple[Region, ...] = ()
        self._settings = settings
        self._layouts: dict[tuple[int, ...], SiteLayout] = {}

    def add(self, frames: Frames) -> None:
        self.readings.append(self.read(frames)[0])

    def read(self, frames: Frames) -> tuple[Reading, Assessment]:
        """Without adding to `readings`."""
        if not frames.sound:
            return _unread(unsound_flags(frames), 0.0)
        settings = self._settings
        block = max(1, round(math.sqrt(frames.atoms.size / _BLOCKS_A_SITE / max(settings.array.count, 8))))
        through, probe, lit = lit_blocks(frames, block)
        beam_counts = float(np.median(probe[lit])) if lit.mean() > 0.01 else 0.0
        scale = background_ratio(through[lit] / probe[lit], probe[lit]) if beam_counts else 0.0
        if not 1 / BEAM_RATIO < scale < BEAM_RATIO:
            return _unread((flags.UNLIT_REGION,), beam_counts)
        if frames.identical:
            return _unread((flags.IDENTICAL_FRAMES,), beam_counts)
        clipped = np.zeros(lit.shape) if (mask := frames.clipped()) is None else binned(mask, block)
        if clipped[lit].mean() > 0.5:
            return _unread((flags.CLIPPED_PROBE,), beam_counts)
        light, probe = np.where(lit, probe / beam_counts, 0.0), np.where(lit, scale * probe, 1.0)
        seen = np.where(lit, density(through, probe, settings.imaging.saturation_counts), 0.0)
        opaque = lit & is_opaque(through, probe, frames.read_noise_counts)
        faults = {
            flags.UNLIT_REGION: ~lit,
            flags.CLIPPED_PROBE: clipped > 10 * CLIPPED_SHARE,
            flags.OPAQUE_CORE: opaque,
        }
        reading = self._read_row(seen, light, block, {flag: np.argwhere(at) for flag, at in faults.items()})
        if not reading.sites and clipped.mean() > CLIPPED_SHARE:
            return _unread((flags.CLIPPED_PROBE,), beam_counts)
        return reading, Assessment(reading.total, beam_counts, reading.flags)

    def _read_row(self, seen: Floats, light: Floats, block: int, faults: dict[str, Indices]) -> Reading:
        """`faults` has, for each flag, the blocks that would raise it."""
        settings, shape = self._settings, seen.shape
        flag, reading = flags.SITES_UNKNOWN, None

        def layouts() -> Iterator[SiteLayout]:
            nonlocal flag
            if shape in self._layouts:
                yield self._layouts[shape]
            found, flag = find_sites(seen, light, settings)
            yield from found

        for layout in layouts():
            if (fit := fit_sites(seen, light, layout)).unexplained > _MOST_UNEXPLAINED:
                continue
            sites = [self._site(fit, site, block, faults, shape) for site in range(len(fit.sums))]
            reading = of_sites(sites, settings.array.least_share)
            if reading.usable:
                # Not the fitted layout, in which an empty site would wander from shot to shot.
                self._layouts, self.regions = {shape: layout}, reading.regions
                break
        if reading is not None and flags.NO_ATOMS not in reading.flags:
            return reading
        return unread((), (flags.SWAPPED_FRAMES if find_sites(-seen, light, settings)[0] else flag,))

    def _site(
        self, fit: SiteFit, site: int, block: int, faults: dict[str, Indices], shape: tuple[int, ...]
    ) -> Reading:
        imaging, clouds, width = self._settings.imaging, fit.layout.clouds[site], fit.layout.width
        core = _CORE_WIDTHS * width
        raised = [
            flag
            for flag, places in faults.items()
            if (np.linalg.norm(places[:, None] - clouds, axis=2) < core).any()
        ]
        if (clouds < core).any() or (clouds > np.array(shape) - 1 - core).any():
            raised.append(flags.CLOUD_AT_EDGE)
        scales = block**2 * imaging.atoms_per_density / np.array(list(map(imaging.efficiency, SPIN_NAMES)))
        covariance = fit.covariances[site] * np.outer(scales, scales)
        pixels = ((clouds + 0.5) * block - 0.5).tolist()
        # Neighbours' discs would overlap if they held the wings too, and these are only drawn.
        radius = block * width * _CORE_WIDTHS
        return Reading(
            regions=tuple(Region(n, r, c, radius) for n, (r, c) in zip(SPIN_NAMES, pixels, strict=True)),
            atoms=dict(zip(SPIN_NAMES, (scales * fit.sums[site]).tolist(), strict=True)),
            sigmas=dict(zip(SPIN_NAMES, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
            flags=flags.in_order(raised),
            covariances={
                (SPIN_NAMES[j], SPIN_NAMES[k]): float(covariance[j, k]) for j, k in combinations(range(3), 2)
            },
            counting="gaussian",
        )


def _unread(raised: tuple[str, ...], beam_counts: float) -> tuple[Reading, Assessment]:
    return unread((), raised), Assessment(0.0, beam_counts, raised)
