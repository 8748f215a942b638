"""Whether the regions hold the clouds."""

import math
from itertools import combinations

import numpy as np

from spinscope.imaging import flags
from spinscope.imaging.assess import Assessment, assess
from spinscope.imaging.clouds import OVERLAP_WIDTHS, Cloud, DensityMap
from spinscope.imaging.frames import Frames
from spinscope.imaging.kernels import Singles
from spinscope.imaging.layout import Layout
from spinscope.imaging.region_sums import RegionSums
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats

_DETECTION_SIGMAS = 5.0
_SUREST_DENSITY = 1e-3
"""However many pixels are averaged, a real background is no flatter than this."""
_SHADOW_DENSITY = 0.1
"""Background pixels above this optical density may be atoms."""
_SPIN_SLACK_RADII, _NAMED_SLACK_RADII = 0.4, 0.65
"""How far off centre a cloud may be. Regions that only pick out spots are allowed more."""
_EDGE_WIDTHS = 2.0
_STRAY_SHARE = 0.1
_MISSED_SHARE = 0.02
"""A smaller cloud than a stray one still counts as missed, if a state's region is empty meanwhile."""
_SNUG_WIDTHS = 2.7
"""A rim nearer than this to a cloud's centre may be cutting it."""
_MOST_CUT_SHARE, _MOST_FRACTION_ERROR = 0.15, 0.01
_WATCHED_SHOTS, _LOOK_EVERY = 16, 64
"""Set regions are compared with the whole frame in the first shots and after a fault, and then seldom."""


