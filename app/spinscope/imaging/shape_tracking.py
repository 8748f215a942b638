"""Measuring Gaussian clouds of one shape from their weighted moments, usually in one pass over the pixels.

Let u be a pixel's offset from a cloud's expected place, in units of its expected shape, and weigh the density
by exp(-|u|^2 / 2). A Gaussian cloud of N atoms then gives a Gaussian, whose sum W, mean m and covariance C
tell the cloud exactly, even if the expectation was off:

    its offset is (1 - C)^-1 m, its covariance is C (1 - C)^-1,
    and N = W exp(m (1 - C)^-1 m / 2) / sqrt(det(1 - C)).

The noise is least when the expectation is right, and then m = 0, C = 1/2 and N = 2 W. The errors below are
worked out to first order about that point.
"""

import math

import numpy as np

from spinscope.imaging.kernels import Indices, Singles
from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

_MOST_PASSES = 8
_SETTLED_OFFSET, _SETTLED_SHAPE = 0.15, 0.03
"""Another pass is made if a cloud is more widths than this from its weights, or C is this far from 1/2."""
_WANDER = 0.03
"""In widths, how far a cloud may move from one shot to the next, beyond what all of them move together."""
_LEAST_SIGNAL_TO_NOISE = 20.0
_NARROWEST_PIXELS = 1.0
_LEAST_COVER = 0.997
"""The part of a weighted cloud that must fall on lit pixels of its region."""

# The rows of `weighted_moments`. With w the weight, x the density, s its variance and q = |u|^2, they sum:
_X, _XU, _XV, _XUU, _XUV, _XVV = range(6)  # w x, times 1, u, v, u^2, u v and v^2
_S, _SQ, _SQQ = range(6, 9)  # w^2 s, times 1, q and q^2
_W, _WW = range(9, 11)  # w and w^2, over the lit pixels


@kernel(fastmath=True)
def weighted_moments(
    densities: Singles, variances: Singles, offsets: Singles, starts: Indices, places: Floats, root: Floats
) -> Floats:
    """The eleven sums above for each region, where (u, v) solves root (u, v) = offset - place.

    `root` is lower triangular. The weight is a cubic raised to the 32nd power, which is within 2e-5 of the
    exponential and, unlike it, runs in vector lanes.
    """
    sums = np.empty((11, len(places)))
    down, across = np.float32(1 / root[0, 0]), np.float32(1 / root[1, 1])
    skew, zero, one = np.float32(root[1, 0]), np.float32(0), np.float32(1)
    for j in range(len(places)):
        span = slice(starts[j], starts[j + 1])
        x, s, rows, columns = densities[span], variances[span], offsets[0, span], offsets[1, span]
        row, column = np.float32(places[j, 0]), np.float32(places[j, 1])
        x0 = xu = xv = xuu = xuv = xvv = s0 = sq = sqq = w1 = w2 = zero
        for i in range(len(x)):
            u = (rows[i] - row) * down
            v = (columns[i] - column - skew * u) * across
            q = u * u + v * v
            y = min(q, np.float32(40)) * np.float32(1 / 64)
            w = one - y * (one - y * (np.float32(1 / 2) - y * np.float32(1 / 6)))
            for _ in range(5):
                w *= w
            w = w if s[i] > zero else zero
            wx, ws = w * x[i], w * w * s[i]
            x0, xu, xv = x0 + wx, xu + wx * u, xv + wx * v
            xuu, xuv, xvv = xuu + wx * u * u, xuv + wx * u * v, xvv + wx * v * v
            s0, sq, sqq, w1, w2 = s0 + ws, sq + ws * q, sqq + ws * q * q, w1 + w, w2 + w * w
        for k, total in enumerate((x0, xu, xv, xuu, xuv, xvv, s0, sq, sqq, w1, w2)):
            sums[k, j] = total
    return sums


