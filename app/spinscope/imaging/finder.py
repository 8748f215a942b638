"""Deciding which cloud is which spin state, from the shots so far."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from spinscope.imaging import flags
from spinscope.imaging.clouds import OVERLAP_WIDTHS, RADIUS_IN_WIDTHS, Cloud, DensityMap
from spinscope.imaging.gaussians import fit_gaussians
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats

_MEMORY_SHOTS = 16
_CROOKEDNESS = 0.15
"""How far the middle cloud may be from halfway between the others, as a part of their spacing."""


@dataclass(frozen=True)
class Placement:
    regions: tuple[Region, ...] = ()
    flags: tuple[str, ...] = ()

    @property
    def certain(self) -> bool:
        return bool(self.regions) and not {flags.STATES_ASSUMED, flags.STATES_UNKNOWN} & set(self.flags)


class SpinFinder:
    """Averages the shots, in which each state shows sooner or later, and looks for three clouds in a line."""

    def __init__(self, settings: ImagingSettings) -> None:
        self._settings = settings
        self._shots = 0
        self._mean: DensityMap | None = None
        self._probes: deque[Floats] = deque(maxlen=_MEMORY_SHOTS)

    def add(self, seen: DensityMap) -> None:
        self._shots += 1
        mean, share = self._mean or seen, 1 / min(self._shots, _MEMORY_SHOTS)
        if any(
            all(old.distance(new.row, new.column) > old.radius for old in mean.clouds) for new in seen.clouds
        ):
            # A state that shows for the first time must not drown in the shots that lacked it.
            share = max(share, 0.3)
        self._probes.append(seen.light)
        self._mean = DensityMap(
            mean.density + share * (seen.density - mean.density),
            mean.light + share * (seen.light - mean.light),
            seen.block,
        )

    def place(self) -> Placement:
        if self._mean is None:
            return Placement()
        mean = _without_fringes(self._mean, np.array(self._probes))
        if not (clouds := mean.clouds):
            return Placement()
        width = clouds[0].width
        if self._settings.counting == "gaussian" and (parted := _part_overlapping(mean)):
            return self._name(*parted, ())
        if (line := _three_in_line(clouds)) is not None:
            return self._name(line, width, ())
        clouds = tuple(cloud for cloud in clouds if cloud.mass > 0.01 * clouds[0].mass)
        if len(clouds) == 2:
            return self._name(*self._complete(mean, clouds))
        lone = Region("minus", clouds[0].row, clouds[0].column, clouds[0].radius)
        return Placement((lone,), (flags.STATES_ASSUMED if len(clouds) == 1 else flags.STATES_UNKNOWN,))

    def _toward_plus(self, step: Floats) -> tuple[float, bool]:
        """The sign that turns a step toward m=+1, and whether the setting really decides it."""
        angle = math.atan2(step[0], step[1]) - math.radians(self._settings.plus_direction_deg)
        clear = abs(math.cos(angle)) > 0.2
        # Across the stated direction, noise must not choose the sign of every result.
        return math.copysign(1, math.cos(angle) if clear else math.sin(angle)), clear

    def _name(self, line: Floats, width: float, raised: tuple[str, ...]) -> Placement:
        sign, clear = self._toward_plus(line[0] - line[2])
        if not clear:
            raised += (flags.DIRECTION_UNCLEAR,)
        places = zip(SPIN_NAMES, line[:: int(sign)].tolist(), strict=True)
        return Placement(
            tuple(Region(name, r, c, RADIUS_IN_WIDTHS * width) for name, (r, c) in places), raised
        )

    def _complete(self, mean: DensityMap, pair: tuple[Cloud, ...]) -> tuple[Floats, float, tuple[str, ...]]:
        """Three places from two clouds, with the clouds' width and any flags.

        The third is past an end or in the middle: where there is a trace of it, else where it fits the frame.
        """
        width = pair[0].width
        low, high = (np.array([cloud.row, cloud.column]) for cloud in pair)
        if self._toward_plus(high - low)[0] < 0:
            low, high = high, low
        # Atoms start in m=-1, so m=+1 is the likeliest to be empty.
        options = [2 * high - low, 2 * low - high]
        if math.dist(low, high) > 2 * OVERLAP_WIDTHS * width:
            options.append((low + high) / 2)
        size = np.array(mean.density.shape) * mean.block
        options = [o for o in options if (o > width).all() and (o < size - width).all()] or options[-1:]
        traces = [mean.significance(*third) for third in options]
        traced = max(traces) > 4
        third = options[int(np.argmax(traces)) if traced else 0]
        line = np.array(sorted([low, high, third], key=lambda point: float(point @ (high - low))))
        return line, width, () if traced else (flags.STATES_ASSUMED,)


def _without_fringes(mean: DensityMap, probes: Floats) -> DensityMap:
    """The map with its fringes removed, so that faint clouds show.

    The differences between the probes are fitted to the map away from the clouds, and subtracted everywhere.
    """
    lit = (probes > 0).all(axis=0)
    free = lit & ~np.any([mean.within(cloud, cloud.radius) for cloud in mean.clouds], axis=0)
    if len(probes) < 2 or np.count_nonzero(free) < 20 * len(probes):
        return mean
    changes = np.log(np.where(lit, probes, 1.0))
    changes[1:] -= changes[0]
    changes[0] = lit
    weighted = changes[:, free] * mean.light[free]
    mix = np.linalg.lstsq(weighted @ changes[:, free].T, weighted @ mean.density[free], rcond=1e-9)[0]
    return DensityMap(mean.density - np.tensordot(mix, changes, 1), mean.light, mean.block)


def _three_in_line(clouds: tuple[Cloud, ...]) -> Floats | None:
    """Three evenly spaced clouds that hold nearly all the atoms, in order along their line."""
    for three in combinations(clouds[:6], 3):
        if sum(cloud.mass for cloud in three) < 0.9 * sum(cloud.mass for cloud in clouds):
            continue
        points = np.array([(cloud.row, cloud.column) for cloud in three])
        for middle in range(3):
            line = np.roll(points, 1 - middle, axis=0)
            if math.dist(line[1], (line[0] + line[2]) / 2) < _CROOKEDNESS * math.dist(line[0], line[2]) / 2:
                return line
    return None


def _part_overlapping(mean: DensityMap) -> tuple[Floats, float] | None:
    """Three Gaussians along the long axis of the atoms, if they fit far better than fewer would."""
    near = np.any([mean.within(c, 1.5 * c.radius) for c in mean.clouds], axis=0)
    points, densities, light = (
        mean.pixel(np.argwhere(near).astype(float)),
        mean.density[near],
        mean.light[near],
    )
    mass = np.where(densities > 0.03 * densities.max(), densities, 0.0)
    centre = mass @ points / mass.sum()
    variances, axes = np.linalg.eigh((mass * (points - centre).T) @ (points - centre) / mass.sum())
    width, excess = math.sqrt(max(variances[0], 1.0)), math.sqrt(variances[1] - variances[0])
    # Loose weights let the prior on the centres give way, since these starts are rough.
    weights = light / (1e-4 * densities.max()) ** 2
    starts = [
        centre + np.outer(np.array([-1, 0, 1]) + lean, axes[:, 1] * max(spread * excess, 2 * width))
        for lean, spread in ((0, 1.4), (0.6, 1.6), (-0.6, 1.6))
    ]
    fits = [fit for start in starts if (fit := fit_gaussians(points, densities, weights, start, width))]
    single = fit_gaussians(points, densities, weights, centre[None], width)
    for fit in sorted(fits, key=lambda fit: fit.misfit):
        half = math.dist(fit.centres[0], fit.centres[2]) / 2
        even = math.dist(fit.centres[1], fit.centres[::2].mean(axis=0)) < _CROOKEDNESS * half
        better = single is None or fit.misfit < 0.5 * single.misfit
        if even and better and half > 1.5 * fit.width and fit.sums.min() > 0.01 * fit.sums.sum():
            return fit.centres, fit.width
    return None