class RegionChecks:
    """Looking at the whole frame is slow, so most shots are judged from the layout's pixels alone."""

    def __init__(self, layout: Layout, settings: ImagingSettings, *, found: bool) -> None:
        self._layout, self._settings, self._regions = layout, settings, layout.regions
        self._are_spins = all(region.name in SPIN_NAMES for region in self._regions)
        self._are_set_spins = self._are_spins and not found
        self._radii = np.array([region.radius for region in self._regions])
        states = combinations([region for region in self._regions if region.name in SPIN_NAMES], 2)
        self._closest_states = min((a.distance(b) for a, b in states if a.name != b.name), default=math.inf)
        self._shots_since_fault = 0

    def flags(self, frames: Frames, clouds: RegionSums, densities: Singles) -> set[str]:
        raised = self._of_places(clouds) | (set() if self._layout.has_background else {flags.NO_BACKGROUND})
        present = self._has_atoms(clouds)
        self._shots_since_fault += 1
        if not present or self._has_shadows_outside(clouds, densities) or self._is_due_a_look(clouds):
            raised |= self._of_whole_frame(assess(frames, self._settings), present=present)
        if self._are_set_spins and flags.OUTSIDE_REGIONS in raised:
            self._shots_since_fault = 0
            raised.add(flags.REDRAW_REGIONS)
        return raised

    def _has_atoms(self, clouds: RegionSums) -> bool:
        noise = np.maximum(np.sqrt(clouds.covariance.diagonal()), _SUREST_DENSITY * self._layout.areas)
        together = clouds.sums.sum() > _DETECTION_SIGMAS * math.hypot(*noise)
        return bool(together or (clouds.sums > _DETECTION_SIGMAS * noise).any())

    def _has_shadows_outside(self, clouds: RegionSums, densities: Singles) -> bool:
        layout = self._layout
        floored = float(densities[layout.outside].clip(_SHADOW_DENSITY, None) @ layout.shares)
        return bool(floored - _SHADOW_DENSITY * layout.background_area >= 0.01 * clouds.sums.sum())

    def _is_due_a_look(self, clouds: RegionSums) -> bool:
        if not self._are_set_spins:
            return False
        if self._shots_since_fault <= _WATCHED_SHOTS or self._shots_since_fault % _LOOK_EVERY == 0:
            return True
        # A faint cloud's width is mostly noise, but all the states have about the same.
        width = clouds.widths[clouds.sums.argmax()]
        offsets = np.hypot(*(clouds.centres - self._layout.centres).T)
        return bool((offsets + _SNUG_WIDTHS * width > self._radii).any())

    def _of_whole_frame(self, look: Assessment, *, present: bool) -> set[str]:
        if not look.clouds or look.map is None:
            return set() if present else {flags.NO_ATOMS}
        held = [cloud for cloud in look.clouds if any(_holds(region, cloud) for region in self._regions)]
        stray_share = 1 - sum(cloud.mass for cloud in held) / sum(cloud.mass for cloud in look.clouds)
        # Named regions may pick out some clouds on purpose; the spin states must hold them all.
        missed = stray_share > _STRAY_SHARE and (self._are_spins or not present)
        if self._are_set_spins and not missed:
            one_is_empty = not all(any(_holds(region, cloud) for cloud in held) for region in self._regions)
            missed = (one_is_empty and stray_share > _MISSED_SHARE) or self._cuts(look.map, held)
        return {flags.OUTSIDE_REGIONS} if missed else set()

    def _cuts(self, seen: DensityMap, clouds: list[Cloud]) -> bool:
        """Whether enough is lost over the rims to matter. Equal losses leave the fractions as they are."""
        covered = np.max([_cover(seen, region) for region in self._regions], axis=0)
        losses = np.array([_lost_share(seen, cloud, covered) for cloud in clouds])
        shares = np.array([cloud.mass for cloud in clouds]) / sum(cloud.mass for cloud in clouds)
        mean_loss = float(shares @ losses)
        return (
            mean_loss > _MOST_CUT_SHARE or np.abs(shares * (losses - mean_loss)).max() > _MOST_FRACTION_ERROR
        )

    def _of_places(self, clouds: RegionSums) -> set[str]:
        raised, (rows, columns) = set(), self._layout.shape
        slack = _SPIN_SLACK_RADII if self._are_spins else _NAMED_SLACK_RADII
        for j in np.flatnonzero(np.isfinite(clouds.widths)):
            region, (row, column), width = self._regions[j], clouds.centres[j].tolist(), clouds.widths[j]
            # In radii, twice the error of the centroid.
            doubt = math.sqrt(clouds.covariance[j, j]) / clouds.sums[j]
            to_edge = min(row, column, rows - 1 - row, columns - 1 - column)
            if to_edge < min(_EDGE_WIDTHS * width, region.radius):
                raised.add(flags.CLOUD_AT_EDGE)
            if math.hypot(row - region.row, column - region.column) > (slack + doubt) * region.radius:
                raised.add(flags.OUTSIDE_REGIONS)
        strongest = clouds.widths[clouds.sums.argmax()]
        if self._settings.counting != "gaussian" and self._closest_states < OVERLAP_WIDTHS * strongest:
            raised.add(flags.CLOUDS_OVERLAP)
        return raised


def _holds(region: Region, cloud: Cloud) -> bool:
    return cloud.distance(region.row, region.column) <= region.radius


def _cover(seen: DensityMap, region: Region) -> Floats:
    """The part of each block that lies in the region."""
    depth = region.radius - np.sqrt(seen.square_distances(region.row, region.column))
    return np.clip(0.5 + depth / seen.block, 0, 1)


def _lost_share(seen: DensityMap, cloud: Cloud, covered: Floats) -> float:
    """The lesser of two estimates, since each can run high.

    A round Gaussian overstates the wings of a condensate or a long cloud. The map itself has fringes.
    """
    squares = seen.square_distances(cloud.row, cloud.column)
    near = squares < cloud.radius**2
    shapes = np.exp(-squares[near] / (2 * cloud.width**2)), seen.density[near]
    return max(0.0, min(float(shape @ (1 - covered[near]) / max(shape.sum(), 1e-9)) for shape in shapes))
