"""Finding an array's row of triplets in one image, and deciding which site each is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.signal import find_peaks

from spinscope.imaging import flags
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats, Indices

_LEAST_SIGMAS = 5.0
_LEAST_HEIGHT = 0.3
"""Of a usual site's. A weaker one is placed by its neighbours."""
_WIDTHS_BLOCKS = 1.2 * 1.25 ** np.arange(11)
_MOST_TILT_DEG, _MOST_DIRECTIONS = 44, 3
_SURE_PEAK, _FAINTEST_PEAK = 0.06, 0.012
"""Of the strongest. Noise and fringes stay below the first."""
_CROOKEDNESS = 0.15
_MOST_MISPLACEMENT = 0.2
"""The RMS distance of the triplets from their sites, in the narrowest gap."""
_CLEARLY_BETTER = 2.0
_MOST_MISSING_AT_AN_END = 8


@dataclass(frozen=True)
class SiteLayout:
    """In blocks of the map, as (row, column)."""

    centres: Floats
    """[site, 2]: where m=0 lies."""
    split: Floats
    """From m=0 to m=+1."""
    width: float

    @property
    def clouds(self) -> Floats:
        """[site, state, 2]."""
        return self.centres[:, None] + np.outer([1, 0, -1], self.split)


def find_sites(density: Floats, light: Floats, settings: Settings) -> tuple[list[SiteLayout], str]:
    """Rough layouts that may fit a map of optical density, the likeliest first, and the flag if none does."""
    array, (width, atoms) = settings.array, _sharpest(density * np.sqrt(light))
    if not atoms.any():
        return [], flags.NO_ATOMS
    # The map's zero is only rough, and a line adds it up over the whole row.
    clear = (light > 0) & (gaussian_filter(atoms, width / 2, truncate=3) == 0)
    density = np.where(light > 0, density - (density[clear].mean() if clear.any() else 0.0), 0.0)
    weighted = density * np.sqrt(light)
    points = np.indices(density.shape).reshape(2, -1).T.astype(float)
    layouts, flag = [], flags.STATES_UNKNOWN
    for along in _row_directions(points, atoms.ravel(), width, array.direction_deg):
        across = np.array([along[1], -along[0]])
        across *= math.copysign(1, across @ _unit(settings.imaging.plus_direction_deg))
        if (lines := _three_lines(*_peaks(points @ across, weighted.ravel(), 0.7 * width))) is None:
            continue
        flag = flags.SITES_UNKNOWN
        on_lines = np.exp(-0.5 * ((points @ across)[:, None] - lines) ** 2 / width**2).sum(axis=1)
        seen, heights = _peaks(points @ along, density.ravel() * on_lines, 0.7 * width)
        tall = np.sort(heights[heights > _SURE_PEAK * heights.max(initial=0.0)])[-array.count :]
        usual = np.median(tall) if len(tall) else 0.0
        places = _site_places(seen[heights > _LEAST_HEIGHT * usual], np.array(array.built_places))
        if places is not None:
            centres = np.outer(places, along) + lines[1] * across
            layouts.append(SiteLayout(centres, across * np.ptp(lines) / 2, width))
    return layouts, flag


def _unit(angle_deg: float) -> Floats:
    return np.array([math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))])


def _sharpest(weighted: Floats) -> tuple[float, Floats]:
    """About the clouds' width, and the map blurred to it, with zeros where nothing stands out.

    Times the width, a blurred cloud's peak is highest when the blur matches it. Fringes go both ways, and
    atoms do not, so the deepest troughs are taken off.
    """
    best = -math.inf, 1.0, weighted
    for width in _WIDTHS_BLOCKS[max(2, min(weighted.shape) / 8) > _WIDTHS_BLOCKS].tolist():
        smooth = gaussian_filter(weighted, width, mode="constant", truncate=3)
        sharp = smooth - gaussian_filter(weighted, 1.25 * width, mode="constant", truncate=3)
        # The difference of two blurs does not merge neighbours into one wide cloud.
        low, high = np.quantile(sharp, [0.002, 0.998])
        best = max(best, (high + low, width, smooth), key=lambda each: each[0])
    _, width, smooth = best
    twentieth, quarter = np.quantile(smooth, [0.05, 0.25])
    raised = smooth - quarter - _LEAST_SIGMAS * max(quarter - twentieth, 1e-5)
    return width, np.maximum(raised, 0)


