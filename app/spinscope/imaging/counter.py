"""Counting the atoms in fixed regions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from spinscope.imaging import flags
from spinscope.imaging.assess import BEAM_RATIO, OPAQUE_PIXELS, assess
from spinscope.imaging.density import is_opaque
from spinscope.imaging.frames import Frames
from spinscope.imaging.fringes import ProbeLibrary
from spinscope.imaging.layout import Layout, Light
from spinscope.imaging.pixel_errors import FringeResidue, densities_with_variances
from spinscope.imaging.reading import Reading, unread
from spinscope.imaging.region_checks import RegionChecks
from spinscope.imaging.region_sums import RegionSums, add_up, fit_regions
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.imaging.weighted import WeightedCounter
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats

_UNLIT_SHARE = 0.25
_DENSE = 2.2
"""No pixel below this optical density is opaque."""
_FITTED_GROUP = 4
"""Neighbouring pixels are added in fours for the fit of the probes; `ProbeLibrary` says why."""


@dataclass(frozen=True)
class Count:
    """`centres` has a row and a column for each region, NaN where it has too few atoms to say."""

    reading: Reading
    centres: Floats


@dataclass(frozen=True)
class Experience:
    """What a counter has learnt that stays true when its regions move a little."""

    residue: FringeResidue
    weighted: WeightedCounter


class Counter:
    """Holds the layout of one set of regions and the probes that were seen through it."""

    def __init__(
        self,
        regions: tuple[Region, ...],
        settings: ImagingSettings,
        example: Frames,
        probes: Iterable[Frames] = (),
        experience: Experience | None = None,
        *,
        found: bool = False,
    ) -> None:
        """`found` regions were drawn round the clouds by Spinscope. Those that are set get more checks."""
        self.regions = regions
        self.experience = experience or Experience(FringeResidue(), WeightedCounter(len(regions)))
        self._layout = Layout(regions, example)
        self._settings = settings
        self._library: ProbeLibrary | None = None
        self._names = list(dict.fromkeys(region.name for region in regions))
        self._checks = RegionChecks(self._layout, settings, found=found)
        self._to_atoms = settings.atoms_per_density * np.array(
            [
                [(region.name == name) / settings.efficiency(name) for region in regions]
                for name in self._names
            ]
        )
        for frames in probes:
            self._take_light(frames, learn=True)

    def count(self, frames: Frames) -> Count:
        """A new shot. Its probe joins the library."""
        return self._count(frames, new_probe=True)

    def count_again(self, shots: Sequence[Frames]) -> list[Count]:
        """Shots whose probes were given at the start. A first pass measures what fringes they leave."""
        for frames in shots:
            self._count(frames, final=False)
        return [self._count(frames, first=False) for frames in shots]

    def _count(
        self, frames: Frames, *, new_probe: bool = False, first: bool = True, final: bool = True
    ) -> Count:
        """`first` and `final` say which reading of this shot it is."""
        layout = self._layout
        light, raised = self._take_light(frames, learn=new_probe)
        if light.unlit[:-1].sum() > 0.9 * layout.areas.sum() or not layout.areas.any():
            return Count(unread(self.regions, flags.in_order(raised)), np.full_like(layout.centres, np.nan))
        if self._library is None or raised:
            probe, probe_noise = light.probe * np.float32(light.ratio), 1.0
        else:
            probe, probe_noise = self._library.rebuild(light.through)
        image = densities_with_variances(light.through, probe, probe_noise, layout, frames, self._settings)
        clouds = add_up(layout, image, self.experience.residue)
        if final and self._settings.counting == "gaussian" and np.isfinite(clouds.widths).any():
            fitted = fit_regions(layout, image, clouds)
            raised |= set() if fitted else {flags.FIT_FAILED}
            clouds = fitted or clouds
        if not raised & {flags.SWAPPED_FRAMES, flags.UNLIT_REGION}:
            raised |= self._checks.flags(frames, clouds, image.values)
        dense = np.flatnonzero(image.values[layout.inside] > _DENSE)
        if len(dense) >= (least := max(OPAQUE_PIXELS, 0.002 * layout.areas.max())):
            opaque = is_opaque(light.through[dense], probe[dense], frames.read_noise_counts)
            raised |= {flags.OPAQUE_CORE} if np.count_nonzero(opaque) >= least else set()
        if self._settings.counting == "auto" and not raised:
            clouds = self.experience.weighted.count(layout, image, clouds, learn=first)
        return Count(self._reading(clouds, raised), clouds.centres)

    def _take_light(self, frames: Frames, *, learn: bool) -> tuple[Light, set[str]]:
        """Only a probe that raises no flag enters the library: the fit would never see atoms in one."""
        layout, raised = self._layout, set()
        light = layout.gather(frames)
        unlit = layout.has_stamp_on_a_cloud or (light.unlit[:-1] >= _UNLIT_SHARE * layout.areas).any()
        if unlit or not 1 / BEAM_RATIO < light.ratio < BEAM_RATIO:
            raised.add(flags.UNLIT_REGION)
        elif light.through_sums[:-1].sum() > light.ratio * light.probe_sums[:-1].sum():
            raised |= {flags.SWAPPED_FRAMES} & set(assess(frames, self._settings).flags)
        if light.clipped:
            raised.add(flags.CLIPPED_PROBE)
        if frames.identical:
            raised.add(flags.IDENTICAL_FRAMES)
        if learn and not raised and layout.has_background and self._settings.fringe_probes > 1:
            if self._library is None:
                self._library = ProbeLibrary(
                    self._settings.fringe_probes, light.probe, layout.background_light, _FITTED_GROUP
                )
            self._library.add(light.probe)
        return light, raised

    def _reading(self, clouds: RegionSums, raised: set[str]) -> Reading:
        names, atoms = self._names, self._to_atoms @ clouds.sums
        if atoms.sum() < 0:
            # Only noise or a fault can take the total below zero, and no state's count then means anything.
            atoms[:] = 0
            raised = raised if raised & flags.UNUSABLE else raised | {flags.NO_ATOMS}
        covariance = (self._to_atoms @ clouds.covariance @ self._to_atoms.T).tolist()
        spins = [j for j, name in enumerate(names) if name in SPIN_NAMES]
        return Reading(
            dict(zip(names, atoms.tolist(), strict=True)),
            {name: math.sqrt(max(covariance[j][j], 0)) for j, name in enumerate(names)},
            self.regions,
            flags.in_order(raised),
            {(names[j], names[k]): covariance[j][k] for j, k in combinations(spins, 2) if covariance[j][k]},
            clouds.counting,
        )
