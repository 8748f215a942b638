"""The pixels that counting needs, worked out once for each placing of the regions.

Every later step works on one flat vector of them: the regions' pixels first, then the background's.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from spinscope.imaging.density import least_light
from spinscope.imaging.frames import Frames
from spinscope.imaging.regions import Region
from spinscope_drivers.arrays import Floats

Singles = NDArray[np.float32]
Indices = NDArray[np.intp]

# In radii. The gap keeps a cloud's wings out of its own background.
_RING_FROM, _RING_TO = 1.1, 1.7
_FAR_PIXELS = 6000
_FEWEST_RING_PIXELS = 30
_MOST_BLANKS = 12


class Layout:
    """`spans[j]` are the pixels of region j; where discs overlap, a pixel goes to the nearest centre.

    `offsets @ background` gives each region's background density, from a plane through the ring around it.
    `blanks @ background` counts empty discs in the same way as regions, which shows what fringes are left.
    """

    def __init__(self, regions: tuple[Region, ...], frames: Frames) -> None:
        self.regions = regions
        self.shape = frames.atoms.shape
        owners, radii = _nearest_region(regions, self.shape)
        probe = frames.probe.astype(np.float32) - frames.dark
        self.least_light = least_light(probe[::4, ::4], frames.read_noise_counts)
        clear = (radii > _RING_FROM) & (probe > self.least_light) & (frames.probe < 0.97 * frames.clip_counts)
        members = [np.flatnonzero((owners == j) & (radii <= 1)) for j in range(len(regions))]
        ends = np.cumsum([0, *map(len, members)]).tolist()
        self.spans = [slice(start, end) for start, end in pairwise(ends)]
        self.areas = np.diff(ends).astype(float)
        self.inside, self.outside = slice(ends[-1]), slice(ends[-1], None)
        background, shares = _sample_background(clear, radii <= _RING_TO, ends[-1])
        self.indices = np.concatenate([*members, background])
        self.rows, self.columns = (part.astype(np.float32) for part in np.divmod(self.indices, self.shape[1]))
        self.has_background = len(background) > 0
        self.light = probe.ravel()[background].astype(np.float32)
        self._points = np.column_stack([self.rows[self.outside], self.columns[self.outside]])
        self.offsets = _stack([self._plane_at(region) for region in regions], len(background))
        self.blanks, self.blank_areas = self._blanks(shares)
        self.offsets_squared, self.blanks_squared = self.offsets.power(2), self.blanks.power(2)

    def gather(self, frames: Frames) -> tuple[Singles, Singles, NDArray[np.bool_]]:
        """The light through the atoms, the probe's light, and which of the regions' pixels are clipped."""
        atoms, probe, dark = (
            frame.ravel().take(self.indices).astype(np.float32, copy=False)
            for frame in (frames.atoms, frames.probe, frames.dark)
        )
        clipped = np.maximum(atoms[self.inside], probe[self.inside]) >= frames.clip_counts
        return atoms - dark, probe - dark, clipped

    def sums(self, values: NDArray[np.generic]) -> Floats:
        return np.array([values[span].sum() for span in self.spans], dtype=float)

    def _plane_at(self, disc: Region) -> tuple[Indices, Floats]:
        """The weights that give the height, at the disc's centre, of a plane fitted to its ring."""
        if not self.has_background:
            return np.empty(0, np.intp), np.empty(0)
        offsets = (self._points - np.float32([disc.row, disc.column])) / disc.radius
        radii = np.hypot(*offsets.T)
        outer = _RING_TO
        while len(ring := np.flatnonzero((radii > _RING_FROM) & (radii <= outer))) < _FEWEST_RING_PIXELS:
            if outer > radii.max():
                return np.empty(0, np.intp), np.empty(0)
            outer *= 1.3
        design = np.column_stack([np.ones(len(ring)), offsets[ring]])
        weighted = design.T * (self.light[ring] / self.light[ring].sum())
        # The small penalty on the slopes keeps a ring that is mostly missing from extrapolating wildly.
        return ring, np.linalg.solve(weighted @ design + np.diag([0, 0.02, 0.02]), weighted)[0]

    def _blanks(self, shares: Floats) -> tuple[sparse.csr_array, Floats]:
        radius = float(np.median([region.radius for region in self.regions]))
        rows, areas = [], []
        for blank in _blank_places(self.regions, radius, self.shape):
            offsets = self._points - np.float32([blank.row, blank.column])
            disc = np.flatnonzero(np.hypot(*offsets.T) <= radius)
            if (area := shares[disc].sum()) < 0.5 * math.pi * radius**2 or len(disc) < 10:
                continue
            ring, weights = self._plane_at(blank)
            rows.append((np.concatenate([disc, ring]), np.concatenate([shares[disc], -area * weights])))
            areas.append(area)
            if len(rows) == _MOST_BLANKS:
                break
        return _stack(rows, len(shares)), np.array(areas)


