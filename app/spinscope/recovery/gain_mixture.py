"""Comparing plain shots with the model when the RF's gain jitters by a radian of Rabi phase or more.

The mean over the jitter then keeps little of a late pulse, and the scatter about it hides the early ones. But
a shot's two readings still lie on one curve, along which its own gain moves them. So each shot is compared at
a row of gains, and each of those counts by how well it explains the shot.
"""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinscope.recovery.comparison import Comparison, Shots
from spinscope.recovery.likelihood import judge_errors
from spinscope.recovery.rig_prior import JITTER
from spinscope.sensor import rig as at
from spinscope.sensor.model import Response
from spinscope_physics.arrays import Floats

MOST_GAINS = 15
_REACH_SIGMAS, _SPACING_RAD = 2.7, 0.6
"""The gains span this many s.d. either way, this far apart in a usual shot's last Rabi phase."""
_BLUR = 0.5
"""Each stands for a Gaussian of this many spacings, so that together they make a smooth one."""


def compare_by_gain(
    shots: Shots, environments: np.ndarray, departures: Floats, log_noises: Floats, signals_hz: Floats
) -> Comparison:
    """As `Shots.compare`, with a row for each gain of each measurement."""
    jitters, guesses = np.exp(log_noises[:, JITTER]), len(environments)
    phase_rad = jitters.max() * shots.reach_rad
    count = int(np.clip(math.ceil(2 * _REACH_SIGMAS * phase_rad / _SPACING_RAD), 7, MOST_GAINS))
    sigmas = np.linspace(-_REACH_SIGMAS, _REACH_SIGMAS, count)
    blur = _BLUR * (sigmas[1] - sigmas[0])
    spread, noises = departures.repeat(count, axis=0), log_noises.repeat(count, axis=0)
    per_departure = shots.prior.directions[at.RABI_SCALE, at.RABI_SCALE]
    spread[:, at.RABI_SCALE] += np.outer(jitters, sigmas).ravel() / per_departure
    noises[:, JITTER] += math.log(blur)
    each = shots.compare(environments.repeat(count), spread, noises, signals_hz.repeat(count, axis=0))

    def as_rows(array: NDArray[Any]) -> NDArray[Any]:
        return array.reshape(guesses, -1, *array.shape[2:])

    def log_densities(errors: Floats, scatter: Floats) -> Floats:
        covariances = (shots.counting + scatter.sum(axis=2)).reshape(-1, 2, 2)
        return judge_errors(errors.reshape(-1, 2), covariances, shots.readings)[1].reshape(guesses, count, -1)

    log_prior = -(sigmas**2) / (2 * (1 - blur**2))
    log_joint = (
        log_densities(each.errors, each.scatter) + (log_prior - np.logaddexp.reduce(log_prior))[:, None]
    )
    log_likelihoods = np.logaddexp.reduce(log_joint, axis=1, keepdims=True)
    shares = np.exp(log_joint - log_likelihoods)
    shares *= shares > 0.1 * shares.max(axis=1, keepdims=True)
    shares /= shares.sum(axis=1, keepdims=True)

    # For a step of the fit, the curve is its tangent at that gain. The whole jitter then acts along the
    # tangent.
    tangents = each.by_departure[..., at.RABI_SCALE] * (jitters.repeat(count) / per_departure)[:, None, None]
    errors, scatter = each.errors + tangents * np.tile(sigmas, guesses)[:, None, None], each.scatter
    scatter[:, :, JITTER] += (1 - blur**2) * tangents[..., :, None] * tangents[..., None, :]
    return Comparison(
        as_rows(errors),
        as_rows(scatter),
        as_rows(each.by_departure),
        as_rows(each.by_noise),
        replace(
            each.response,
            **{part.name: as_rows(getattr(each.response, part.name)) for part in fields(Response)},
        ),
        np.tile(each.owners, count),
        (np.arange(count)[:, None] * len(shots.model) + each.places).ravel(),
        shares.reshape(guesses, -1),
        log_likelihoods.sum(axis=(1, 2)) - np.sum(shares * log_densities(errors, scatter), axis=(1, 2)),
    )
