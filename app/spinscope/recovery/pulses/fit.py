"""Climb from each guess to the nearest peak of the posterior, and weigh that peak by Laplace's method."""

import math
from dataclasses import replace

import numpy as np

from spinscope.recovery.pulses.guesses import Guesses
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.settling import settle
from spinscope.sensor import rig as at
from spinscope_physics.arrays import Floats

_MOST_ROUNDS, _BOLD_ROUNDS, _FRESH_ROUNDS = 12, 5, 3
_SETTLED = 0.5
"""A guess rests once its last step in sigmas, squared and times its probability, is under this."""
_NOISE_CHANGES = np.array([[-0.8, -1.5, -9, -9, -9], [0.6, 1.0, 9, 9, 9]])
"""The least and most by which a round may change the log of each noise. The first two act non-linearly."""
_UNFORESEEN_RAD = 0.15
_SETBACK = 4.0
"""A round that loses this much log evidence has overshot."""
_CELLS_AT_ONCE = 2**20
"""Guesses times shots times cells. It bounds the memory, and the time between reports of progress."""


def polish(problem: Problem, guesses: Guesses, best_elsewhere: float = -math.inf) -> Guesses:
    """Gauss-Newton on all the guesses at once. One that falls far behind the best is left where it is."""
    resting, shares = [], np.ones(len(guesses))
    guesses = earlier = replace(guesses, log_evidence=np.full(len(guesses), -np.inf))
    for round_number in range(_MOST_ROUNDS):
        # Later steps are shorter, which ends a see-saw between the noise and the fit.
        shares = np.minimum(shares, 1.0 if round_number < _BOLD_ROUNDS else 0.5)
        climbed, moved = climb(problem, guesses, round_number < _FRESH_ROUNDS, shares)
        overshot = climbed.log_evidence < guesses.log_evidence - _SETBACK
        # Then the step before was too long. Its promise is not kept, and only a part of it is taken.
        retreat = climbed.with_parameters(
            (2 * earlier.parameters + guesses.parameters) / 3,
            log_noises=(2 * earlier.log_noises + guesses.log_noises) / 3,
        )
        rows = np.arange(len(guesses)) + len(guesses) * overshot
        earlier, guesses = (
            Guesses.joined([guesses, earlier]).take(rows),
            Guesses.joined([climbed, retreat]).take(rows),
        )
        shares = np.where(overshot, shares / 2, shares)
        best = max(best_elsewhere, guesses.log_evidence.max())
        # A guess that is still moving may yet gain more than its last step promised.
        hope = np.minimum(moved / 2, 6 + len(problem.shots) / 2) * (round_number < _FRESH_ROUNDS)
        going = (moved + overshot) * np.exp(np.minimum(guesses.log_evidence + hope - best, 0) / 2) > _SETTLED
        if round_number == _MOST_ROUNDS - 1 or not going.any():
            break
        resting.append(guesses.take(~going))
        best_elsewhere = max(best_elsewhere, resting[-1].log_evidence.max(initial=-math.inf))
        guesses, earlier, shares = guesses.take(going), earlier.take(going), shares[going]
    return Guesses.joined([*resting, guesses])


def distinct(guesses: Guesses, problem: Problem) -> Guesses:
    """Best first. Several guesses may have climbed one peak, which must count once."""
    guesses = guesses.take(np.argsort(-guesses.log_evidence, kind="stable"))
    centres_s = np.sort(np.where(guesses.present, guesses.centres_s, 0.0), axis=1)
    same = np.abs(centres_s[:, None] - centres_s).max(axis=2, initial=0.0) < problem.tolerance_s
    same &= (guesses.counts[:, None] == guesses.counts) & (
        guesses.environments[:, None] == guesses.environments
    )
    same &= np.abs(guesses.log_stretches[:, None] - guesses.log_stretches) < 0.3
    return guesses.take(~np.tril(same, -1).any(axis=1))


