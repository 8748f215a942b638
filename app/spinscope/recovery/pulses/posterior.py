"""How probable each answer is, over every number of pulses."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.fit import distinct, polish, unexplained
from spinscope.recovery.pulses.guesses import UNEXPLAINED, Guesses
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.pulse_prior import log_prior_of_count, weigh_scales
from spinscope.recovery.pulses.search import Linear, beam_search, most_pulses, valleys
from spinscope.recovery.result import Progress
from spinscope.sensor import rig as at
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_SIZES = ((1.0, 0.25, 0.85), (0.0, 1.5, 0.15))
"""The searches: for pulses of about the template's size, and of any.

Each has a mean scale, an s.d. and a chance.
"""
_FIT_WORK, _MOST_FITTED, _FEWEST_FITTED = 60_000, 40, 5
"""The work is the guesses times the shots times the cells."""
_WORTH_FITTING = 7.0
"""A guess is fitted if its rough log probability is within this of the best."""
_NEGLIGIBLE = 10.0
"""A guess whose log evidence is this far below the best is dropped."""
_FURTHER_SCALES = np.concatenate([-np.geomspace(4, 0.02, 40), np.geomspace(0.02, 4, 60)])
_RABI_TRIALS = np.array([-5, -4, -3, -2, -1, 1, 2, 3, 4, 5]) * 0.0045
"""Errors of the Rabi frequency to try. A fit finds one that is within half of their spacing."""
_ENOUGH_TO_RETHINK = 12
"""With fewer shots, a fitted rig or length is too loose to search with."""


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    guesses: Guesses
    """Those that matter, best first."""
    near_best: Linear
    log_further: float
    """The evidence for the best guess with one more pulse, summed over the places that no other guess has."""

    @cached_property
    def probabilities(self) -> Floats:
        total = np.logaddexp.reduce([*self.guesses.log_evidence, self.log_further])
        return np.asarray(np.exp(self.guesses.log_evidence - total))

    @cached_property
    def best(self) -> Guesses:
        return self.guesses.take(slice(1))

    @cached_property
    def matches(self) -> NDArray[np.bool_]:
        """[guess, pulse of the best, pulse of the guess]: whether they are the same pulse."""
        guesses, best = self.guesses, self.best
        near = np.abs(best.centres_s[0][:, None] - guesses.centres_s[:, None, :]) < self.problem.tolerance_s
        return np.asarray(near & (best.scales[0][:, None] * guesses.scales[:, None, :] > 0))

    def chance_of_each(self) -> Floats:
        """That each pulse of the best guess is there."""
        return np.asarray(self.probabilities @ self.matches.any(axis=2) + 1 - self.probabilities.sum())

    def chance_of_exactly(self, listed: NDArray[np.bool_]) -> float:
        """That those of the best guess's pulses are there, and no others."""
        agrees = self.matches[:, listed].any(axis=2).all(axis=1) & (self.guesses.counts == listed.sum())
        return min(float(self.probabilities @ agrees), 1.0)


_latest: list[tuple[tuple[object, ...], Posterior]] = []


def infer(measurements: Measurements, settings: Settings, progress: Progress | None = None) -> Posterior:
    """The latest answer is kept, since the planner, each estimator and each view ask about the same shots."""
    parts = (each.tobytes() if isinstance(each, np.ndarray) else each for each in vars(measurements).values())
    key = (*parts, settings.replace(recovery=settings.recovery.replace(method="auto")))
    for known, posterior in list(_latest):
        if known == key:
            return posterior
    posterior = _infer(Problem(measurements, settings, progress))
    _latest[:] = [(key, posterior)]
    return posterior


