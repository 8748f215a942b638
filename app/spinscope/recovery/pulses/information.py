"""What one more shot would tell, and whether one is needed."""

import numpy as np

from spinscope.recovery.noise import log_normal
from spinscope.recovery.pulses.posterior import Posterior, unknown_variances
from spinscope.recovery.sensor_model import SensorModel
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_WORK = 400_000
"""Guesses x kicks x lanes."""
_MOST_GUESSES, _FEWEST_GUESSES = 30, 4
_OUTCOMES = np.linspace(-1.1, 1.1, 89)
_SHARP_ENOUGH = 0.6
"""The s.d. of a start, in steps of the scan: 7 us for the paper's pulse."""
_WORTH_OF_DETAIL = 0.3
"""What sharpening an answer counts for, beside telling it from its rivals."""


def is_sure(posterior: Posterior, confidence: float) -> bool:
    best = posterior.best
    start_variances = np.diagonal(best.covariance[0])[2 : 2 + best.count]
    sharp = (start_variances <= (_SHARP_ENOUGH * posterior.problem.step_s) ** 2).all()
    return bool(sharp and posterior.agreement()[0] >= confidence)


def expected_information(posterior: Posterior, frequencies_hz: Floats, settings: Settings) -> Floats:
    """For each frequency, the mutual information in nats between its shot and the answer.

    That is the entropy of the predicted polarisation, less what would be left were the answer known.
    """
    problem = posterior.problem
    model = SensorModel("sine", frequencies_hz, problem.grid, settings)
    work = (
        max(posterior.best.count, 1) * problem.kicks.shape[1] * len(frequencies_hz) * len(model.shots.bias_hz)
    )
    count = int(np.clip(_WORK // work, _FEWEST_GUESSES, _MOST_GUESSES))
    floor = np.sort(np.concatenate([level.log_evidence for level in posterior.levels]))[-count:][0]
    parts = []
    for level in posterior.levels:
        if len(guesses := level.take(level.log_evidence >= floor)):
            response, jacobian = problem.respond(guesses, model)
            noise = response.variance + np.median(problem.counting_variance)
            spread = noise + np.sum(jacobian * (guesses.covariance @ jacobian), axis=1)
            parts.append((posterior.probabilities(guesses), response.mean, spread, noise))
    weights, means, spreads, noises = (np.concatenate(each) for each in zip(*parts, strict=True))
    left = _WORTH_OF_DETAIL * np.log(noises) + (1 - _WORTH_OF_DETAIL) * np.log(spreads)

    # All the other answers together are a broad guess about zero.
    others, usual_noise = max(1 - weights.sum(), 1e-6), np.mean(noises, axis=0)
    power = np.abs(2 * np.pi * problem.template.spectrum(frequencies_hz, problem.grid)) ** 2 / 2
    broad = log_normal(_OUTCOMES, (usual_noise + unknown_variances(power)[1])[:, None])
    blur = (_OUTCOMES[1] - _OUTCOMES[0]) ** 2 / 2
    sharp = log_normal(_OUTCOMES - means[:, :, None], np.maximum(spreads, blur)[:, :, None])
    density = np.tensordot(weights, np.exp(np.maximum(sharp, -50)), 1) + others * np.exp(broad) + 1e-30
    shares = density / density.sum(axis=1, keepdims=True)
    entropy = -np.sum(shares * np.log(shares / (_OUTCOMES[1] - _OUTCOMES[0])), axis=1)
    return np.asarray(
        entropy - (weights @ left + others * np.log(usual_noise) + np.log(2 * np.pi * np.e)) / 2
    )
