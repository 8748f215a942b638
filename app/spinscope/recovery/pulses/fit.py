"""Climb from each guess to the nearest peak of the posterior, and weigh that peak by Laplace's method."""

import math
from dataclasses import replace

import numpy as np

from spinscope.recovery.likelihood import FREEDOM, judge_errors, update_noises, whitened, whitener
from spinscope.recovery.pulses.guesses import UNEXPLAINED, Guesses
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.pulse_prior import log_normal
from spinscope.sensor import rig as at
from spinscope_physics.arrays import Floats

_MOST_ROUNDS, _BOLD_ROUNDS = 12, 5
_SETTLED = 0.4
"""A guess rests once the square of its last step, in sigmas, times its share of the probability is under
this.
"""
_PASSES = 3
"""For each call of the sensor model, the noise and the step are worked out in turn this many times."""
_TRUSTED = 0.8
"""The share of what a step promises that is believed before it is tried."""
_CELLS_AT_ONCE = 2**20
"""Guesses times shots times cells. It bounds the memory, and the time between reports of progress."""


def polish(problem: Problem, guesses: Guesses, best_elsewhere: float = -math.inf) -> Guesses:
    """Gauss-Newton on all the guesses at once. One that falls far behind the best is left where it is."""
    at_once = max(1, _CELLS_AT_ONCE // (max(len(problem.shots.model), 1) * problem.shots.model.cells.count))
    resting = []
    for round_number in range(_MOST_ROUNDS):
        parts = []
        for first in range(0, len(guesses), at_once):
            problem.report_progress()
            parts.append(_climb(problem, guesses.take(slice(first, first + at_once)), round_number))
        guesses, moved = (
            Guesses.joined([part[0] for part in parts]),
            np.concatenate([part[1] for part in parts]),
        )
        best = max(best_elsewhere, guesses.log_evidence.max())
        # A guess that is still moving may yet gain more than its last step promised.
        hope = np.minimum(moved / 2, 8 + len(problem.shots) / 2) * (round_number < 3)
        going = moved * np.exp(np.minimum(guesses.log_evidence + hope - best, 0) / 2) > _SETTLED
        if round_number == _MOST_ROUNDS - 1 or not going.any():
            break
        resting.append(guesses.take(~going))
        best_elsewhere = max(best_elsewhere, resting[-1].log_evidence.max(initial=-math.inf))
        guesses = guesses.take(going)
    return Guesses.joined([*resting, guesses])


def distinct(guesses: Guesses, problem: Problem) -> Guesses:
    """Best first. Several guesses may have climbed one peak, which must count once."""
    guesses = guesses.take(np.argsort(-guesses.log_evidence, kind="stable"))
    centres_s = np.sort(np.where(guesses.present, guesses.centres_s, 0.0), axis=1)
    same = np.abs(centres_s[:, None] - centres_s).max(axis=2, initial=0.0) < problem.tolerance_s
    same &= (guesses.counts[:, None] == guesses.counts) & (
        guesses.environments[:, None] == guesses.environments
    )
    return guesses.take(~np.tril(same, -1).any(axis=1))


def _climb(problem: Problem, guesses: Guesses, round_number: int) -> tuple[Guesses, Floats]:
    """One step for each guess, with the evidence expected there. Also the step's square, in sigmas."""
    shots, (seen, jacobian), prior = problem.shots, problem.compare(guesses), problem.prior(guesses)
    usual_logs, log_spreads = problem.noise_prior(guesses)
    rows, size = len(guesses), jacobian.shape[-1]
    # Seconds and plain numbers differ by too many powers of ten to invert as they are.
    units = np.diagonal(prior.precision, axis1=1, axis2=2) ** -0.5
    both = np.concatenate([jacobian * units[:, None, None], seen.errors[..., None]], axis=-1)
    precision, pull = prior.precision * units[:, :, None] * units[:, None, :], (prior.pull * units)[..., None]
    log_noises, step = guesses.log_noises.copy(), np.zeros((rows, size, 1))
    if round_number == 0 and len(shots):
        # A fresh guess is off by far more than the noise. To fit it to the noise at once would throw it
        # about.
        missed = np.log(0.5 * np.median(np.abs(seen.errors), axis=1) + 1e-9)
        log_noises[:, -2:] = np.maximum(log_noises[:, -2:], missed)

    for number in range(_PASSES + 1):
        parts = seen.scatter * np.exp(2 * (log_noises - guesses.log_noises))[:, None, :, None, None]
        whiteners = whitener(shots.counting + parts.sum(axis=2))
        white = whiteners @ both
        slopes, errors = white[..., :-1].reshape(rows, -1, size), white[..., -1].reshape(rows, -1, 1)
        left = (errors - (_TRUSTED if number < _PASSES else 1) * slopes @ step).reshape(rows, -1, 2)
        log_density, weights, sound = judge_errors(left, whiteners, shots.readings)
        if number == 0:
            weights = np.maximum(weights, 0.3 * (round_number == 0))
        weighted = slopes.swapaxes(1, 2) * weights.repeat(2, axis=1)[:, None, :]
        # Heavy tails make the shots a little less telling than their weights alone would say.
        information = weighted @ slopes
        curvature = information * (FREEDOM + shots.readings) / (FREEDOM + shots.readings + 2) + precision
        covariance = np.linalg.inv(curvature)
        if number == _PASSES:
            break
        step = np.linalg.solve(information + precision, weighted @ errors + pull)
        step *= _allowed_share(problem, guesses, step[..., 0] * units, round_number)[:, None, None]
        left = (errors - _TRUSTED * slopes @ step).reshape(rows, -1, 2)
        _, weights, sound = judge_errors(left, whiteners, shots.readings)
        # What the fit itself takes out of the errors counts toward the noise too.
        fitted = (slopes @ covariance).reshape(rows, -1, 2, size) @ white[..., :-1].swapaxes(2, 3)
        excess = weights[..., None, None] * left[..., :, None] * left[..., None, :]
        excess += sound[..., None, None] * (fitted - np.eye(2))
        white_parts = whitened(parts, whiteners)
        change, noise_precision = update_noises(white_parts, excess, log_noises - usual_logs, log_spreads)
        log_noises = np.clip(log_noises + change, *shots.prior.log_bounds)
        log_noises[:, :2] = np.clip(
            log_noises[:, :2], guesses.log_noises[:, :2] - 0.7, guesses.log_noises[:, :2] + 1
        )

    moved = guesses.with_parameters(
        problem.bounded(guesses.parameters + step[..., 0] * units),
        log_noises=log_noises,
        covariances=covariance * units[:, :, None] * units[:, None, :],
    )
    log_volume = (size + log_noises.shape[1]) * math.log(2 * math.pi) / 2 + np.log(units).sum(axis=1)
    log_volume -= (np.linalg.slogdet(curvature)[1] + np.linalg.slogdet(noise_precision)[1]) / 2
    log_evidence = log_density.sum(axis=1) + problem.prior(moved).log_density + log_volume
    log_evidence += log_normal(log_noises - usual_logs, log_spreads).sum(axis=1)
    taken = ((moved.parameters - guesses.parameters) / units)[..., None]
    drift = (log_noises - guesses.log_noises)[..., None]
    distance = taken.swapaxes(1, 2) @ curvature @ taken + drift.swapaxes(1, 2) @ noise_precision @ drift / 2
    return replace(moved, log_evidence=np.nan_to_num(log_evidence, nan=-1e300)), distance[:, 0, 0]


def _allowed_share(problem: Problem, guesses: Guesses, step: Floats, round_number: int) -> Floats:
    """How much of each step stays where the model is near enough to linear."""
    rig, sds = problem.shots.departures, np.diagonal(problem.shots.prior.directions)
    reach_rad = problem.shots.model.dressings[:, 1].max(initial=0.0)
    sizes = np.column_stack(
        [
            step[:, at.RABI_SCALE] * sds[at.RABI_SCALE] * max(reach_rad, 20.0),
            step[:, rig] / 0.3,
            step[:, rig + 1 :: 2] / (problem.fringe_s / 6),
            step[:, rig + 2 :: 2] / (0.5 + 0.3 * np.abs(guesses.scales)),
        ]
    )
    # Later steps are shorter, which ends a see-saw between the noise and the fit.
    return np.asarray(
        (1.0 if round_number < _BOLD_ROUNDS else 0.6) / np.maximum(np.abs(sizes).max(axis=1), 1)
    )


def unexplained(silence: Guesses) -> Guesses:
    return replace(silence, counts=np.full(len(silence), UNEXPLAINED))