def _infer(problem: Problem) -> Posterior:
    silence = problem.silence()
    starts = [silence.take([row]) for row in range(len(silence))]
    fresh = Guesses.joined([silence, unexplained(silence), *_searched(problem, starts, _SIZES)])
    posterior = _grown(problem, distinct(polish(problem, fresh), problem))
    if len(problem.shots) >= _ENOUGH_TO_RETHINK and _is_unexpected(posterior):
        posterior = _with_rivals(posterior, _searched_again(posterior))
    if problem.rabi_clock and len(problem.shots) >= _ENOUGH_TO_RETHINK // 2:
        posterior = _with_rivals(posterior, _at_other_rabi_scales(posterior), only_if_better=True)
    return posterior


def _searched(
    problem: Problem, starts: list[Guesses], sizes: tuple[tuple[float, float, float], ...]
) -> list[Guesses]:
    """The most promising guesses from each start, which is a rig with no pulse."""
    work = len(problem.shots.model) * problem.shots.model.cells.count
    keep, found = int(np.clip(_FIT_WORK // work, _FEWEST_FITTED, _MOST_FITTED)), []
    for start in starts:
        problem.report_progress()
        linear = Linear.about(problem, start, whole_signal=True)
        trials = linear.trials()
        levels = [
            replace(guesses, log_evidence=scores + math.log(chance))
            for scale, sd, chance in sizes
            for guesses, scores in beam_search(linear, trials, scale, sd, keep)
        ]
        guesses = distinct(Guesses.joined([start.take(slice(0)), *levels]), problem)
        # Scores from two starts do not compare, and those for two counts only roughly.
        wanted = np.zeros(0, bool)
        if len(guesses):
            wanted = guesses.log_evidence > guesses.log_evidence[0] - _WORTH_FITTING
            wanted[max(keep // len(starts), 2) :] = False
            counts, firsts = np.unique(guesses.counts, return_index=True)
            wanted[firsts[np.isin(guesses.counts[0] - counts, (1, 2))]] = True
        found.append(guesses.take(wanted))
    return found


def _grown(problem: Problem, guesses: Guesses) -> Posterior:
    """Try the best guess with a pulse more and a pulse less, until it stays the best."""
    for _ in range(most_pulses(len(problem.shots)) + 2):
        best, log_best = guesses.take(slice(1)), guesses.log_evidence[0]
        linear = Linear.about(problem, best)
        more, log_further = _with_one_more(linear, guesses)
        rivals = Guesses.joined([more, _with_one_fewer(best, guesses, problem)])
        if len(rivals):
            guesses = distinct(Guesses.joined([guesses, polish(problem, rivals, log_best)]), problem)
        if guesses.log_evidence[0] < log_best + 0.5 and guesses.counts[0] == best.counts[0]:
            break
    kept = guesses.take(guesses.log_evidence > guesses.log_evidence[0] - _NEGLIGIBLE)
    return Posterior(problem, kept, linear, log_further)


def _with_one_more(linear: Linear, guesses: Guesses) -> tuple[Guesses, float]:
    """The best guess with a further pulse at the few likeliest places, and the evidence for all the other
    places.
    """
    problem, best = linear.problem, linear.guess
    count = max(int(best.counts[0]), 0)
    centres_s, columns = linear.trials()
    overlaps, norms = linear.overlaps(columns)
    scales = np.column_stack([best.scales.repeat(len(_FURTHER_SCALES), axis=0), _FURTHER_SCALES])
    log_prior = (
        weigh_scales(scales, np.ones(scales.shape, bool))[0] - weigh_scales(best.scales, best.present)[0]
    )
    log_prior += np.diff(log_prior_of_count(np.array([count, count + 1]), problem.span_s)) + np.log(
        np.abs(_FURTHER_SCALES) * 0.1 * problem.span_s / len(centres_s)
    )
    log_odds = log_prior + _FURTHER_SCALES * (overlaps[:, None] - _FURTHER_SCALES * norms[:, None] / 2)
    costs = -np.logaddexp.reduce(log_odds, axis=1) if len(centres_s) else np.zeros(0)
    gap_s = 2 * problem.margin_s * math.exp(best.log_stretches[0])
    costs[(np.abs(centres_s[:, None] - best.centres_s) < gap_s).any(axis=1)] = np.inf
    # Places that a known guess has are counted with that guess.
    known = guesses.take((guesses.counts == count + 1) & (guesses.environments == best.environments[0]))
    apart_s = np.abs(known.centres_s[:, :, None] - best.centres_s[0])
    known_s = known.centres_s[(apart_s < problem.tolerance_s).any(axis=1).all(axis=1)].ravel()
    costs[(np.abs(centres_s[:, None] - known_s) < problem.tolerance_s).any(axis=1)] = np.inf
    peaks = valleys(costs)
    peaks = peaks[np.argsort(costs[peaks], kind="stable")[:3]]
    # The noise has grown to cover whatever is missing, so a pulse may do far better than it seems to here.
    peaks = peaks[(costs[peaks] < _WORTH_FITTING) & (count < most_pulses(len(problem.shots)))]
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
    if len(margins) < 2 or margins.min() > 8:
        return best.take(slice(0))
    kept = np.arange(len(margins)) != margins.argmin()
    return best.with_pulses(best.centres_s[:, kept], best.scales[:, kept])


def _is_unexpected(posterior: Posterior) -> bool:
    """Whether the first search, with the expected rig and pulse, may have been misled."""
    best, prior = posterior.best, posterior.problem.shots.prior
    noisier = (best.log_noises[0] - prior.usual_log_noises).max() > 1.5
    other_pulse = abs(best.log_stretches[0]) > 0.25 or (np.abs(best.scales - 1) > 0.6).any()
    return bool(noisier or other_pulse or posterior.probabilities[0] < 0.9)


def _searched_again(posterior: Posterior) -> Guesses:
    """With the rig, length and size that the best guess found.

    Also that guess, stronger, in case it saturates.
    """
    best, prior = posterior.best, posterior.problem.shots.prior
    log_noises = best.log_noises.copy()
    log_noises[:, 2:] = (log_noises[:, 2:] + prior.usual_log_noises[2:]) / 2
    start = replace(best.with_pulses(np.zeros((1, 0)), np.zeros((1, 0))), log_noises=log_noises)
    typical = float(np.median(best.scales)) if best.counts[0] > 0 else 1.0
    found = Guesses.joined(_searched(posterior.problem, [start], ((typical, 0.3 * abs(typical), 1.0),)))
    if np.mean(posterior.problem.shots.polarisations**2) < 0.1:
        return found
    some = found.take(np.unique(found.counts, return_index=True)[1])
    return Guesses.joined([found, *(replace(some, scales=some.scales * factor) for factor in (1.7, 2.6))])


def _at_other_rabi_scales(posterior: Posterior) -> Guesses:
    """The best guess at the other Rabi frequency that suits it most, if that comes close.

    Only the ends of the window tell them apart, through the bias and the mains. That is too rugged for a fit.
    """
    problem, best = posterior.problem, posterior.best
    trials = best.take(np.zeros(len(_RABI_TRIALS), np.intp))
    trials.departures[:, at.RABI_SCALE] = (
        _RABI_TRIALS / problem.shots.prior.directions[at.RABI_SCALE, at.RABI_SCALE]
    )
    return trials


def _with_rivals(posterior: Posterior, rivals: Guesses, *, only_if_better: bool = False) -> Posterior:
    problem, log_best = posterior.problem, posterior.guesses.log_evidence[0]
    if len(rivals) == 0:
        return posterior
    rivals = polish(problem, rivals, log_best)
    guesses = distinct(Guesses.joined([posterior.guesses, rivals]), problem)
    if guesses.log_evidence[0] > log_best + 0.5:
        return _grown(problem, guesses)
    kept = guesses.take(guesses.log_evidence > log_best - _NEGLIGIBLE)
    return posterior if only_if_better else replace(posterior, guesses=kept)
