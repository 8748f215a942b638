"""How probable a shot's errors are, and what they say of the noise.

Errors follow Student's t, since a shot's error grows as the square of the bias error and so has heavy tails.
"""

import math

import numpy as np

from spinscope_physics.arrays import Floats

FREEDOM = 8.0
_WILD_SHARE = 1e-3
"""The chance that a shot went wrong altogether, and may read anything."""
_NOISE_STEPS = np.array([[0.4, 0.3, 0.1, 0.1, 0.1], [2.5, 6.0, 1e3, 1e3, 1e3]])
"""The least and most by which one update may multiply each of the rig's noise variances. The first two act
non-linearly, so they go carefully."""


def whitener(covariance: Floats) -> Floats:
    """[..., 2, 2]: the inverse of the Cholesky factor.

    It turns errors into independent ones of variance 1.
    """
    first = covariance[..., 0, 0]
    lean = covariance[..., 1, 0] / first
    rest = np.maximum(covariance[..., 1, 1] - lean * covariance[..., 1, 0], 1e-10)
    matrix = np.zeros(covariance.shape)
    matrix[..., 0, 0], matrix[..., 1, 1] = first**-0.5, rest**-0.5
    matrix[..., 1, 0] = -lean * matrix[..., 1, 1]
    return matrix


def whitened(parts: Floats, whiteners: Floats) -> Floats:
    """W C W^T for each part C, written out because numpy is slow on very many tiny matrices."""
    a, b, c = (whiteners[..., row, column, None] for row, column in ((0, 0), (1, 0), (1, 1)))
    result, mixed = np.empty(parts.shape), b * parts[..., 0, 0] + c * parts[..., 1, 0]
    result[..., 0, 0] = a * a * parts[..., 0, 0]
    result[..., 0, 1] = result[..., 1, 0] = a * mixed
    result[..., 1, 1] = b * mixed + c * (b * parts[..., 1, 0] + c * parts[..., 1, 1])
    return result


def judge_errors(errors: Floats, whiteners: Floats, readings: int) -> tuple[Floats, Floats, Floats]:
    """For whitened errors [..., 2]: their log density, the weight with which least squares climbs it, and the
    chance that the shot is sound.
    """
    squares = errors[..., 0] ** 2 + errors[..., 1] ** 2
    constant = math.lgamma((FREEDOM + readings) / 2) - math.lgamma(FREEDOM / 2)
    log_sound = (
        constant
        - readings / 2 * math.log(FREEDOM * math.pi)
        + np.log(whiteners[..., 0, 0] * whiteners[..., 1, 1])
        - (FREEDOM + readings) / 2 * np.log1p(squares / FREEDOM)
    )
    log_density = np.logaddexp(log_sound, math.log(_WILD_SHARE / 2))
    sound = np.exp(log_sound - log_density)
    return log_density, sound * (FREEDOM + readings) / (FREEDOM + squares), sound


def update_noises(
    parts: Floats, excess: Floats, log_offsets: Floats, log_spreads: Floats
) -> tuple[Floats, Floats]:
    """One step of Fisher scoring: the changes [guess, noise] in the log of each noise's s.d., and their
    precision.

    `parts` [guess, shot, noise, 2, 2] are each noise's whitened covariance. `excess` [guess, shot, 2, 2] is
    how far the whitened errors' squares exceed what was expected. `log_offsets` are the noises' from their
    usual sizes.
    """
    guesses, shots, noises = parts.shape[:3]
    flat = parts.reshape(guesses, shots, noises, 4).swapaxes(1, 2).reshape(guesses, noises, 4 * shots)
    precision = 2 * flat @ flat.swapaxes(1, 2) + np.eye(noises) / log_spreads[..., None] ** 2
    slope = flat @ excess.reshape(guesses, 4 * shots, 1) - (log_offsets / log_spreads**2)[..., None]
    # Scoring is exact for a variance, not for its logarithm.
    factors = np.clip(1 + 2 * np.linalg.solve(precision, slope)[..., 0], *_NOISE_STEPS)
    return np.log(factors) / 2, precision
