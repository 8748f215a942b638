"""Counting the atoms in fixed regions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from spinscope.imaging import flags, kernels
from spinscope.imaging.assess import BEAM_RATIO, CLIPPED_SHARE, MINOR_CLOUD, OPAQUE_PIXELS, assess
from spinscope.imaging.clouds import OVERLAP_WIDTHS
from spinscope.imaging.density import is_opaque
from spinscope.imaging.frames import Frames
from spinscope.imaging.fringes import ProbeLibrary
from spinscope.imaging.gaussians import fit_gaussians
from spinscope.imaging.kernels import Singles
from spinscope.imaging.layout import Layout, Light
from spinscope.imaging.pixel_errors import FringeResidue, densities_with_variances, sampling_variances
from spinscope.imaging.reading import Reading, unread
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.imaging.weighted import PlainSums, WeightedCounter
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats

_DETECTION_SIGMAS = 5.0
_SUREST_DENSITY = 1e-3
"""However many pixels are averaged, a real background is no flatter than this."""
_LOCATION_SIGMAS = 6.0
_SPIN_SLACK_RADII, _NAMED_SLACK_RADII = 0.4, 0.65
"""How far off centre a cloud may be. Regions that only pick out spots are held to less."""
_UNLIT_SHARE = 0.25
_EDGE_WIDTHS = 2.0
_DENSE = 2.2
"""No pixel below this optical density is opaque."""
_STRAY_SHARE = 0.1
_FITTED_GROUP = 4


@dataclass(frozen=True)
class Count:
    """`centres` has a row and a column for each region, NaN where it has too few atoms to say."""

    reading: Reading
    centres: Floats


@dataclass(frozen=True)
class _Clouds:
    """For each region: its summed density, and its centroid and rms width where they can be told."""

    sums: Floats
    covariance: Floats
    centres: Floats
    widths: Floats
    level_variances: Floats
    counting: str = "sum"


@dataclass(frozen=True)
class Experience:
    """What a counter has learnt that stays true when its regions move a little."""

    residue: FringeResidue = field(default_factory=FringeResidue)
    weighted: WeightedCounter = field(default_factory=WeightedCounter)


class Counter:
    """Holds the layout of one set of regions and the probes that were seen through it."""

    def __init__(
        self,
        regions: tuple[Region, ...],
        settings: ImagingSettings,
        example: Frames,
        probes: Iterable[Frames] = (),
        experience: Experience | None = None,
    ) -> None:
        self.regions = regions
        self.experience = experience or Experience()
        self._layout = Layout(regions, example)
        self._settings = settings
        self._library: ProbeLibrary | None = None
        self._names = list(dict.fromkeys(region.name for region in regions))
        self._are_spins = set(self._names) <= set(SPIN_NAMES)
        self._to_atoms = settings.atoms_per_density * np.array(
            [
                [(region.name == name) / settings.efficiency(name) for region in regions]
                for name in self._names
            ]
        )
        states = combinations([region for region in regions if region.name in SPIN_NAMES], 2)
        self._closest_states = min((a.distance(b) for a, b in states if a.name != b.name), default=math.inf)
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
        densities, variances = densities_with_variances(
            light.through, probe, probe_noise, layout, frames, self._settings
        )
        background = densities[layout.outside], sampling_variances(densities, variances, layout)
        clouds = self._add_up(densities, variances, background)
        if final and self._settings.counting == "gaussian" and np.isfinite(clouds.widths).any():
            fitted = self._fit(densities, variances, clouds)
            raised |= set() if fitted else {flags.FIT_FAILED}
            clouds = fitted or clouds
        if not raised & {flags.SWAPPED_FRAMES, flags.UNLIT_REGION}:
            raised |= self._check_presence(frames, clouds, densities) | self._check_places(clouds)
        dense = np.flatnonzero(densities[layout.inside] > _DENSE)
        if len(dense) >= (least := max(OPAQUE_PIXELS, 0.002 * layout.areas.max())):
            opaque = is_opaque(light.through[dense], probe[dense], frames.read_noise_counts)
            raised |= {flags.OPAQUE_CORE} if np.count_nonzero(opaque) >= least else set()
        if self._settings.counting == "auto" and not raised:
            clouds = self._weigh(densities, variances, background, clouds, learn=first)
        return Count(self._reading(clouds, raised), clouds.centres)

    def _take_light(self, frames: Frames, *, learn: bool) -> tuple[Light, set[str]]:
        """Only a probe that raises no flag enters the library: the fit would never see atoms in one."""
        layout, raised = self._layout, set()
        light = layout.gather(frames)
        if (
            light.unlit[:-1] >= _UNLIT_SHARE * layout.areas
        ).any() or not 1 / BEAM_RATIO < light.ratio < BEAM_RATIO:
            raised.add(flags.UNLIT_REGION)
        elif light.through_sums[:-1].sum() > light.ratio * light.probe_sums[:-1].sum():
            raised |= {flags.SWAPPED_FRAMES} & set(assess(frames, self._settings).flags)
        if (light.clipped[:-1] > CLIPPED_SHARE * layout.areas).any():
            raised.add(flags.CLIPPED_PROBE)
        if learn and not raised and layout.has_background and self._settings.fringe_probes > 1:
            if self._library is None:
                self._library = ProbeLibrary(
                    self._settings.fringe_probes, light.probe, layout.background_light, _FITTED_GROUP
                )
            self._library.add(light.probe)
        return light, raised

    def _add_up(self, densities: Singles, variances: Singles, background: tuple[Singles, Singles]) -> _Clouds:
        """Takes each region's background level out of `densities`."""
        layout, residue = self._layout, self.experience.residue
        levels, level_variances = layout.levels.of(*background)
        blanks, blank_variances = layout.blanks.of(*background)
        residue.update(blanks, blank_variances, layout.blank_areas)
        moments = kernels.moments(densities, variances, layout.offsets, layout.starts, levels)
        sums = moments[0]
        noise = moments[1] + layout.areas * (layout.areas * level_variances + residue.variance_a_pixel)
        strong = sums > np.maximum(_LOCATION_SIGMAS * np.sqrt(noise), MINOR_CLOUD * abs(sums.max()))
        means = moments[2:] / np.where(strong, sums, np.nan)
        widths = np.sqrt(np.maximum((means[2] - means[0] ** 2 - means[1] ** 2) / 2, 0.25))
        return _Clouds(sums, np.diag(noise), layout.centres + means[:2].T, widths, level_variances)

    def _weigh(
        self,
        densities: Singles,
        variances: Singles,
        background: tuple[Singles, Singles],
        summed: _Clouds,
        *,
        learn: bool,
    ) -> _Clouds:
        """The weighted counts where the clouds suit them, and otherwise the sums."""
        weighted, width = self.experience.weighted, summed.widths[summed.sums.argmax()]
        if len(self.regions) < 2 or math.isnan(width):
            return summed
        if not weighted.has_clouds:
            weighted.start(self._layout, summed.centres, width)
        plain = PlainSums(summed.sums, summed.covariance.diagonal().copy(), summed.level_variances)
        counted = weighted.count(self._layout, densities, variances, background, plain, learn=learn)
        if counted is None:
            return summed
        return _Clouds(*counted, summed.centres, summed.widths, summed.level_variances, "weighted")

    def _fit(self, densities: Singles, variances: Singles, summed: _Clouds) -> _Clouds | None:
        layout, inside = self._layout, self._layout.inside
        weights = np.divide(1, variances[inside], out=np.zeros(inside.stop), where=variances[inside] > 0)
        points, width = layout.points[:, inside].T.astype(float), float(np.nanmedian(summed.widths))
        fit = fit_gaussians(points, densities[inside].astype(float), weights, layout.centres, width)
        if fit is None:
            return None
        # Fringes and the background's level trouble a fit about as much as a sum over the clouds' cores.
        beyond_pixels = summed.covariance.diagonal() - np.add.reduceat(
            np.append(variances[inside], 0), layout.starts[:-2]
        )
        core = np.minimum(4 * np.pi * fit.width**2 / np.maximum(layout.areas, 1), 1)
        covariance = fit.covariance + np.diag(np.maximum(beyond_pixels, 0) * core)
        strong = fit.sums > MINOR_CLOUD * abs(fit.sums.max())
        centres, widths = np.where(strong[:, None], fit.centres, np.nan), np.where(strong, fit.width, np.nan)
        return _Clouds(fit.sums, covariance, centres, widths, summed.level_variances, "gaussian")

    def _check_presence(self, frames: Frames, clouds: _Clouds, densities: Singles) -> set[str]:
        """The whole frame is looked at only if the regions seem empty, or the background does not."""
        layout = self._layout
        noise = np.maximum(np.sqrt(clouds.covariance.diagonal()), _SUREST_DENSITY * layout.areas)
        total = float(clouds.sums.sum())
        present = (
            total > _DETECTION_SIGMAS * math.hypot(*noise) or (clouds.sums > _DETECTION_SIGMAS * noise).any()
        )
        raised = set() if layout.has_background else {flags.NO_BACKGROUND}
        shadows = (
            float(densities[layout.outside].clip(0.1, None) @ layout.shares) - 0.1 * layout.background_area
        )
        if present and shadows < 0.1 * _STRAY_SHARE * total:
            return raised
        seen = assess(frames, self._settings).clouds
        strays = [c for c in seen if all(c.distance(r.row, r.column) > r.radius for r in self.regions)]
        if sum(cloud.mass for cloud in strays) > _STRAY_SHARE * sum(cloud.mass for cloud in seen):
            # Named regions may pick out some clouds on purpose; the spin states must hold them all.
            if not present or self._are_spins:
                raised.add(flags.OUTSIDE_REGIONS)
        elif not present and not seen:
            raised.add(flags.NO_ATOMS)
        return raised

    def _check_places(self, clouds: _Clouds) -> set[str]:
        raised, (rows, columns) = set(), self._layout.shape
        slack = _SPIN_SLACK_RADII if self._are_spins else _NAMED_SLACK_RADII
        for j in np.flatnonzero(np.isfinite(clouds.widths)):
            region, (row, column), width = self.regions[j], clouds.centres[j].tolist(), clouds.widths[j]
            # In radii, twice the error of the centroid.
            doubt = math.sqrt(clouds.covariance[j, j]) / clouds.sums[j]
            if min(row, column, rows - 1 - row, columns - 1 - column) < min(
                _EDGE_WIDTHS * width, region.radius
            ):
                raised.add(flags.CLOUD_AT_EDGE)
            if math.hypot(row - region.row, column - region.column) > (slack + doubt) * region.radius:
                raised.add(flags.OUTSIDE_REGIONS)
        strongest = clouds.widths[clouds.sums.argmax()]
        if self._settings.counting != "gaussian" and self._closest_states < OVERLAP_WIDTHS * strongest:
            raised.add(flags.CLOUDS_OVERLAP)
        return raised

    def _reading(self, clouds: _Clouds, raised: set[str]) -> Reading:
        names = self._names
        covariance = (self._to_atoms @ clouds.covariance @ self._to_atoms.T).tolist()
        spins = [j for j, name in enumerate(names) if name in SPIN_NAMES]
        return Reading(
            dict(zip(names, (self._to_atoms @ clouds.sums).tolist(), strict=True)),
            {name: math.sqrt(max(covariance[j][j], 0)) for j, name in enumerate(names)},
            self.regions,
            flags.in_order(raised),
            {(names[j], names[k]): covariance[j][k] for j, k in combinations(spins, 2) if covariance[j][k]},
            clouds.counting,
        )
