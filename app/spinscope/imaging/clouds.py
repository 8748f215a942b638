"""Finding clouds in a coarse map of optical density, whatever their number, size and shape."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

RADIUS_IN_WIDTHS = 3.3
"""A disc of this radius holds 99.6% of a Gaussian cloud."""

OVERLAP_WIDTHS = 5.0
"""Gaussians closer than this put over 0.6% of their atoms past the halfway line."""

_SMOOTHING_BLOCKS = (0.8, 2.0, 4.5)
_SIGNIFICANCE = 6.0
"""A cloud's peak must be this many times the noise."""
_FAINTEST_DENSITY = 0.01
_OUTLINE_LEVEL = 0.3
_CUT_LEVEL = math.exp(-2)
"""A cloud is cut if it meets an edge while above this part of its peak: within two widths."""
_MOST_PEAKS = 32


@dataclass(frozen=True)
class Cloud:
    """In pixels. `width` is the standard deviation along the longer axis, were it a Gaussian."""

    row: float
    column: float
    width: float
    radius: float
    """Of a disc that holds it."""
    mass: float
    """Roughly the sum of its optical density."""
    at_edge: bool
    at_darkness: bool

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
    """Optical density in square blocks, less its offset. `light` is 0 where unlit, and typically 1."""

    density: Floats
    light: Floats
    block: int

    @cached_property
    def clouds(self) -> tuple[Cloud, ...]:
        """The clouds, largest first. Small ones show in the sharpest map, faint ones in the smoothest."""
        found: list[Cloud] = []
        for level in self._levels:
            # A faint patch far wider than the clouds already found is uneven light, not atoms.
            widest = 3 * max((cloud.width for cloud in found), default=math.inf)
            new = self._clouds_in(level, found)
            found += [c for c in new if c.width < widest or c.mass > 0.1 * 2 * math.pi * c.width**2]
        return tuple(sorted(found, key=lambda cloud: -cloud.mass))

    def pixel(self, block_index: Floats) -> Floats:
        return (block_index + 0.5) * self.block - 0.5

    def square_distances(self, row: float, column: float) -> Floats:
        """From a pixel to the middle of each block."""
        rows, columns = (self.pixel(np.arange(size, dtype=float)) for size in self.density.shape)
        return np.add.outer((rows - row) ** 2, (columns - column) ** 2)

    def within(self, cloud: Cloud, distance: float) -> NDArray[np.bool_]:
        return self.square_distances(cloud.row, cloud.column) < distance**2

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
        both = np.stack([self.density * self.light, self.light]).astype(np.float32)
        for blur in _SMOOTHING_BLOCKS:
            weighted, light = _blurring(lit.shape[0], blur) @ both @ _blurring(lit.shape[1], blur)
            light = np.maximum(light, 1e-9, dtype=float)
            smooth, root = np.where(lit, weighted / light, 0.0), np.sqrt(light)
            scaled = np.sort((smooth * root)[lit].astype(np.float32))
            # Atoms only add density, so the lower tail shows the noise, fringes included.
            lowest, twentieth, tenth, quarter = scaled[len(scaled) * np.array([0, 1, 2, 5]) // 20].tolist()
            spread = max(-tenth / 1.28, quarter - twentieth, 1e-4)
            levels.append(_Smoothed(smooth, spread / root, -lowest / spread, blur))
        return levels

    @cached_property
    def _beside_darkness(self) -> NDArray[np.bool_]:
        dark = np.pad(self.light == 0, 1)
        return np.asarray(dark[:-2, 1:-1] | dark[2:, 1:-1] | dark[1:-1, :-2] | dark[1:-1, 2:])

    def _clouds_in(self, level: _Smoothed, known: list[Cloud]) -> list[Cloud]:
        smooth = level.density
        least = np.maximum(max(_SIGNIFICANCE, 1.5 * level.floor) * level.noise, _FAINTEST_DENSITY)
        new = smooth > least
        for cloud in known:
            new &= ~self.within(cloud, cloud.radius + 2 * level.blur_blocks * self.block)
        if not new.any():
            return []
        raised = np.flatnonzero(smooth > least / 4)
        owners = _hills(smooth, level.noise, raised[np.argsort(-smooth.ravel()[raised], kind="stable")])
        peaks = np.flatnonzero((owners == np.arange(smooth.size)) & new.ravel())
        peaks = peaks[np.argsort(-smooth.ravel()[peaks], kind="stable")[:_MOST_PEAKS]]
        return [self._outline(level, np.flatnonzero(owners == peak)) for peak in peaks]

    def _outline(self, level: _Smoothed, hill: NDArray[np.intp]) -> Cloud:
        """A hill's centre and width, from its part above 30% of the peak, where noise matters little."""
        shape, heights = level.density.shape, level.density.ravel()[hill]
        points, peak = np.column_stack(np.divmod(hill, shape[1])), heights.max()
        top = heights > _OUTLINE_LEVEL * peak
        weights = heights[top] - _OUTLINE_LEVEL * peak
        centre = weights @ points[top] / weights.sum()
        offsets = points[top] - centre
        (down, skew), (_, across) = (offsets.T @ offsets / len(offsets)).tolist()
        longer = (down + across) / 2 + math.hypot((down - across) / 2, skew) + 1 / 12
        # A Gaussian cut at this level is a disc whose variance is ln(1/level)/2 of its own.
        width = math.sqrt(max(longer * 2 / math.log(1 / _OUTLINE_LEVEL) - level.blur_blocks**2, 0.3))
        body = heights > np.maximum(_CUT_LEVEL * peak, 3 * level.noise.ravel()[hill])
        # A ring or a condensate ends sooner than a Gaussian of its width.
        reach = math.sqrt(((points - centre) ** 2).sum(axis=1).max())
        hollow = level.density[round(centre[0]), round(centre[1])] < 0.5 * peak
        radius = min(RADIUS_IN_WIDTHS * width, reach + 3) if hollow else RADIUS_IN_WIDTHS * width
        at_edge = bool(((points[body] == 0) | (points[body] + 1 == shape)).any())
        at_darkness = bool(np.count_nonzero(self._beside_darkness.ravel()[hill[body]]) > 2)
        row, column = self.pixel(centre).tolist()
        mass = float(heights.sum()) * self.block**2
        return Cloud(row, column, self.block * width, self.block * radius, mass, at_edge, at_darkness)


@lru_cache(maxsize=12)
def _blurring(size: int, blur: float) -> NDArray[np.float32]:
    """A Gaussian filter as a matrix, which on so small a map is quicker than a convolution."""
    steps = np.subtract.outer(np.arange(size), np.arange(size)) / blur
    bell = np.exp(-0.5 * np.minimum(steps**2, 16)) * (np.abs(steps) < 4)
    return np.asarray(bell / (blur * math.sqrt(2 * math.pi)), dtype=np.float32)


@kernel
def _hills(heights: Floats, noise: Floats, falling: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each block in `falling`, highest first, the peak that it belongs to; -1 for the other blocks.

    A block joins its highest neighbour's hill. Where two hills meet, the lower is swallowed unless it stands
    above the pass by 30% of its height and by four times the noise. One pass, with a union-find.
    """
    rows, columns = heights.shape
    height, owners = heights.ravel(), np.full(heights.size, -1)
    for block in falling:
        row, column = divmod(block, columns)
        highest = block
        for r in range(max(row - 1, 0), min(row + 2, rows)):
            for c in range(max(column - 1, 0), min(column + 2, columns)):
                other = r * columns + c
                if owners[other] < 0:
                    continue
                if highest != block:
                    one, two = _peak(owners, highest), _peak(owners, other)
                    low, high = (one, two) if height[one] < height[two] else (two, one)
                    if height[low] - height[block] < max(0.3 * height[low], 4 * noise[row, column]):
                        owners[low] = high
                if highest == block or height[other] > height[highest]:
                    highest = other
        owners[block] = block if highest == block else _peak(owners, highest)
    for block in falling:
        owners[block] = _peak(owners, block)
    return owners


@kernel(inline=True)
def _peak(owners: NDArray[np.intp], block: int) -> int:
    while owners[block] != block:
        block = owners[block]
    return block
