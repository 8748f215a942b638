"""The pixels that counting needs, worked out once for each placing of the regions.

Every later step works on one flat vector of them: the regions' pixels first, then the background's.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinscope.imaging import kernels
from spinscope.imaging.assess import CLIPPED_SHARE
from spinscope.imaging.blocks import binned, unbinned
from spinscope.imaging.density import least_light
from spinscope.imaging.frames import Frames
from spinscope.imaging.kernels import Indices, Singles
from spinscope.imaging.regions import Region
from spinscope_physics.arrays import Floats

# In radii. The gap keeps a cloud's wings out of its own background.
_RING_FROM, _RING_TO = 1.1, 1.7
_FAR_TO = 5.0
_CLOUD_TO = 0.8
_RING_PIXELS, _FAR_PIXELS = 10_000, 4_000
_FEWEST_RING_PIXELS = 30
_MOST_BLANKS = 10
_WIDTH_STEP = 1.25
"""Weighted blanks are made anew when the clouds' width changes by this factor."""
_PATCH, _CLIPPED_PATCH_SHARE = 8, 0.04

_Terms = tuple[Indices, Floats]
_NO_TERMS: _Terms = (np.empty(0, np.intp), np.empty(0))


@dataclass(frozen=True)
class Light:
    """Counts above the dark frame. The tallies have an entry for each region, then the background's."""

    through: Singles
    probe: Singles
    through_sums: Floats
    probe_sums: Floats
    unlit: Floats
    clipped: bool
    """Whether any region is."""

    @property
    def ratio(self) -> float:
        """How much brighter the beam was in the atoms frame."""
        return float(self.through_sums[-1] / self.probe_sums[-1]) if self.probe_sums[-1] > 0 else 1.0


@dataclass(frozen=True)
class _Blank:
    """An empty disc, as indices into the background. `plane` weighs its ring to give its background level."""

    pixels: Indices
    square_distances: Singles
    ring: Indices
    plane: Floats


class WeightedSums:
    """Several fixed linear combinations of the background's pixels."""

    def __init__(self, sums: list[_Terms]) -> None:
        self._places = np.concatenate([places for places, _ in (_NO_TERMS, *sums)]).astype(np.uint32)
        self._weights = np.concatenate([weights for _, weights in (_NO_TERMS, *sums)]).astype(np.float32)
        self._starts = np.cumsum([0, *(len(places) for places, _ in sums)])

    def of(self, values: Singles, variances: Singles) -> Floats:
        """Their values, and their variances."""
        return kernels.weigh(self._places, self._weights, self._starts, values, variances)


