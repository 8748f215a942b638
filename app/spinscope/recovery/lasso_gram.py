"""The LASSO's normal equations, in memory that grows as N.

Since 2 sin(a) sin(b) = cos(a - b) - cos(a + b), the Gram matrix G = A' W A of any sine rows, whether
repeated, fractional or weighted, is a Toeplitz matrix minus a Hankel one:

    G[i, j] = c(i - j) - c(i + j),    c(d) = sum over rows of w cos(pi k d / N) / (2 N^2)

`lags` holds c(d) for d = -N ... 2N - 1, so that each column of G is the difference of two of its slices.
`target` is A' W m.
"""

import math

import numpy as np

from spinscope_drivers.arrays import Floats
from spinscope_drivers.jit import kernel


@kernel(fastmath=True)
def fill_normal_equations(
    harmonics: Floats, coefficients_hz: Floats, weights: Floats, lags: Floats, target: Floats
) -> None:
    """Each row's phasor is advanced by multiplication: M N operations in vector lanes, and 2 M sines."""
    points, rows = len(target) + 1, len(harmonics)
    phasors = np.empty((4, rows))
    cosines, sines, step_cosines, step_sines = phasors[0], phasors[1], phasors[2], phasors[3]
    whole = True
    for k in range(rows):
        angle = math.pi * harmonics[k] / points
        cosines[k], sines[k], step_cosines[k], step_sines[k] = (
            weights[k],
            0.0,
            math.cos(angle),
            math.sin(angle),
        )
        whole &= harmonics[k] == math.floor(harmonics[k])
    for d in range(2 * points):
        if whole and d > points:
            lags[points + d] = lags[3 * points - d]
            continue
        cosine_sum = sine_sum = 0.0
        for k in range(rows):
            cosine, sine = cosines[k], sines[k]
            cosine_sum += cosine
            sine_sum += sine * coefficients_hz[k]
            cosines[k] = cosine * step_cosines[k] - sine * step_sines[k]
            sines[k] = sine * step_cosines[k] + cosine * step_sines[k]
        lags[points + d] = cosine_sum / (2 * points * points)
        if d <= points:
            lags[points - d] = lags[points + d]
        if 0 < d < points:
            target[d - 1] = sine_sum / points


@kernel(fastmath=True)
def multiply_sparse(lags: Floats, x: Floats, product: Floats) -> None:
    """G x, from the columns where x is not zero, four at a pass."""
    size, held, b, c, d = len(x), 0, 0, 0, 0
    for i in range(size):
        product[i] = 0.0
    for a in range(size):
        if x[a] == 0:
            continue
        if held < 3:
            held, b, c, d = held + 1, a, b, c
            continue
        held, xa, xb, xc, xd = 0, x[a], x[b], x[c], x[d]
        for i in range(size):
            pair = xa * gram_entry(lags, size, i, a) + xb * gram_entry(lags, size, i, b)
            product[i] += pair + xc * gram_entry(lags, size, i, c) + xd * gram_entry(lags, size, i, d)
    xb, xc, xd = x[b] * (held > 0), x[c] * (held > 1), x[d] * (held > 2)
    for i in range(size if held else 0):
        pair = xb * gram_entry(lags, size, i, b) + xc * gram_entry(lags, size, i, c)
        product[i] += pair + xd * gram_entry(lags, size, i, d)


@kernel(inline=True)
def gram_entry(lags: Floats, size: int, i: int, j: int) -> float:
    # Unsigned indices spare the check for negative ones, which would keep a loop out of vector lanes.
    entry: float = lags[np.uint64(size + 1 - j + i)] - lags[np.uint64(size + 3 + j + i)]
    return entry


class FourierGram:
    """G x in N log N: the convolution of c with the odd extension of x."""

    def __init__(self, harmonics: Floats, coefficients_hz: Floats, weights: Floats, points: int) -> None:
        whole = np.rint(harmonics)
        # A frequency divided by the grid's step is often a rounding error away from a whole number.
        if np.abs(harmonics - whole).max() < 1e-10:
            bins = (whole % (2 * points)).astype(np.intp)
            totals = [np.bincount(bins, each, 2 * points) for each in (weights, weights * coefficients_hz)]
            of_weights, of_data = np.fft.rfft(totals)
            half = of_weights.real / (2 * points**2)
            self.lags = np.concatenate([half[:0:-1], half, half[-2:0:-1]])
            self.target = -of_data.imag[1:points] / points
            # Then c has period 2N, and the convolution may wrap round.
            length = 2 * points if _smooth_length(2 * points) == 2 * points else _smooth_length(3 * points)
        else:
            self.lags, self.target = np.empty(3 * points), np.empty(points - 1)
            fill_normal_equations(harmonics, coefficients_hz, weights, self.lags, self.target)
            length = _smooth_length(3 * points)
        self._odd = np.zeros(length)
        self._odd[: 2 * points], self._odd[-points:] = self.lags[points:], self.lags[:points]
        self._spectrum = np.fft.rfft(self._odd)
        self._odd[:] = 0

    def multiply(self, x: Floats, product: Floats) -> None:
        # The transform of the odd extension is twice the imaginary part of that of x.
        self._odd[1 : len(x) + 1] = x
        spectrum = np.fft.rfft(self._odd).imag * self._spectrum
        spectrum *= 2j
        product[:] = np.fft.irfft(spectrum, len(self._odd))[1 : len(x) + 1]


def _smooth_length(least: int) -> int:
    """The first length from `least` up whose transform is quick."""
    odd_parts = (3**threes * 5**fives for threes in range(4) for fives in range(6))
    return int(min(odd << ((least - 1) // odd).bit_length() for odd in odd_parts))
