"""The guesses next to the best one: with a pulse more, a pulse less, or a pulse on the next fringe."""

import math
from dataclasses import replace

import numpy as np

from spinscope.recovery.pulses.fit import distinct, polish
from spinscope.recovery.pulses.guesses import UNEXPLAINED, Guesses
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.pulse_prior import log_prior_of_count, weigh_scales
from spinscope.recovery.pulses.search import SEARCHED_PULSES, WORTH_FITTING, Linear, most_pulses, valleys

_NEGLIGIBLE = 10.0
"""A guess whose log evidence is this far below the best is dropped."""
_LOG_SCALE_STEP = 0.1
_FURTHER_SCALES = np.outer([-1, 1], np.exp(np.arange(-4, 1.5, _LOG_SCALE_STEP))).ravel()
"""A further pulse's size is summed over these."""
_FURTHER_FITTED = 3
_BEYOND_DOUBT_SIGMAS = 8.0


def grown(problem: Problem, guesses: Guesses) -> Posterior:
    """Try the best guess with a pulse more and a pulse less, until it stays the best."""
    for _ in range(most_pulses(len(problem.shots)) + 2):
        best, log_best = guesses.take(slice(1)), guesses.log_evidence[0]
        linear = Linear.about(problem, best)
        more, log_further = _with_one_more(linear, guesses)
        rivals = Guesses.joined([more, _with_one_fewer(best, guesses, problem)])
        if len(rivals):
            guesses = distinct(Guesses.joined([guesses, polish(problem, rivals, log_best)]), problem)
        if guesses.log_evidence[0] <= log_best:
            break
    else:
        linear = Linear.about(problem, guesses.take(slice(1)))
    kept = guesses.take(guesses.log_evidence > guesses.log_evidence[0] - _NEGLIGIBLE)
    return Posterior(problem, kept, linear, log_further)


def _with_one_more(linear: Linear, guesses: Guesses) -> tuple[Guesses, float]:
    """The best guess with one more pulse at the likeliest places, and the evidence for all others."""
    problem, best = linear.problem, linear.guess
    count = max(int(best.counts[0]), 0)
    centres_s, columns = linear.trials()
    overlaps, norms = linear.overlaps(columns)
    scales = np.column_stack([best.scales.repeat(len(_FURTHER_SCALES), axis=0), _FURTHER_SCALES])
    log_prior = (
        weigh_scales(scales, np.ones(scales.shape, bool))[0] - weigh_scales(best.scales, best.present)[0]
    )
    log_prior += np.diff(log_prior_of_count(np.array([count, count + 1]), problem.span_s)) + np.log(
        np.abs(_FURTHER_SCALES) * _LOG_SCALE_STEP * problem.span_s / len(centres_s)
    )
    log_odds = log_prior + _FURTHER_SCALES * (overlaps[:, None] - _FURTHER_SCALES * norms[:, None] / 2)
    costs = -np.logaddexp.reduce(log_odds, axis=1) if len(centres_s) else np.zeros(0)
    gap_s = problem.gap_s * math.exp(best.log_stretches[0])
    costs[(np.abs(centres_s[:, None] - best.centres_s) < gap_s).any(axis=1)] = np.inf
    # Places that a known guess has are counted with that guess.
    known = guesses.take((guesses.counts == count + 1) & (guesses.environments == best.environments[0]))
    apart_s = np.abs(known.centres_s[:, :, None] - best.centres_s[0])
    known_s = known.centres_s[(apart_s < problem.tolerance_s).any(axis=1).all(axis=1)].ravel()
    costs[(np.abs(centres_s[:, None] - known_s) < problem.tolerance_s).any(axis=1)] = np.inf
    peaks = valleys(costs)
    peaks = peaks[np.argsort(costs[peaks], kind="stable")[:_FURTHER_FITTED]]
    # The noise has grown to cover whatever is missing, so a pulse may do far better than it seems to here.
    peaks = peaks[(costs[peaks] < WORTH_FITTING) & (count < most_pulses(len(problem.shots)))]
    sizes = _FURTHER_SCALES[log_odds[peaks].argmax(axis=1)]
    more = best.with_pulses(
        np.column_stack([best.centres_s.repeat(len(peaks), axis=0), centres_s[peaks]]),
        np.column_stack([best.scales.repeat(len(peaks), axis=0), sizes]),
    )
    costs[(np.abs(centres_s[:, None] - centres_s[peaks]) < problem.tolerance_s).any(axis=1)] = np.inf
    further = -math.inf if best.counts[0] == UNEXPLAINED else np.logaddexp.reduce(-costs, initial=-np.inf)
    return more, float(best.log_evidence[0] + further)


def _with_one_fewer(best: Guesses, guesses: Guesses, problem: Problem) -> Guesses:
    """The best guess without its least certain pulse, unless that pulse is beyond doubt."""
    sigmas = np.sqrt(np.diagonal(best.covariances[0])[problem.shots.departures + 2 :: 2])
    margins = np.abs(best.scales[0]) / sigmas
    if len(margins) < 2 or margins.min() > _BEYOND_DOUBT_SIGMAS:
        return best.take(slice(0))
    kept = np.arange(len(margins)) != margins.argmin()
    return best.with_pulses(best.centres_s[:, kept], best.scales[:, kept])


def slipped(posterior: Posterior) -> Guesses:
    """The best guess with one pulse, or all, on the next fringe: half a period away, with the other sign."""
    best = posterior.best
    count, half_s = len(best.scales[0]), posterior.problem.fringe_s * math.exp(best.log_stretches[0]) / 2
    if not 0 < count <= SEARCHED_PULSES:
        return best.take(slice(0))
    # Each row says by how many half fringes each pulse moves.
    moves = np.unique(np.vstack([np.eye(count), np.ones(count)]), axis=0)
    moves = np.vstack([moves, -moves, 2 * moves, -2 * moves])
    if posterior.problem.by_gain:
        # Under much jitter the shots fix the pulses' spacing far better than their time.
        moves = np.vstack([moves, np.outer([-6, -4, 4, 6], np.ones(count))])
    scales = best.scales * (-1) ** moves
    # An answer with the expected sign has little to fear from one without.
    wanted = (scales < 0).sum(axis=1) <= (best.scales < 0).sum()
    return best.with_pulses(best.centres_s + half_s * moves[wanted], scales[wanted])


def with_rivals(posterior: Posterior, rivals: Guesses) -> Posterior:
    problem, log_best = posterior.problem, posterior.guesses.log_evidence[0]
    if len(rivals) == 0:
        return posterior
    guesses = distinct(Guesses.joined([posterior.guesses, polish(problem, rivals, log_best)]), problem)
    if guesses.log_evidence[0] > log_best:
        return grown(problem, guesses)
    return replace(posterior, guesses=guesses.take(guesses.log_evidence > log_best - _NEGLIGIBLE))
