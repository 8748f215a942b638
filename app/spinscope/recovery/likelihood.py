"""How probable a shot's two errors are, and what they say of the rig's noises.

Errors follow Student's t, since a shot's error grows as the square of the bias error and so has heavy tails.
A whitener (a, b, c) turns errors (x, y) into a x and b x + c y, which are independent and of variance 1.
"""

import math

import numpy as np

from spinscope_physics.arrays import Floats
from spinscope_physics.cholesky import factorise, solve
from spinscope_physics.jit import kernel

Symmetric = tuple[float, float, float]
"""A 2 x 2 matrix: its first entry, the mixed one, and its last."""

FREEDOM = 8.0
_LOG_CONSTANTS = tuple(
    math.lgamma((FREEDOM + n) / 2) - math.lgamma(FREEDOM / 2) - n / 2 * math.log(FREEDOM * math.pi)
    for n in range(3)
)
_WILD_DENSITY = 5e-4
"""One shot in a thousand goes wrong altogether, and may read anything from -1 to 1."""
_LEAST_FACTOR = 0.1
"""On a noise's variance, in one step."""


@kernel(fastmath=True, inline=True)
def whiten(counting: Floats, scatter: Floats, factors: Floats) -> tuple[float, float, float]:
    """The whitener of one shot, whose noises' variances are multiplied by `factors`."""
    upper, mixed, lower = counting[0, 0], counting[1, 0], counting[1, 1]
    for k in range(len(factors)):
        upper, mixed = upper + factors[k] * scatter[k, 0, 0], mixed + factors[k] * scatter[k, 1, 0]
        lower += factors[k] * scatter[k, 1, 1]
    last = 1 / math.sqrt(max(lower - mixed * mixed / upper, 1e-10))
    return 1 / math.sqrt(upper), -mixed / upper * last, last


@kernel(fastmath=True, inline=True)
def judge_error(first: float, second: float, whitener: Floats, readings: int) -> tuple[float, float, float]:
    """For whitened errors: the log density, the least-squares weight, and the chance of a sound shot."""
    squares = first * first + second * second
    log_tail = _LOG_CONSTANTS[readings] - (FREEDOM + readings) / 2 * math.log(1 + squares / FREEDOM)
    density = whitener[0] * whitener[2] * math.exp(log_tail) + _WILD_DENSITY
    sound = 1 - _WILD_DENSITY / density
    return math.log(density), sound * (FREEDOM + readings) / (FREEDOM + squares), sound


@kernel(fastmath=True)
def judge_errors(errors: Floats, covariances: Floats, readings: int) -> tuple[Floats, Floats, Floats, Floats]:
    """For each shot: its whitener as a matrix, and the three results of `judge_error`."""
    matrices, (log_densities, weights, sound) = np.zeros((len(errors), 2, 2)), np.empty((3, len(errors)))
    whitener, nothing = np.empty(3), np.zeros((0, 2, 2))
    for m in range(len(errors)):
        a, b, c = whitener[0], whitener[1], whitener[2] = whiten(covariances[m], nothing, whitener[:0])
        matrices[m, 0, 0], matrices[m, 1, 0], matrices[m, 1, 1] = a, b, c
        first, second = a * errors[m, 0], b * errors[m, 0] + c * errors[m, 1]
        log_densities[m], weights[m], sound[m] = judge_error(first, second, whitener, readings)
    return matrices, log_densities, weights, sound


@kernel(fastmath=True)
def add_noise_terms(
    scatter: Floats,
    factors: Floats,
    whitener: Floats,
    excess: Symmetric,
    share: float,
    precision: Floats,
    slope: Floats,
) -> None:
    """Add one shot's Fisher information on the logs of the noises, and the slope of its log likelihood.

    `excess` is how far the squares of its whitened errors exceed what was expected.
    """
    for k in range(len(factors)):
        part = _whitened(scatter[k], factors[k], whitener)
        slope[k] += share * _trace(part, excess)
        for j in range(k + 1):
            precision[k, j] += 2 * share * _trace(part, _whitened(scatter[j], factors[j], whitener))


@kernel(fastmath=True)
def noise_step(precision: Floats, slope: Floats, prior: Floats, change: Floats) -> float:
    """One step of Fisher scoring, added to `change`. Returns the log of the prior times the peak's volume.

    The rows of `prior` are each noise's log less the usual, its s.d., and the least and the most change.
    """
    for k in range(len(change)):
        precision[k, k] += 1 / prior[1, k] ** 2
        slope[k] -= (prior[0, k] + change[k]) / prior[1, k] ** 2
    log_weight = -factorise(precision)
    solve(precision, slope)
    for k in range(len(change)):
        # Scoring is exact for a variance, not for its logarithm.
        change[k] += math.log(max(1 + 2 * slope[k], _LEAST_FACTOR)) / 2
        change[k] = min(max(change[k], prior[2, k]), prior[3, k])
        log_weight -= ((prior[0, k] + change[k]) / prior[1, k]) ** 2 / 2 + math.log(prior[1, k])
    return log_weight


@kernel(fastmath=True, inline=True)
def _whitened(matrix: Floats, factor: float, whitener: Floats) -> Symmetric:
    a, b, c = whitener[0], whitener[1], whitener[2]
    mixed = b * matrix[0, 0] + c * matrix[1, 0]
    return (
        factor * a * a * matrix[0, 0],
        factor * a * mixed,
        factor * (b * mixed + c * (b * matrix[1, 0] + c * matrix[1, 1])),
    )


@kernel(fastmath=True, inline=True)
def _trace(first: Symmetric, second: Symmetric) -> float:
    return first[0] * second[0] + 2 * first[1] * second[1] + first[2] * second[2]
