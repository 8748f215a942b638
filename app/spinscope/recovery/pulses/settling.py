"""The kernel of the fit: the best step and noise for a guess, with the sensor taken as linear about it.

Weighted least squares for the step and Fisher scoring for the noises take turns. It is compiled because each
turn is a few thousand multiplications, which numpy would spend more time dispatching than doing.
"""

import math

import numpy as np

from spinscope.recovery.likelihood import FREEDOM, add_noise_terms, judge_error, noise_step, whiten
from spinscope_physics.arrays import Floats
from spinscope_physics.cholesky import factorise, solve
from spinscope_physics.jit import kernel

_PASSES = 7
_TRUSTED = 0.85
"""The share of what a step promises that is believed before it is tried."""
_REVIVED_SHARE = 0.12
"""A negligible noise cannot grow back by small steps, so it first gets this share of the scatter."""


@kernel(fastmath=True)
def settle(
    jacobian: Floats,
    by_noise: Floats,
    errors: Floats,
    scatter: Floats,
    counting: Floats,
    shares: Floats,
    readings: int,
    prior: tuple[Floats, Floats, Floats],
    noise_prior: Floats,
    revive: bool,
    outputs: tuple[Floats, Floats, Floats],
) -> tuple[float, float]:
    """For one guess. Fills the step, the curvature, and the change in each noise's log.

    `prior` is the precision, the pull, and one over the longest step allowed. The rows of `noise_prior` are
    each noise's log less the usual, its s.d., and the least and the most change. Returns the log likelihood
    after the step, times the volume of the peak but for its factors of 2 pi, and the step's square in sigmas.
    """
    (precision, pull, per_longest), (step, curvature, change) = prior, outputs
    shots, size, noises = len(errors), len(pull), len(change)
    slopes, weighted, white = np.empty((size, 2 * shots)), np.empty(2 * shots), np.empty(2 * shots)
    whiteners, weights, left = np.empty((shots, 3)), np.empty(2 * shots), np.empty(2 * shots)
    dephasing = np.empty((by_noise.shape[2], 2 * shots))
    root, factors = np.empty((size, size)), np.empty(noises)
    noise_precision, noise_slope = np.empty((noises, noises)), np.empty(noises)
    # Heavy tails make the shots a little less telling than their weights alone would say.
    efficiency, log_likelihood, log_volume = (FREEDOM + readings) / (FREEDOM + readings + 2), 0.0, 0.0
    if revive:
        _revive(errors, scatter, counting, noise_prior[3], change)
    for number in range(_PASSES + 1):
        for k in range(noises):
            factors[k] = math.exp(2 * change[k])
        for m in range(shots):
            a, b, c = whiteners[m, 0], whiteners[m, 1], whiteners[m, 2] = whiten(
                counting[m], scatter[m], factors
            )
            first, second = errors[m, 0], errors[m, 1]
            for k in range(len(dephasing)):
                upper, lower = by_noise[m, 0, k], by_noise[m, 1, k]
                first, second = first - upper * (factors[k] - 1) / 2, second - lower * (factors[k] - 1) / 2
                dephasing[k, 2 * m], dephasing[k, 2 * m + 1] = (
                    factors[k] * a * upper,
                    factors[k] * (b * upper + c * lower),
                )
            white[2 * m], white[2 * m + 1] = a * first, b * first + c * second
            for i in range(size):
                slopes[i, 2 * m] = a * jacobian[m, 0, i]
                slopes[i, 2 * m + 1] = b * jacobian[m, 0, i] + c * jacobian[m, 1, i]
        _subtract(white, slopes, step, _TRUSTED if number < _PASSES else 1.0, left)
        log_likelihood = 0.0
        for m in range(shots):
            log_density, weight, _ = judge_error(left[2 * m], left[2 * m + 1], whiteners[m], readings)
            # Before the first step, a shot that is far off may only be waiting for it.
            weights[2 * m] = weights[2 * m + 1] = shares[m] * (
                max(weight, 0.3) if revive and number == 0 else weight
            )
            log_likelihood += shares[m] * log_density
        target = pull.copy()
        for i in range(size):
            for row in range(2 * shots):
                weighted[row] = weights[row] * slopes[i, row]
            target[i] += _dot(weighted, white)
            for j in range(i + 1):
                information = _dot(weighted, slopes[j])
                curvature[i, j] = curvature[j, i] = efficiency * information + precision[i, j]
                root[i, j] = information + precision[i, j]
        if number == _PASSES:
            break
        factorise(root)
        solve(root, target)
        longest = 1.0
        for i in range(size):
            longest = max(longest, abs(target[i]) * per_longest[i])
        for i in range(size):
            step[i] = target[i] / longest
        _subtract(white, slopes, step, _TRUSTED, left)

        # What the fit itself takes out of the errors counts toward the noise too.
        for i in range(size):
            for j in range(i):
                for row in range(2 * shots):
                    slopes[i, row] -= root[i, j] * slopes[j, row]
            for row in range(2 * shots):
                slopes[i, row] /= root[i, i]
        noise_precision[:], noise_slope[:] = 0.0, 0.0
        for m in range(shots):
            first, second = left[2 * m], left[2 * m + 1]
            _, weight, sound = judge_error(first, second, whiteners[m], readings)
            upper, mixed, lower = (
                weight * first * first - sound,
                weight * first * second,
                weight * second * second - sound,
            )
            for i in range(size):
                upper += sound * slopes[i, 2 * m] ** 2
                mixed += sound * slopes[i, 2 * m] * slopes[i, 2 * m + 1]
                lower += sound * slopes[i, 2 * m + 1] ** 2
            add_noise_terms(
                scatter[m],
                factors,
                whiteners[m],
                (upper, mixed, lower),
                shares[m],
                noise_precision,
                noise_slope,
            )
        # The first noises also move the mean, in ways that the other parameters can partly follow.
        for k in range(len(dephasing)):
            for row in range(2 * shots):
                weighted[row] = weights[row] * dephasing[k, row]
            noise_slope[k] += _dot(weighted, left)
            noise_precision[k, k] += _dot(weighted, dephasing[k])
            for i in range(size):
                noise_precision[k, k] -= _dot(weighted, slopes[i]) ** 2
        log_volume = noise_step(noise_precision, noise_slope, noise_prior, change)

    distance = 0.0
    for i in range(size):
        distance += step[i] * _dot(curvature[i], step)
        for j in range(size):
            root[i, j] = curvature[i, j]
    return log_likelihood + log_volume - factorise(root), distance


@kernel(fastmath=True)
def _revive(errors: Floats, scatter: Floats, counting: Floats, most: Floats, change: Floats) -> None:
    """Raise every noise but the bias's until it is a fair share of the errors as they stand."""
    for k in range(1, len(change)):
        share = 0.0
        for m in range(len(errors)):
            for n in range(2):
                expected = counting[m, n, n]
                for other in range(len(change)):
                    expected += scatter[m, other, n, n]
                share += scatter[m, k, n, n] / (expected + errors[m, n] ** 2) / len(errors)
        change[k] = min(max(math.log(_REVIVED_SHARE / (share + 1e-300)) / 2, 0.0), most[k])


@kernel(fastmath=True)
def _subtract(white: Floats, slopes: Floats, step: Floats, share: float, left: Floats) -> None:
    for row in range(len(white)):
        left[row] = white[row]
    for i in range(len(step)):
        for row in range(len(white)):
            left[row] -= share * step[i] * slopes[i, row]


@kernel(fastmath=True, inline=True)
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for n in range(len(a)):
        total += a[n] * b[n]
    return total