def _nearest_region(regions: tuple[Region, ...], shape: tuple[int, ...]) -> tuple[NDArray[np.int16], Singles]:
    """For each pixel near a region: which one, and how many of its radii away."""
    owners, radii = np.full(shape, -1, np.int16), np.full(shape, np.inf, np.float32)
    for j, (_, row, column, radius) in enumerate(regions):
        reach = _RING_TO * radius + 1
        rows, columns = (
            np.arange(max(0, int(centre - reach)), min(size, int(centre + reach) + 1))
            for centre, size in zip((row, column), shape, strict=True)
        )
        if len(rows) and len(columns):
            window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            here = np.sqrt(np.add.outer((rows - row) ** 2, (columns - column) ** 2)) / radius
            owners[window][here < radii[window]] = j
            radii[window] = np.minimum(radii[window], here)
    return owners, radii


def _sample_background(
    clear: NDArray[np.bool_], near: NDArray[np.bool_], wanted: int
) -> tuple[Indices, Floats]:
    """About as many pixels from the rings as the regions hold, a few from afar, and how many each stands for."""
    indices, shares = [], []
    for zone, most in ((clear & near, max(wanted, 12_000)), (clear & ~near, _FAR_PIXELS)):
        pixels = np.flatnonzero(zone)
        share = max(1.0, len(pixels) / most)
        # An uneven but fixed choice, since a regular one would alias with fringes.
        indices.append(pixels[np.random.default_rng(0).random(len(pixels)) * share < 1])
        shares.append(np.full(len(indices[-1]), share))
    if sum(map(len, indices)) < 2 * _FEWEST_RING_PIXELS:
        return np.empty(0, np.intp), np.empty(0)
    return np.concatenate(indices), np.concatenate(shares)


def _blank_places(regions: tuple[Region, ...], radius: float, shape: tuple[int, ...]) -> list[Region]:
    """Points of a lattice that lie clear of the regions, nearest first."""
    step = max(1.5 * radius, max(shape) / 40)
    rows, columns = (np.linspace(0.6 * radius, n - 0.6 * radius, int(n / step) + 1) for n in shape)
    points = np.stack(np.meshgrid(rows, columns), axis=-1).reshape(-1, 2)
    gaps = np.min(
        [np.hypot(*(points - (r.row, r.column)).T) - _RING_FROM * r.radius for r in regions], axis=0
    )
    order = [i for i in np.argsort(gaps, kind="stable") if gaps[i] > 0.5 * radius]
    return [Region("", points[i, 0], points[i, 1], radius) for i in order[: 3 * _MOST_BLANKS]]


def _stack(rows: list[tuple[Indices, Floats]], width: int) -> sparse.csr_array:
    columns = np.concatenate([np.empty(0, np.intp), *(places for places, _ in rows)]).astype(np.int32)
    values = np.concatenate([np.empty(0), *(weights for _, weights in rows)]).astype(np.float32)
    starts = np.cumsum([0, *(len(places) for places, _ in rows)]).astype(np.int32)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))
