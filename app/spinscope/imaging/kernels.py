"""The loops over a layout's pixels. Each makes one pass in single precision where numpy would make several.

All are exact but for rounding, about 1e-6. `starts[j]` to `starts[j + 1]` is one span of the pixels.
"""

import numpy as np
from numpy.typing import NDArray

from spinscope.imaging.density import LEAST_TRANSMISSION, OPAQUE_TRANSMISSION
from spinscope_physics.arrays import Floats, Pixels
from spinscope_physics.jit import kernel

Singles = NDArray[np.float32]
Indices = NDArray[np.intp]
Places = NDArray[np.uint32]
"""Unsigned indices, which numba need not test for being negative."""

_CHUNK = 2048


@kernel(fastmath=True)
def gather(
    atoms: Pixels, probe: Pixels, dark: Pixels, places: Places, starts: Indices, least: float, clip: float
) -> tuple[Singles, Singles, Floats]:
    """The light in both frames at `places`, and a column of tallies for each span.

    The rows are: the sums of the two lights; the unlit pixels; those at or over `clip`; and then for the
    atoms frame and the probe frame in turn, the highest count and how many pixels have it.
    """
    through, light = np.empty(len(places), np.float32), np.empty(len(places), np.float32)
    tallies = np.zeros((8, len(starts) - 1))
    for j in range(len(starts) - 1):
        span = slice(starts[j], starts[j + 1])
        here, passed, sent = places[span], through[span], light[span]
        clipped = atoms_ties = probe_ties = 0
        atoms_top = probe_top = np.float32(0)
        for i in range(len(here)):
            a, p, d = np.float32(atoms[here[i]]), np.float32(probe[here[i]]), np.float32(dark[here[i]])
            passed[i], sent[i] = a - d, p - d
            if a >= atoms_top or p >= probe_top or max(a, p) >= np.float32(clip):
                clipped += int(max(a, p) >= np.float32(clip))
                atoms_ties = 1 if a > atoms_top else atoms_ties + int(a == atoms_top)
                probe_ties = 1 if p > probe_top else probe_ties + int(p == probe_top)
                atoms_top, probe_top = max(a, atoms_top), max(p, probe_top)
        passed_sum, sent_sum, unlit = 0.0, 0.0, 0
        for i in range(len(here)):
            passed_sum += passed[i]
            sent_sum += sent[i]
            unlit += sent[i] < np.float32(least)
        tallies[0, j], tallies[1, j], tallies[2, j], tallies[3, j] = passed_sum, sent_sum, unlit, clipped
        tallies[4, j], tallies[5, j], tallies[6, j], tallies[7, j] = (
            atoms_top,
            atoms_ties,
            probe_top,
            probe_ties,
        )
    return through, light, tallies


@kernel(fastmath=True)
def grouped(values: Singles, start: int, group: int) -> Singles:
    """Sums of each `group` values from `start` on."""
    runs = values[start:].reshape(-1, group)
    sums = np.zeros(len(runs), np.float32)
    for i in range(len(runs)):
        for k in range(group):
            sums[i] += runs[i, k]
    return sums


@kernel(fastmath=True)
def overlaps(rows: Singles, weights: Singles, one: Singles, other: Singles) -> Floats:
    """sum over i of rows[k, i] weights[i] v[i], for v = one and v = other.

    Both products share one reading of the rows. Chunks are added in double precision.
    """
    products = np.zeros((2, len(rows)))
    for first in range(0, rows.shape[1], _CHUNK):
        chunk = slice(first, first + _CHUNK)
        u, v = one[chunk] * weights[chunk], other[chunk] * weights[chunk]
        for k in range(len(rows)):
            row = rows[k, chunk]
            with_u, with_v = np.float32(0), np.float32(0)
            for i in range(len(u)):
                with_u += row[i] * u[i]
                with_v += row[i] * v[i]
            products[0, k] += with_u
            products[1, k] += with_v
    return products


@kernel(fastmath=True)
def combine(rows: Singles, mix: Singles) -> Singles:
    """sum over k of mix[k] rows[k], in chunks that stay in the cache."""
    total = np.zeros(rows.shape[1], np.float32)
    for first in range(0, rows.shape[1], _CHUNK):
        part = total[first : first + _CHUNK]
        for k in range(len(rows) - 1, -1, -1):
            row, share = rows[k, first : first + _CHUNK], mix[k]
            for i in range(len(part)):
                part[i] += share * row[i]
    return total


@kernel(fastmath=True)
def absorption(
    through: Singles,
    probe: Singles,
    least: float,
    slope: float,
    photon: float,
    read: float,
    probe_noise: float,
) -> tuple[Singles, Singles, Singles]:
    """The optical density is ln(ratio) + linear, with slope = 1/saturation. Returns both, and its variance.

    To first order each frame adds (1/I + slope)^2 (photon I + read), the probe's times `probe_noise`.
    An unlit pixel has neither. The logarithm is left to numpy, which has it in vector lanes.
    """
    ratios, linear, variances = np.empty_like(probe), np.empty_like(probe), np.empty_like(probe)
    floor, s, g, r = np.float32(least), np.float32(slope), np.float32(photon), np.float32(read)
    zero, one, share = np.float32(0), np.float32(1), np.float32(probe_noise)
    for i in range(len(probe)):
        lit = probe[i] > floor
        sent = probe[i] if lit else one
        passed = max(through[i], np.float32(LEAST_TRANSMISSION) * sent)
        dimmest = max(passed, np.float32(OPAQUE_TRANSMISSION) * sent)
        by_passed, by_sent = one / dimmest + s, one / sent + s
        variance = by_passed * by_passed * (g * dimmest + r) + share * by_sent * by_sent * (g * sent + r)
        ratios[i] = sent / passed if lit else one
        linear[i] = s * (sent - through[i]) if lit else zero
        variances[i] = variance if lit else zero
    return ratios, linear, variances


@kernel(fastmath=True)
def weigh(places: Places, weights: Singles, starts: Indices, values: Singles, variances: Singles) -> Floats:
    """For each span, sum(w x) and its variance sum(w^2 var x), over the pixels that `places` names."""
    result = np.zeros((2, len(starts) - 1))
    for j in range(len(starts) - 1):
        here, weight = places[starts[j] : starts[j + 1]], weights[starts[j] : starts[j + 1]]
        total, variance = np.float32(0), np.float32(0)
        for i in range(len(here)):
            total += weight[i] * values[here[i]]
            variance += weight[i] * weight[i] * variances[here[i]]
        result[0, j], result[1, j] = total, variance
    return result


@kernel(fastmath=True)
def moments(values: Singles, variances: Singles, offsets: Singles, starts: Indices, levels: Floats) -> Floats:
    """Subtracts each span's level from its values, in place, and returns five sums over each span.

    With x a value and (row, column) its offset: x, its variance, x row, x column and x (row^2 + column^2).
    """
    result = np.zeros((5, len(levels)))
    for j in range(len(levels)):
        span, level = slice(starts[j], starts[j + 1]), np.float32(levels[j])
        x, variance, rows, columns = values[span], variances[span], offsets[0, span], offsets[1, span]
        total = noise = down = across = spread = np.float32(0)
        for i in range(len(x)):
            x[i] -= level
            total += x[i]
            noise += variance[i]
            down += x[i] * rows[i]
            across += x[i] * columns[i]
            spread += x[i] * (rows[i] * rows[i] + columns[i] * columns[i])
        for k, value in enumerate((total, noise, down, across, spread)):
            result[k, j] = value
    return result
