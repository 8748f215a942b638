"""What one more shot would tell, and whether one is needed."""

from collections.abc import Sequence

import numpy as np

from spinscope.recovery.pulses.listing import detection_limit_hz, verdict_on
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.pulses.problem import joined_jacobian
from spinscope.recovery.pulses.pulse_prior import log_normal
from spinscope.recovery.pulses.search import pulse_columns
from spinscope.recovery.rig_prior import FIELD_NOISE
from spinscope.sensor.model import SensorModel
from spinscope.sensor.shots import Shot
from spinscope_physics.arrays import Floats

_WORK, _MOST_GUESSES, _FEWEST_GUESSES = 150_000, 16, 4
"""The work is the guesses times the candidate shots times the cells."""
_SHARP_ENOUGH = 1 / 25
"""The s.d. of a pulse's centre, in fringes: 7 us for the paper's pulse."""
_SILENT_ENOUGH = 1 / 3
"""A run that finds no pulse goes on until it would have found one of this share of the expected size."""
_QUIET_ENOUGH, _SUSPECT_LOG_EXCESS = 2 / 3, 1.0
"""Likewise for one more pulse, if the noise is above what was expected: it may be pulses that were missed."""
_LEAST_DOUBT = 0.03
"""However sure the best guess looks, a shot that could expose it is worth something."""
_WORTH_OF_DETAIL = 0.3
"""What sharpening an answer counts for, beside telling it from its rivals."""
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def is_sure(posterior: Posterior, confidence: float) -> bool:
    """An unsure Rabi frequency does not count against it, for more shots would not mend that."""
    problem, verdict = posterior.problem, verdict_on(posterior)
    variances = np.diagonal(posterior.best.covariances[0])[problem.shots.departures + 1 :: 2][verdict.listed]
    if not (verdict.chance >= confidence and (variances <= (_SHARP_ENOUGH * problem.fringe_s) ** 2).all()):
        return False
    if verdict.listed.any() and posterior.log_noise_excess[FIELD_NOISE:].max() < _SUSPECT_LOG_EXCESS:
        return True
    share = _QUIET_ENOUGH if verdict.listed.any() else _SILENT_ENOUGH
    return detection_limit_hz(posterior) <= share * problem.template.amplitude_hz


def expected_information(posterior: Posterior, candidates: Sequence[Shot]) -> Floats:
    """For each shot, the mutual information in nats between its polarisation and the answer.

    That is the entropy of the predicted polarisation, less what would be left were the answer known.
    """
    problem, shots = posterior.problem, posterior.problem.shots
    model = SensorModel(candidates, shots.settings, harmonics=shots.prior.harmonics)
    count = int(np.clip(_WORK // (len(model) * model.cells.count), _FEWEST_GUESSES, _MOST_GUESSES))
    rows = np.flatnonzero(posterior.guesses.counts >= 0)[:count]
    guesses = posterior.guesses.take(rows) if len(rows) else problem.silence()
    weights = posterior.probabilities[rows] if len(rows) else np.zeros(len(guesses))
    signals_hz, slopes_hz = problem.fields_hz(guesses, model.cells)
    response = model.respond(problem.rigs(guesses), signals_hz)
    jacobian = joined_jacobian(response.by_rig @ shots.prior.directions.T, response.by_fields(slopes_hz))[
        :, :, 0
    ]
    noises = response.covariance[:, :, 0, 0] + np.median(shots.counting[:, 0, 0])
    spreads = noises + np.sum(jacobian @ guesses.covariances * jacobian, axis=2)
    # Learning the rig for its own sake is not the aim, so what it leaves unknown counts as noise.
    rig = slice(shots.departures)
    of_rig = np.sum(jacobian[..., rig] @ guesses.covariances[:, rig, rig] * jacobian[..., rig], axis=2)
    noises = np.minimum(noises + of_rig, spreads)
    left = _WORTH_OF_DETAIL * np.log(noises) + (1 - _WORTH_OF_DETAIL) * np.log(spreads)

    # All the other answers together are the best one with a pulse somewhere else.
    columns = pulse_columns(problem.template, problem.grid, model.cells, response.by_field[0, :, 0], 1.0)[1]
    power = np.mean(columns**2, axis=0)
    weights = np.append(weights, max(1 - weights.sum(), _LEAST_DOUBT))
    weights /= weights.sum()
    means = np.vstack([response.mean[:, :, 0], np.zeros(len(model))])
    sds = np.sqrt(np.vstack([spreads, noises[0] + 1.5 * power / (1 + 3 * power)]))
    outcomes = means[:, :, None] + sds[:, :, None] * _NODES
    densities = np.exp(log_normal(outcomes[:, None] - means[:, :, None], sds[:, :, None]))
    entropy = (
        -weights @ (np.log(np.einsum("j,ijsn->isn", weights, densities) + 1e-300) @ _WEIGHTS) / _WEIGHTS.sum()
    )
    return np.asarray(
        entropy - (weights @ np.vstack([left, np.log(noises[0])]) + np.log(2 * np.pi * np.e)) / 2
    )
