"""Climb from each guess to the nearest peak of the posterior, and weigh that peak by Laplace's method."""

import numpy as np

from spinscope.recovery.noise import log_normal, log_student, student_weights
from spinscope.recovery.pulses.problem import Guesses, Problem, scale_prior
from spinscope_physics.arrays import Floats

_MOST_ROUNDS = 7
_SETTLED = 0.03
"""In log probability: the gain that another step promises."""


def polish(problem: Problem, guesses: Guesses, best_elsewhere: float) -> Guesses:
    """Gauss-Newton on all the guesses at once. Returns the distinct peaks, best first."""
    peaks = Guesses.untried(guesses.environment, guesses.parameters.copy())
    peaks.log_evidence[:] = -np.inf
    rows, trials = np.arange(len(guesses)), guesses.parameters.copy()
    for round_number in range(_MOST_ROUNDS):
        weighed, steps, gains = _weigh(problem, Guesses.untried(guesses.environment[rows], trials[rows]))
        # The noise depends on the guess, so a good step may lose a little evidence.
        kept = weighed.log_evidence > peaks.log_evidence[rows] - 1
        peaks.parameters[rows[kept]] = weighed.parameters[kept]
        peaks.covariance[rows[kept]] = weighed.covariance[kept]
        peaks.log_evidence[rows[kept]] = weighed.log_evidence[kept]
        trials[rows] = np.where(
            kept[:, None], trials[rows] + steps, (trials[rows] + peaks.parameters[rows]) / 2
        )
        # A guess goes on while the probability that it may yet gain is worth a round.
        hope = peaks.log_evidence[rows] + 3 * gains + (0 if round_number else 4)
        behind = np.maximum(max(peaks.log_evidence.max(), best_elsewhere) - hope, 0)
        leads = (rows == peaks.log_evidence.argmax()) & (gains > 1)
        rows = rows[(gains * np.exp(-behind) > _SETTLED) | leads]
        if len(rows) == 0:
            break
    return _distinct(peaks, problem)


def _weigh(problem: Problem, guesses: Guesses) -> tuple[Guesses, Floats, Floats]:
    """The guesses with their evidence, the next step of each, and the gain that it promises."""
    response, jacobian = problem.respond(guesses)
    errors, variance = problem.data - response.mean, response.variance + problem.counting_variance
    background_hz, background_sd_hz = problem.model.background_prior(guesses.environment)
    log_scales, usual_scales, scale_precision = scale_prior(guesses.scales)
    # A start that the shots leave loose is still held to its own fringe.
    start_precision = np.full(guesses.starts_s.shape, (4 * problem.step_s) ** -2)
    precision = np.hstack([background_sd_hz**-2, start_precision, scale_precision])
    pull = precision * (np.hstack([background_hz, guesses.starts_s, usual_scales]) - guesses.parameters)

    weighted = jacobian * student_weights(errors, variance)[:, None, :]
    curvature = weighted @ jacobian.transpose(0, 2, 1) + precision[:, :, None] * np.eye(precision.shape[1])
    # Seconds and hertz differ by too many powers of ten to invert as they are.
    units = precision[:, :, None] ** -0.5 * precision[:, None, :] ** -0.5
    covariance = np.linalg.inv(curvature * units) * units
    gradient = (weighted @ errors[:, :, None])[:, :, 0] + pull
    steps = (covariance @ gradient[:, :, None])[:, :, 0]
    gains = np.sum(steps * gradient, axis=1) / 2
    longest_s = np.abs(steps[:, 2 : 2 + guesses.count]).max(axis=1, initial=0.0)
    steps /= np.maximum(longest_s / (2 * problem.step_s), 1)[:, None]

    log_volume = (np.log(2 * np.pi / precision).sum(axis=1) - np.linalg.slogdet(curvature * units)[1]) / 2
    log_evidence = (
        log_student(errors, variance).sum(axis=1)
        + log_normal(guesses.parameters[:, :2] - background_hz, background_sd_hz**2).sum(axis=1)
        + log_scales.sum(axis=1)
        + problem.log_prior_of_places(guesses)
        + log_volume
    )
    return Guesses(guesses.environment, guesses.parameters, covariance, log_evidence), steps, gains


def _distinct(peaks: Guesses, problem: Problem) -> Guesses:
    """Several guesses may have climbed one peak, which must count once."""
    peaks = peaks.take(np.argsort(-peaks.log_evidence, kind="stable"))
    starts_s = np.sort(peaks.starts_s, axis=1)
    apart_s = np.abs(starts_s[:, None] - starts_s).max(axis=2, initial=0.0)
    same = (apart_s < 2 * problem.step_s) & (peaks.environment[:, None] == peaks.environment)
    return peaks.take(~np.tril(same, -1).any(axis=1))
