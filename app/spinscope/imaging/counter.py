"""Counting the atoms in fixed regions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from spinscope.imaging import flags
from spinscope.imaging.assess import CLIPPED_SHARE, MINOR_CLOUD, UNLIT_SHARE, assess, at_edge
from spinscope.imaging.density import density, is_opaque
from spinscope.imaging.frames import Frames
from spinscope.imaging.fringes import ProbeLibrary
from spinscope.imaging.gaussians import fit_gaussians
from spinscope.imaging.layout import Layout, Singles
from spinscope.imaging.noise import FringeResidue, pixel_variances
from spinscope.imaging.reading import Reading, unread
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.settings.imaging import ImagingSettings
from spinscope_drivers.arrays import Floats

_DETECTION_SIGMAS = 5.0
_LOCATION_SIGMAS = 15.0
_OFF_CENTRE_RADII = 0.5


@dataclass(frozen=True)
class Count:
    """`centres` has a row and a column for each region, NaN where it has too few atoms to say."""

    reading: Reading
    centres: Floats


class Counter:
    """Holds the layout of one set of regions and the probes that were seen through it."""

    def __init__(
        self,
        regions: tuple[Region, ...],
        settings: ImagingSettings,
        example: Frames,
        probes: Iterable[Frames] = (),
        residue: FringeResidue | None = None,
    ) -> None:
        self.regions = regions
        self.layout = Layout(regions, example)
        self.residue = residue or FringeResidue()
        self._settings = settings
        self._library: ProbeLibrary | None = None
        self._names = list(dict.fromkeys(region.name for region in regions))
        self._to_atoms = settings.atoms_per_density * np.array(
            [
                [(region.name == name) / settings.efficiency(name) for region in regions]
                for name in self._names
            ]
        )
        for frames in probes:
            self.learn(frames)

    def learn(self, frames: Frames) -> None:
        """Add a shot's probe to the library, if it is fit for it."""
        through, probe, clipped = self.layout.gather(frames)
        if not self._check_light(frames, through, probe, clipped):
            self._keep(probe)

    def count(self, frames: Frames, *, learn: bool = True) -> Count:
        layout = self.layout
        through, probe, clipped = layout.gather(frames)
        raised = self._check_light(frames, through, probe, clipped)
        if learn and not raised:
            self._keep(probe)
        if not layout.areas.any() or not probe[layout.inside].mean() > layout.least_light / 4:
            return Count(
                unread(self.regions, flags.in_order(raised)), np.full((len(self.regions), 2), np.nan)
            )
        probe, probe_noise = self._reference(through, probe, spoilt=bool(raised))
        lit = probe > layout.least_light / 2
        probe = np.maximum(probe, layout.least_light / 2)
        densities = density(through, probe, self._settings.saturation_counts) * lit
        variances = (
            pixel_variances(through, probe, probe_noise, densities, layout, frames, self._settings) * lit
        )
        sums, covariance = self._add_up(densities, variances)
        centres, widths = self._locate(densities, sums, covariance)
        if self._settings.counting == "gaussian" and np.isfinite(centres).any():
            if fit := self._fit(densities, variances, centres, widths):
                sums, covariance, centres = fit
            else:
                raised.add(flags.FIT_FAILED)
        opaque = is_opaque(through[layout.inside], probe[layout.inside], frames.read_noise_counts)
        if (layout.sums(opaque & lit[layout.inside]) >= np.maximum(9, 0.002 * layout.areas)).any():
            raised.add(flags.OPAQUE_CORE)
        raised |= self._check_clouds(frames, sums, covariance, centres, widths, raised)
        return Count(self._reading(sums, covariance, raised), centres)

    def _keep(self, probe: Singles) -> None:
        layout = self.layout
        if layout.has_background and self._settings.fringe_probes > 1:
            if self._library is None:
                self._library = ProbeLibrary(
                    self._settings.fringe_probes, probe, layout.outside, layout.light
                )
            self._library.add(probe)

    def _check_light(self, frames: Frames, through: Singles, probe: Singles, clipped: np.ndarray) -> set[str]:
        layout, raised = self.layout, set()
        if (layout.sums(probe < layout.least_light) >= UNLIT_SHARE * layout.areas).any():
            raised.add(flags.UNLIT_REGION)
        if clipped.any() and (layout.sums(clipped) > CLIPPED_SHARE * layout.areas).any():
            raised.add(flags.CLIPPED_PROBE)
        if layout.has_background:
            ratio = float(through[layout.outside].sum()) / max(float(probe[layout.outside].sum()), 1e-12)
            if not 0.2 < ratio < 5:
                raised.add(flags.UNLIT_REGION)
            elif through[layout.inside].sum() > ratio * probe[layout.inside].sum():
                raised |= {flags.SWAPPED_FRAMES} & set(assess(frames, self._settings).flags)
        return raised

    def _reference(self, through: Singles, probe: Singles, *, spoilt: bool) -> tuple[Singles, float]:
        """The light that fell on the atoms, and its noise variance as a share of one frame's."""
        if self._library is not None and not spoilt:
            return self._library.rebuild(through)
        light = float(probe[self.layout.outside].sum())
        scale = float(through[self.layout.outside].sum()) / light if light > 0 else 1.0
        return probe * scale, 1.0

    def _add_up(self, densities: Singles, variances: Singles) -> tuple[Floats, Floats]:
        """Takes each region's offset out of `densities`. Returns their sums and the covariance."""
        layout = self.layout
        background, background_variances = densities[layout.outside], variances[layout.outside]
        for span, offset in zip(layout.spans, layout.offsets @ background, strict=True):
            densities[span] -= offset
        self.residue.update(
            layout.blanks @ background, layout.blanks_squared @ background_variances, layout.blank_areas
        )
        offset_variances = layout.areas**2 * (layout.offsets_squared @ background_variances)
        total = layout.sums(variances) + offset_variances + self.residue.variance_a_pixel * layout.areas
        return layout.sums(densities), np.diag(total)

    def _locate(self, densities: Singles, sums: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The centroid and rms width of each cloud that is strong enough to have them."""
        layout = self.layout
        centres, widths = np.full((len(sums), 2), np.nan), np.full(len(sums), np.nan)
        least = np.maximum(_LOCATION_SIGMAS * np.sqrt(covariance.diagonal()), MINOR_CLOUD * sums.max())
        for j in np.flatnonzero(sums > np.maximum(least, 0)):
            span, (_, row, column, _) = layout.spans[j], self.regions[j]
            offsets = np.stack([layout.rows[span] - row, layout.columns[span] - column])
            weighted = offsets * densities[span]
            shift = weighted.sum(axis=1) / sums[j]
            centres[j] = shift + np.array([row, column])
            widths[j] = math.sqrt(max((np.vdot(weighted, offsets) / sums[j] - shift @ shift) / 2, 0.25))
        return centres, widths

    def _fit(
        self, densities: Singles, variances: Singles, centres: Floats, widths: Floats
    ) -> tuple[Floats, Floats, Floats] | None:
        layout, inside = self.layout, self.layout.inside
        # Weights from the light alone would be best, but these differ little and ignore the unlit pixels.
        weights = np.divide(1, variances[inside], out=np.zeros(inside.stop), where=variances[inside] > 0)
        points = np.column_stack([layout.rows[inside], layout.columns[inside]]).astype(float)
        starts = np.array([(region.row, region.column) for region in self.regions], dtype=float)
        fit = fit_gaussians(
            points, densities[inside].astype(float), weights, starts, float(np.nanmedian(widths))
        )
        if fit is None:
            return None
        fringes = np.diag(self.residue.variance_a_pixel * layout.areas)
        return fit.sums, fit.covariance + fringes, np.where(np.isfinite(centres), fit.centres, np.nan)

    def _check_clouds(
        self,
        frames: Frames,
        sums: Floats,
        covariance: Floats,
        centres: Floats,
        widths: Floats,
        so_far: set[str],
    ) -> set[str]:
        raised = set() if self.layout.has_background else {flags.NO_BACKGROUND}
        if so_far & {flags.SWAPPED_FRAMES, flags.UNLIT_REGION}:
            return raised
        noise = np.sqrt(covariance.diagonal())
        faintest = 1e-4 * self.layout.areas
        if not (
            (sums > np.maximum(_DETECTION_SIGMAS * noise, faintest)).any()
            or sums.sum() > max(_DETECTION_SIGMAS * math.hypot(*noise), faintest.sum())
        ):
            clouds = assess(frames, self._settings).clouds
            covered = [any(c.distance(r.row, r.column) < r.radius for r in self.regions) for c in clouds]
            if not any(covered):
                raised.add(flags.OUTSIDE_REGIONS if clouds else flags.NO_ATOMS)
        for region, (row, column), width in zip(self.regions, centres.tolist(), widths.tolist(), strict=True):
            if not math.isnan(row):
                if at_edge(row, column, width, self.layout.shape):
                    raised.add(flags.CLOUD_AT_EDGE)
                if math.hypot(row - region.row, column - region.column) > _OFF_CENTRE_RADII * region.radius:
                    raised.add(flags.OUTSIDE_REGIONS)
        return raised

    def _reading(self, sums: Floats, covariance: Floats, raised: set[str]) -> Reading:
        names = self._names
        covariance = self._to_atoms @ covariance @ self._to_atoms.T
        spins = [j for j, name in enumerate(names) if name in SPIN_NAMES]
        return Reading(
            dict(zip(names, (self._to_atoms @ sums).tolist(), strict=True)),
            dict(zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)),
            self.regions,
            flags.in_order(raised),
            {
                (names[j], names[k]): float(covariance[j, k])
                for j, k in combinations(spins, 2)
                if covariance[j, k]
            },
        )
