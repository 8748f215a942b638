"""Finding clouds in a coarse map of optical density, whatever their number and size."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from spinscope_drivers.arrays import Floats

RADIUS_IN_WIDTHS = 3.3
"""A disc of this radius holds 99.6% of a Gaussian cloud."""

_SMOOTHING_BLOCKS = (0.8, 2.0, 4.5)
_SIGNIFICANCE = 6.0
_FAINTEST_DENSITY = 0.01
_OUTLINE_LEVEL = 0.3
_MOST_PEAKS = 64


@dataclass(frozen=True)
class Cloud:
    """In pixels. `width` is the standard deviation along the longer axis, and `peak` an optical density."""

    row: float
    column: float
    width: float
    peak: float

    @property
    def radius(self) -> float:
        return RADIUS_IN_WIDTHS * self.width

    def distance(self, row: float, column: float) -> float:
        return math.hypot(row - self.row, column - self.column)


@dataclass(frozen=True)
class _Smoothed:
    density: Floats
    noise: Floats
    floor: float
    """In units of the noise, how far the map dips the wrong way. Fringes go both ways, and atoms do not."""
    blur_blocks: float


@dataclass(frozen=True, eq=False)
class DensityMap:
    """Optical density in square blocks of pixels, less its offset. `light` runs from 0 (unlit) to about 1."""

    density: Floats
    light: Floats
    block: int

    @cached_property
    def clouds(self) -> tuple[Cloud, ...]:
        """Densest first. Small ones show in the sharpest map, and wide faint ones in the smoothest."""
        found: list[Cloud] = []
        for level in self._levels:
            for cloud in self._clouds_in(level, found):
                if not any(other.distance(cloud.row, cloud.column) < other.width for other in found):
                    found.append(cloud)
        return tuple(sorted(found, key=lambda cloud: -cloud.peak))

    def pixel(self, block_index: Floats) -> Floats:
        return (block_index + 0.5) * self.block - 0.5

    def distances(self, row: float, column: float) -> Floats:
        """From the middle of each block, in pixels."""
        rows, columns = (self.pixel(np.arange(size, dtype=float)) for size in self.density.shape)
        return np.sqrt(np.add.outer((rows - row) ** 2, (columns - column) ** 2))

    def significance(self, row: float, column: float) -> float:
        """How far the density at a pixel stands above the noise."""
        level = self._levels[1]
        place = (round(row) // self.block, round(column) // self.block)
        if not all(0 <= index < size for index, size in zip(place, self.density.shape, strict=True)):
            return 0.0
        return float(level.density[place] / level.noise[place])

    @cached_property
    def _levels(self) -> list[_Smoothed]:
        lit = self.light > 0
        if not lit.any():
            return []
        levels = []
        both = np.stack([self.density * self.light, self.light])
        for blur in _SMOOTHING_BLOCKS:
            weighted, light = ndimage.gaussian_filter(both, blur, mode="constant", truncate=3, axes=(1, 2))
            light = np.maximum(light, 1e-9)
            smooth = np.where(lit, weighted / light, 0.0)
            scaled = np.sort((smooth * np.sqrt(light))[lit])
            # Atoms only add density, so the lower tail shows the noise, fringes included.
            spread = max(
                -scaled[int(0.1 * len(scaled))] / 1.28,
                np.ptp(scaled[[len(scaled) // 20, len(scaled) // 4]]),
                1e-4,
            )
            levels.append(_Smoothed(smooth, spread / np.sqrt(light), -scaled[0] / spread, blur))
        return levels

    def _clouds_in(self, level: _Smoothed, known: list[Cloud]) -> list[Cloud]:
        smooth = level.density
        strong = smooth > np.maximum(max(_SIGNIFICANCE, 1.5 * level.floor) * level.noise, _FAINTEST_DENSITY)
        if not strong.any():
            return []
        places = np.argwhere(strong & (smooth == ndimage.maximum_filter(smooth, 3)))
        places = places[np.argsort(-smooth[tuple(places.T)], kind="stable")[:_MOST_PEAKS]]
        peaks: list[Floats] = []
        for place in places:
            if all(_valley_between(level, place, higher) for higher in peaks):
                peaks.append(place)
        reach = level.blur_blocks * self.block
        return [
            self._outline(level, peak, peaks)
            for peak in peaks
            if not any(cloud.distance(*self.pixel(peak)) < cloud.radius + reach for cloud in known)
        ]

    def _outline(self, level: _Smoothed, peak: Floats, peaks: list[Floats]) -> Cloud:
        """Moments of the part above 30% of the peak, which neither noise nor an offset can move far."""
        height = float(level.density[tuple(peak)])
        labels, _ = ndimage.label(level.density > _OUTLINE_LEVEL * height)
        points = np.argwhere(labels == labels[tuple(peak)])
        distances = ((points[:, None] - np.array(peaks)) ** 2).sum(axis=2)
        points = points[((points - peak) ** 2).sum(axis=1) <= distances.min(axis=1)]
        weights = level.density[tuple(points.T)] - _OUTLINE_LEVEL * height
        centre = weights @ points / weights.sum()
        offsets = points - points.mean(axis=0)
        # A Gaussian cut at this level is a disc whose variance is ln(1/level)/2 of its own.
        variance = np.linalg.eigvalsh(offsets.T @ offsets / len(points))[-1] + 1 / 12
        variance = variance * 2 / math.log(1 / _OUTLINE_LEVEL) - level.blur_blocks**2
        row, column = self.pixel(centre).tolist()
        return Cloud(row, column, self.block * math.sqrt(max(variance, 0.3)), height)


def _valley_between(level: _Smoothed, lower: Floats, higher: Floats) -> bool:
    steps = np.linspace(0, 1, int(np.abs(higher - lower).max()) + 1)[:, None]
    path = np.rint(lower + steps * (higher - lower)).astype(int)
    height = level.density[tuple(lower)]
    return bool(
        height - level.density[tuple(path.T)].min() > max(0.2 * height, 4 * level.noise[tuple(lower)])
    )