@kernel
def track_clouds(
    densities: Singles,
    variances: Singles,
    offsets: Singles,
    starts: Indices,
    centres: Floats,
    level_variances: Floats,
    fringe_variance: float,
    places: Floats,
    shape: Floats,
) -> tuple[bool, Floats, Floats, Floats, Floats]:
    """Counts the clouds, and moves `places` (row, column, variance) and `shape` on to this shot's.

    Returns whether whole clouds were found; their sums and the covariance of those; the part of each that is
    in its region; and the sum by which each one's own width would change it, above the variance of that.
    """
    count = len(places)
    expected, root = places.copy(), np.zeros((2, 2))
    aims, moves = np.empty((count, 2)), np.empty((count, 2))
    for _ in range(_MOST_PASSES):
        if not (shape[0, 0] > 0 and _narrowest_variance(shape) > _NARROWEST_PIXELS**2):
            break
        root[0, 0] = math.sqrt(shape[0, 0])
        root[1, 0] = shape[1, 0] / root[0, 0]
        root[1, 1] = math.sqrt(shape[1, 1] - root[1, 0] ** 2)
        for j in range(count):
            aims[j, 0], aims[j, 1] = places[j, 0] - centres[j, 0], places[j, 1] - centres[j, 1]
        sums = weighted_moments(densities, variances, offsets, starts, aims, root)
        signal, uu, uv, vv = _common_spread(sums)
        room = (1 - uu) * (1 - vv) - uv**2
        if not (signal > _LEAST_SIGNAL_TO_NOISE**2 and 0 < uu < 1 and room > 0.01):
            break
        # (1 - C)^-1, whose rows are (a, b) and (b, c).
        a, b, c = (1 - vv) / room, uv / room, (1 - uu) / room
        _locate(sums, root, a, b, c, expected, places, moves)
        lean, tall, wide = root[1, 0], root[0, 0], root[1, 1]
        shape[0, 0] = tall**2 * (a - 1)
        shape[0, 1] = shape[1, 0] = tall * (lean * (a - 1) + wide * b)
        shape[1, 1] = lean**2 * (a - 1) + 2 * lean * wide * b + wide**2 * (c - 1)
        settled = max(abs(uu - 0.5), abs(vv - 0.5), abs(uv)) < _SETTLED_SHAPE
        for j in range(count):
            settled &= math.hypot(moves[j, 0], moves[j, 1]) < _SETTLED_OFFSET
        if settled:
            area = 2 * math.pi * tall * wide
            if sums[_WW].min() < _LEAST_COVER * area / 2:
                break
            counts, covariance, widths = _counts(sums, moves, uu, uv, vv, level_variances, fringe_variance)
            return True, counts, covariance, sums[_W] / area, widths
    return False, np.empty(0), np.empty((0, 0)), np.empty(0), np.empty((0, 0))


@kernel(inline=True)
def _narrowest_variance(shape: Floats) -> float:
    return float(shape[0, 0] + shape[1, 1] - math.hypot(shape[0, 0] - shape[1, 1], 2 * shape[0, 1])) / 2


@kernel
def _common_spread(sums: Floats) -> tuple[float, float, float, float]:
    """The squared signal-to-noise ratio of all the clouds, and C, to which each adds in that proportion."""
    signal = uu = uv = vv = 0.0
    for j in range(sums.shape[1]):
        total, noise = sums[_X, j], sums[_S, j]
        if total > 0 and noise > 0:
            signal += total**2 / noise
            uu += (total * sums[_XUU, j] - sums[_XU, j] ** 2) / noise
            uv += (total * sums[_XUV, j] - sums[_XU, j] * sums[_XV, j]) / noise
            vv += (total * sums[_XVV, j] - sums[_XV, j] ** 2) / noise
    scale = 1 / max(signal, 1e-30)
    return signal, uu * scale, uv * scale, vv * scale