def climb(
    problem: Problem, guesses: Guesses, fresh: bool = False, shares: Floats | float = 1.0
) -> tuple[Guesses, Floats]:
    """One step for each guess, with the evidence expected there. Also the step's square, in sigmas."""
    shots, prior, (usual_logs, log_spreads) = (
        problem.shots,
        problem.prior(guesses),
        problem.noise_prior(guesses),
    )
    # Seconds and plain numbers differ by too many powers of ten to invert as they are.
    units = np.diagonal(prior.precision, axis1=1, axis2=2) ** -0.5
    squared_units = units[:, :, None] * units[:, None, :]
    precision, pull, per_longest = (
        prior.precision * squared_units,
        prior.pull * units,
        units / _longest_steps(problem, guesses),
    )
    limits = np.clip(shots.prior.log_bounds - guesses.log_noises[:, None], *_NOISE_CHANGES)
    noise_priors = np.concatenate(
        [(guesses.log_noises - usual_logs)[:, None], log_spreads[:, None], limits], axis=1
    )
    steps, curvatures, changes = np.zeros(units.shape), np.empty(precision.shape), np.zeros(usual_logs.shape)
    log_evidence, distances = np.empty((2, len(guesses)))
    at_once = max(1, _CELLS_AT_ONCE // problem.work)
    for first in range(0, len(guesses), at_once):
        problem.report_progress()
        seen, jacobian = problem.compare(
            guesses if at_once >= len(guesses) else guesses.take(slice(first, first + at_once))
        )
        for row, own in enumerate(range(first, first + len(jacobian))):
            used = np.flatnonzero(seen.shares[row])
            scaled = np.zeros((len(used), 2, units.shape[1]))
            scaled[..., : jacobian.shape[-1]] = jacobian[row, used] * units[own, : jacobian.shape[-1]]
            log_evidence[own], distances[own] = settle(
                scaled,
                np.ascontiguousarray(seen.by_noise[row, used]),
                np.ascontiguousarray(seen.errors[row, used]),
                np.ascontiguousarray(seen.scatter[row, used]),
                shots.counting[seen.owners[used]],
                seen.shares[row, used],
                shots.readings,
                (precision[own], pull[own], per_longest[own]),
                noise_priors[own],
                fresh,
                (steps[own], curvatures[own], changes[own]),
            )
            log_evidence[own] += seen.log_correction[row]
    share = np.reshape(shares, (-1, 1))
    wanted = guesses.parameters + share * steps * units
    moved = guesses.with_parameters(
        problem.bounded(wanted.copy()),
        log_noises=guesses.log_noises + share * changes,
        covariances=np.linalg.inv(curvatures) * squared_units,
    )
    log_evidence += problem.prior(moved).log_density + np.log(units * math.sqrt(2 * math.pi)).sum(axis=1)
    # A step into a bound is not taken, and is no reason to go on.
    refused = ((wanted - moved.parameters) / units)[..., None]
    distances = np.maximum(
        distances - (refused.swapaxes(1, 2) @ curvatures @ refused)[:, 0, 0] / shares**2, 0
    )
    distances += np.sum((changes[:, :2] / [0.25, 0.5]) ** 2, axis=1)
    return replace(moved, log_evidence=np.nan_to_num(log_evidence, nan=-1e300)), distances * shares**2


def _longest_steps(problem: Problem, guesses: Guesses) -> Floats:
    """[guess, parameter]: how far the model stays near enough to linear."""
    rig, longest = problem.shots.departures, np.full(guesses.covariances.shape[:2], np.inf)
    prior, sds = problem.shots.prior, np.diagonal(problem.shots.prior.directions)
    longest[:, at.RABI_SCALE] = 1 / (
        sds[at.RABI_SCALE] * max(problem.shots.model.dressings[:, 1].max(), 20.0)
    )
    # A detuning d turns the spin by d^2 / (2 f^2) of its Rabi phase, which a linear step does not foresee.
    detuning_hz = np.median(problem.shots.model.dressings[:, 0]) * math.sqrt(
        2 * _UNFORESEEN_RAD / problem.shots.reach_rad
    )
    longest[:, : len(prior.directions)] = np.minimum(
        longest[:, : len(prior.directions)], detuning_hz / prior.fields_hz
    )
    longest[:, rig], longest[:, rig + 1 :: 2] = 0.3, problem.fringe_s / 6
    longest[:, rig + 2 :: 2] = 0.5 + 0.3 * np.abs(guesses.scales)
    return longest
