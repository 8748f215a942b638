"""The LASSO's normal equations, in memory that grows as N.

Since 2 sin(a) sin(b) = cos(a - b) - cos(a + b), the Gram matrix G = A' W A of any sine rows, whether
repeated, fractional or weighted, is a Toeplitz matrix minus a Hankel one:

    G[i, j] = c(i - j) - c(i + j),    c(d) = sum over rows of w cos(pi k d / N) / (2 N^2)

`lags` holds c(d) for d = -N ... 2N - 1, so that each column of G is the difference of two of its slices.
`target` is A' W m.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel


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


class DiagonalGram:
    """G x in N log N for whole harmonics, where the sine transform makes G diagonal."""

    def __init__(self, harmonics: Floats, coefficients_hz: Floats, weights: Floats, points: int) -> None:
        bins = (np.rint(harmonics) % (2 * points)).astype(np.intp)
        totals = [np.bincount(bins, each, 2 * points) for each in (weights, weights * coefficients_hz)]
        of_weights, of_data = np.fft.rfft(totals)
        half = of_weights.real / (2 * points**2)
        self.lags = np.concatenate([half[:0:-1], half, half[-2:0:-1]])
        self.target = -of_data.imag[1:points] / points
        self._gains = (totals[0][1:points] + totals[0][:points:-1]) / points**2
        self._sines, self._folded = np.sin(np.arange(1, points) * (np.pi / points)), np.zeros(points)

    def multiply(self, x: Floats, product: Floats) -> None:
        self._transform(x, product)
        product *= self._gains
        self._transform(product, product)

    def _transform(self, x: Floats, out: Floats) -> None:
        """The DST-I by a real FFT of length N, which is half the work of the usual 2N."""
        _fold(x, self._sines, self._folded)
        _unfold(np.fft.rfft(self._folded), out)


@kernel
def _fold(x: Floats, sines: Floats, folded: Floats) -> None:
    for j in range(len(x)):
        mirror = x[np.uint64(len(x) - 1 - j)]
        folded[j + 1] = sines[j] * (x[j] + mirror) + (x[j] - mirror) / 2


@kernel
def _unfold(spectrum: NDArray[np.complex128], out: Floats) -> None:
    """The imaginary parts are the even harmonics, and the real parts the steps between the odd ones."""
    odd = -spectrum[0].real / 2
    for k in range((len(out) + 1) // 2):
        odd += spectrum[k].real
        out[2 * k] = odd
    for k in range(len(out) // 2):
        out[2 * k + 1] = -spectrum[k + 1].imag


class ConvolvingGram:
    """G x in N log N for any harmonics: the convolution of c with the odd extension of x."""

    def __init__(self, harmonics: Floats, coefficients_hz: Floats, weights: Floats, points: int) -> None:
        from scipy.fft import next_fast_len

        self.lags, self.target = np.empty(3 * points), np.empty(points - 1)
        fill_normal_equations(harmonics, coefficients_hz, weights, self.lags, self.target)
        self._padded = np.zeros(next_fast_len(3 * points, real=True))
        self._padded[: 2 * points], self._padded[-points:] = self.lags[points:], self.lags[:points]
        # The transform of the odd extension of x is 2i times the imaginary part of that of x.
        self._spectrum = 2j * np.fft.rfft(self._padded)
        self._padded[:] = 0

    def multiply(self, x: Floats, product: Floats) -> None:
        self._padded[1 : len(x) + 1] = x
        spectrum = np.fft.rfft(self._padded).imag * self._spectrum
        product[:] = np.fft.irfft(spectrum, len(self._padded))[1 : len(x) + 1]


def fourier_gram(
    harmonics: Floats, coefficients_hz: Floats, weights: Floats, points: int
) -> DiagonalGram | ConvolvingGram:
    # A frequency divided by the grid's step is often a rounding error away from a whole number.
    whole = np.abs(harmonics - np.rint(harmonics)).max() < 1e-10
    return (DiagonalGram if whole else ConvolvingGram)(harmonics, coefficients_hz, weights, points)