@kernel
def _locate(
    sums: Floats, root: Floats, a: float, b: float, c: float, expected: Floats, places: Floats, moves: Floats
) -> None:
    """A Kalman update of `places` from `expected`. `moves` gets each change of place, in units of u.

    The clouds may all move together by any amount. Beyond that a strong cloud is where it is seen, and a
    faint one where it has been: weights that chased its noise would count atoms that are not there.
    """
    count, square_width = len(places), root[0, 0] * root[1, 1]
    surprises, gains = np.zeros((count, 2)), np.zeros(count)
    shift_down = shift_across = trust = 0.0
    for j in range(count):
        doubt, total = expected[j, 2] + _WANDER**2 * square_width, sums[_X, j]
        if total > 0 and sums[_SQ, j] > 0:
            u, v = (
                (a * sums[_XU, j] + b * sums[_XV, j]) / total,
                (b * sums[_XU, j] + c * sums[_XV, j]) / total,
            )
            surprises[j, 0] = places[j, 0] + root[0, 0] * u - expected[j, 0]
            surprises[j, 1] = places[j, 1] + root[1, 0] * u + root[1, 1] * v - expected[j, 1]
            weight = 1 / (doubt + 2 * square_width * sums[_SQ, j] / total**2)
            gains[j], trust = doubt * weight, trust + weight
            shift_down += weight * surprises[j, 0]
            shift_across += weight * surprises[j, 1]
        places[j, 2] = doubt * (1 - gains[j])
    for j in range(count):
        row = expected[j, 0] + gains[j] * surprises[j, 0] + (1 - gains[j]) * shift_down / trust
        column = expected[j, 1] + gains[j] * surprises[j, 1] + (1 - gains[j]) * shift_across / trust
        moves[j, 0] = (row - places[j, 0]) / root[0, 0]
        moves[j, 1] = (column - places[j, 1] - root[1, 0] * moves[j, 0]) / root[1, 1]
        places[j, 0], places[j, 1] = row, column


@kernel
def _counts(
    sums: Floats, moves: Floats, uu: float, uv: float, vv: float, levels: Floats, fringes: float
) -> tuple[Floats, Floats, Floats]:
    """The counts, their covariance, and the width misfits with their variances.

    A cloud's misfit is r = sum(w x (q - trace C)). The weighted mean of the misfits sets the common width,
    so its noise scales every count alike. `levels` are the variances of the regions' background levels.
    """
    count, spread, scale = len(moves), uu + vv, 1 / math.sqrt((1 - uu) * (1 - vv) - uv**2)
    counts, covariance, widths = np.empty(count), np.zeros((count, count)), np.empty((2, count))
    pulls, shared = np.zeros(count), np.empty(count)
    signal = scale_variance = 0.0
    for j in range(count):
        pulls[j] = max(sums[_X, j], 0.0) / sums[_S, j]
        signal += pulls[j] * sums[_X, j]
    for j in range(count):
        pulls[j] /= signal
        mean_u = (1 - uu) * moves[j, 0] - uv * moves[j, 1]
        mean_v = (1 - vv) * moves[j, 1] - uv * moves[j, 0]
        counts[j] = scale * sums[_X, j] * math.exp((mean_u * moves[j, 0] + mean_v * moves[j, 1]) / 2)
        about_mean = sums[_XUU, j] + sums[_XVV, j] - 2 * (mean_u * sums[_XU, j] + mean_v * sums[_XV, j])
        widths[0, j] = scale * (about_mean + sums[_X, j] * (mean_u**2 + mean_v**2 - spread))
        # An error in the level adds to W and to r alike, and broad fringes are taken to do the same.
        level = levels[j] * sums[_W, j] ** 2 + fringes * sums[_WW, j]
        covariance[j, j] = scale**2 * (sums[_S, j] + level)
        widths[1, j] = sums[_SQQ, j] - 2 * spread * sums[_SQ, j] + spread**2 * sums[_S, j] + level
        shared[j] = scale * pulls[j] * (sums[_SQ, j] - spread * sums[_S, j] + level)
        scale_variance += pulls[j] ** 2 * widths[1, j]
    for j in range(count):
        for k in range(count):
            covariance[j, k] += counts[j] * (shared[k] + counts[k] * scale_variance) + counts[k] * shared[j]
        # The common width has taken up part of each misfit. The floor is for a cloud that is alone.
        own = widths[1, j]
        left = own * (1 - 2 * pulls[j] * sums[_X, j]) + sums[_X, j] ** 2 * scale_variance
        widths[1, j] = scale**2 * max(left, 0.05 * own)
    return counts, covariance, widths