def _row_directions(points: Floats, atoms: Floats, width: float, near_deg: float) -> Iterator[Floats]:
    """The likeliest first. Seen along the row, and across it, the clouds hide each other best."""
    # The root keeps a few full clouds that happen to line up from outvoting the rest.
    points, atoms = points[atoms > 0], np.sqrt(atoms[atoms > 0])

    def sharpness(angle_deg: float) -> float:
        views = (_profile(points @ _unit(angle_deg + turn), atoms, width / 2)[1] for turn in (0, 90))
        return math.prod(float(view @ view) for view in views)

    angles_deg = near_deg + np.arange(-_MOST_TILT_DEG, _MOST_TILT_DEG + 0.1, 0.5)
    scores = np.array([sharpness(angle_deg) for angle_deg in angles_deg])
    tops = find_peaks(np.pad(scores, 1))[0] - 1
    for top in tops[np.argsort(-scores[tops])][:_MOST_DIRECTIONS]:
        yield _unit(max(angles_deg[top] + np.linspace(-0.5, 0.5, 11), key=sharpness))


def _profile(places: Floats, values: Floats, blur: float) -> tuple[float, Floats]:
    """Where it starts, and the values added up at each whole place from there."""
    start = math.floor(places.min() - 4 * blur)
    whole, part = np.divmod(places - start, 1)
    index, size = whole.astype(np.intp), int(whole.max() + 4 * blur) + 2
    sums = np.bincount(index, values * (1 - part), size) + np.bincount(index + 1, values * part, size)
    return start, gaussian_filter1d(sums, blur, mode="constant")


def _peaks(places: Floats, values: Floats, blur: float) -> tuple[Floats, Floats]:
    """The places and heights of a profile's peaks."""
    start, profile = _profile(places, values, blur)
    least = _FAINTEST_PEAK * max(profile.max(), 1e-9)
    found = find_peaks(profile, height=least, prominence=least / 2)[0]
    left, top, right = profile[found - 1], profile[found], profile[found + 1]
    return start + found + (right - left) / np.maximum(2 * (2 * top - left - right), 1e-12), top


def _three_lines(found: Floats, heights: Floats) -> Floats | None:
    """The strongest three evenly spaced peaks across the row, if they hold nearly all that there is."""
    strongest = np.argsort(-heights)[:6]
    sure = strongest[heights[strongest] > _SURE_PEAK * heights.max(initial=0.0)]
    if len(sure) < 2:
        return None
    for three in map(np.sort, combinations(strongest, 3)):
        low, middle, high = found[three]
        even = abs(middle - (low + high) / 2) < _CROOKEDNESS * (high - low) / 2
        if even and heights[three].sum() > 0.92 * heights[sure].sum() and set(sure[:2]) <= set(three):
            return np.asarray(found[three])
    # A spin that all but empties one outer state has more in the other than in m=0.
    if len(sure) == 2:
        outer, zero = found[sure]
        return np.sort([outer, zero, 2 * zero - outer])
    return None


def _site_places(seen: Floats, built: Floats) -> Floats | None:
    """Every site's place along the row. With some unseen, the uneven gaps tell which. None if they do not."""
    if len(seen) == len(built):
        return seen
    if not max(3, len(built) / 2) <= len(seen) < len(built):
        return None
    matches: dict[tuple[int, ...], tuple[float, Floats]] = {}
    missing = len(built) - len(seen)
    for first, last in product(range(min(missing, _MOST_MISSING_AT_AN_END) + 1), repeat=2):
        if first + last <= missing:
            scaled = built[first] + (seen - seen[0]) / np.ptp(seen) * (built[-1 - last] - built[first])
            sites: Indices = np.abs(scaled[:, None] - built).argmin(axis=1)
            if len(set(sites.tolist())) == len(seen):
                places: Floats = np.polyval(np.polyfit(built[sites], seen, 1), built).astype(np.float64)
                misplaced = math.sqrt(((places[sites] - seen) ** 2).sum() / (len(seen) - 2))
                narrowest, places[sites] = np.diff(places).min(), seen
                matches[tuple(sites.tolist())] = max(misplaced / narrowest, 0.02), places
    ranked = sorted(matches.values(), key=lambda match: match[0])
    if not ranked or ranked[0][0] > _MOST_MISPLACEMENT:
        return None
    return None if len(ranked) > 1 and ranked[1][0] < _CLEARLY_BETTER * ranked[0][0] else ranked[0][1]