class Layout:
    """Region j has the pixels from `starts[j]`; where discs overlap, a pixel goes to the nearest centre.

    `levels` gives each region's background density, from a plane through the ring around it.
    `blanks` counts empty discs in the same way as regions, which shows what fringes are left.
    """

    def __init__(self, regions: tuple[Region, ...], example: Frames) -> None:
        self.regions = regions
        self.shape = example.atoms.shape
        self.centres = np.array([(region.row, region.column) for region in regions], dtype=float)
        owners, radii = _nearest_region(regions, self.shape)
        probe = example.light()
        self.least_light = least_light(probe[::4, ::4], example.read_noise_counts)
        clear = (radii > _RING_FROM) & (owners >= 0) & (probe > self.least_light)
        if (clipped := example.clipped()) is not None:
            # By the patch: to drop single bright pixels would leave the background darker than it is.
            clear &= ~unbinned(binned(clipped, _PATCH) > _CLIPPED_PATCH_SHARE, _PATCH, self.shape)
        self.has_stamp_on_a_cloud = False
        if example.stamped is not None:
            self.has_stamp_on_a_cloud = bool((radii[example.stamped] < _CLOUD_TO).any())
            radii[example.stamped] = np.inf
        inside = np.flatnonzero(radii <= 1)
        inside = inside[np.argsort(owners.ravel()[inside], kind="stable")]
        owners = owners.ravel()[inside]
        background, shares = _sample_background(clear, radii <= _RING_TO, len(inside))
        self.areas = np.bincount(owners, minlength=len(regions))
        self.starts = np.cumsum([0, *self.areas, len(background)])
        self.inside, self.outside = slice(0, len(inside)), slice(len(inside), None)
        self.has_background = len(background) > 0
        self.places = np.concatenate([inside, background]).astype(np.uint32)
        self.points = np.array(np.divmod(self.places, self.shape[1]), dtype=np.float32)
        self.offsets = np.ascontiguousarray(self.points[:, self.inside] - self.centres[owners].T, np.float32)
        self.background_light = probe.ravel()[background].astype(np.float32)
        self.shares, self.background_area = shares.astype(np.float32), float(shares.sum())
        self.unsampled = 1 - 1 / self.shares
        self.levels = WeightedSums([self._plane_at(region) for region in regions])
        self._blank_discs = self._find_blanks(shares)
        self.blanks, self.blank_areas = self._blanks([shares[disc.pixels] for disc in self._blank_discs])
        self._weighted_blanks: dict[int, tuple[WeightedSums, Floats]] = {}

    def weighted_blanks(self, width: float) -> tuple[WeightedSums, Floats]:
        """The empty discs under Gaussian weights of about this width, and their sums of squared weights."""
        step = round(math.log(width, _WIDTH_STEP))
        if step not in self._weighted_blanks:
            discs = self._blank_discs
            bells = [np.exp(-0.5 * disc.square_distances / _WIDTH_STEP ** (2 * step)) for disc in discs]
            weights = [
                self.shares[disc.pixels] * bell.astype(float) for disc, bell in zip(discs, bells, strict=True)
            ]
            squares = np.array([weight @ bell for weight, bell in zip(weights, bells, strict=True)], float)
            self._weighted_blanks[step] = self._blanks(weights)[0], np.maximum(squares, 1.0)
        return self._weighted_blanks[step]

    def gather(self, frames: Frames) -> Light:
        atoms, probe, dark = (frame.ravel() for frame in frames.compact)
        stated = float(frames.full_scale_counts or math.inf)
        through, light, tallies = kernels.gather(
            atoms, probe, dark, self.places, self.starts, self.least_light, stated
        )
        through_sums, probe_sums, unlit, over_stated = tallies[:4]
        most = CLIPPED_SHARE * self.areas
        clipped = (over_stated[:-1] > most).any()
        tops, tied = tallies[4::2, :-1], tallies[5::2, :-1] > np.maximum(most, 1)
        # Inferring the level takes the whole frame, so it waits until a region's brightest pixels tie.
        if not clipped and tied.any():
            clipped = (tied & (tops >= np.array(frames.clip_counts, np.float32)[:, None])).any()
        return Light(through, light, through_sums, probe_sums, unlit, bool(clipped))

    def _seen_from(self, disc: Region) -> tuple[Singles, Singles]:
        """Where the background's pixels lie from a disc's centre, in radii, and their squared distances."""
        offsets = (
            self.points[:, self.outside] - np.array([[disc.row], [disc.column]], np.float32)
        ) / np.float32(disc.radius)
        return offsets, offsets[0] ** 2 + offsets[1] ** 2

    def _plane_at(self, disc: Region) -> _Terms:
        """The weights that give the height, at the disc's centre, of a plane fitted to its ring."""
        offsets, squares = self._seen_from(disc)
        beyond = squares > _RING_FROM**2
        if np.count_nonzero(beyond) < _FEWEST_RING_PIXELS:
            return _NO_TERMS
        outer = _RING_TO
        while len(ring := np.flatnonzero(beyond & (squares <= outer**2))) < _FEWEST_RING_PIXELS:
            outer *= 1.3
        design = np.vstack([np.ones(len(ring)), offsets[:, ring]])
        weighted = design * (self.background_light[ring] / self.background_light[ring].sum())
        # The small penalty on the slopes keeps a ring that is mostly missing from extrapolating wildly.
        return ring, np.linalg.inv(weighted @ design.T + np.diag([0, 0.02, 0.02]))[0] @ weighted

    def _find_blanks(self, shares: Floats) -> list[_Blank]:
        radius = float(np.median([region.radius for region in self.regions]))
        found: list[_Blank] = []
        for blank in _blank_places(self.regions, radius, self.shape):
            squares = self._seen_from(blank)[1]
            disc = np.flatnonzero(squares <= 1)
            if shares[disc].sum() < 0.5 * math.pi * radius**2 or len(disc) < 10:
                continue
            found.append(_Blank(disc, squares[disc] * radius**2, *self._plane_at(blank)))
            if len(found) == _MOST_BLANKS:
                break
        return found

    def _blanks(self, weights: list[Floats]) -> tuple[WeightedSums, Floats]:
        """Each empty disc's weighted sum less its background, and the total of its weights."""
        sums = [
            (np.concatenate([disc.pixels, disc.ring]), np.concatenate([weight, -weight.sum() * disc.plane]))
            for disc, weight in zip(self._blank_discs, weights, strict=True)
        ]
        return WeightedSums(sums), np.array([weight.sum() for weight in weights])


def _nearest_region(regions: tuple[Region, ...], shape: tuple[int, ...]) -> tuple[NDArray[np.int16], Singles]:
    """For each pixel near a region: which one, and how many of its radii away."""
    owners, radii = np.full(shape, -1, np.int16), np.full(shape, np.inf, np.float32)
    for j, (_, row, column, radius) in enumerate(regions):
        reach = max(_FAR_TO * radius, 40)
        rows, columns = (
            np.arange(max(0, int(centre - reach)), min(size, int(centre + reach) + 1))
            for centre, size in zip((row, column), shape, strict=True)
        )
        if len(rows) and len(columns):
            window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
            down, across = (rows - row) / radius, (columns - column) / radius
            here = np.sqrt(np.add.outer(down**2, across**2, dtype=np.float32))
            owners[window][here < radii[window]] = j
            radii[window] = np.minimum(radii[window], here)
    return owners, radii


def _sample_background(clear: NDArray[np.bool_], near: NDArray[np.bool_], area: int) -> _Terms:
    """Enough of the rings to add little noise, and some pixels further out; and how many each stands for."""
    indices, shares = [], []
    rings, far = np.flatnonzero(clear & near), np.flatnonzero(clear & ~near)
    spare = max(_RING_PIXELS - len(rings), 0)
    for pixels, most in ((rings, max(area // 2, _RING_PIXELS)), (far, _FAR_PIXELS + spare)):
        share = max(1.0, len(pixels) / most)
        # An uneven but fixed choice, since a regular one would alias with fringes.
        indices.append(pixels[np.random.default_rng(0).random(len(pixels)) * share < 1])
        shares.append(np.full(len(indices[-1]), share))
    if sum(map(len, indices)) < 2 * _FEWEST_RING_PIXELS:
        return _NO_TERMS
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
