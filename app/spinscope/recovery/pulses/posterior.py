"""How probable each answer is, over every number of pulses."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.fit import climb, distinct, polish
from spinscope.recovery.pulses.guesses import UNEXPLAINED, Guesses
from spinscope.recovery.pulses.problem import FIELD_NOISE, JITTER, Problem
from spinscope.recovery.pulses.pulse_prior import log_prior_of_count, weigh_scales
from spinscope.recovery.pulses.search import (
    ROUGHNESS,
    SEARCHED_PULSES,
    Family,
    Linear,
    beam_search,
    most_pulses,
    valleys,
)
from spinscope.recovery.result import Progress
from spinscope.sensor import rig as at
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_USUAL = (Family(1.0, 1.0, 0.25, 0.8), Family(1.0, 0.0, 1.5, 0.12))
_OTHER_LENGTHS = tuple(Family(stretch, 0.0, 1.5, 0.03) for stretch in (0.55, 1.5, 2.15))
_STRONG = tuple(
    Family(stretch, 0.0, scale, 0.1) for stretch, scale in ((0.7, 4.0), (1.0, 3.0), (1.45, 2.5), (2.1, 2.0))
)
"""These turn the spin so far that only the shots at the edges of their band are of use to a linear search."""
_JITTERY_RAD, _JITTERY_ROUGHNESS, _FRESH_JITTER_RAD = 1.0, 0.6, 0.35
"""The jitter in a shot's last Rabi phase for a search that expects much, and that with which every fit
begins.
"""
_UNEXPLAINED_NOISE, _STRONG_SWING = 0.12, 0.3
"""With this much noise left in P, and this RMS of P itself, the pulses may be strong."""
_DROWNING_NOISE, _ENOUGH_TO_SEE_JITTER, _KEPT_FOR_GAINS, _MOST_WORK_BY_GAIN = 0.2, 8, 4, 50_000
_MOST_SLIPS = 3
_RABI_MARGIN = 3.0
"""Another Rabi frequency is believed only if its log evidence is better by this much."""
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
    silence, enough = problem.silence(), len(problem.shots) >= _ENOUGH_TO_RETHINK
    fresh = [silence, replace(silence, counts=np.full(len(silence), UNEXPLAINED))]
    for row in range(len(silence)):
        families = _USUAL + _OTHER_LENGTHS * (row == 0 and enough)
        fresh.append(
            _searched(Linear.about(problem, silence.take([row]), ROUGHNESS), families, 1 / len(silence))
        )
    # A fit finds it easier to lower a noise than to raise one.
    fitted = polish(problem, _with_jitter(problem, Guesses.joined(fresh), _FRESH_JITTER_RAD))
    posterior = _grown(problem, distinct(fitted, problem))
    if enough and _is_unexpected(posterior):
        posterior = _with_rivals(posterior, _searched_again(posterior))
    if enough and _is_noisy(posterior) and _may_be_strong(posterior):
        posterior = _with_rivals(posterior, _searched_for_strong(posterior))
    if _may_jitter(posterior):
        posterior = _with_gains_resolved(posterior)
    for _ in range(_MOST_SLIPS):
        if not (enough and _is_noisy(posterior)):
            break
        before, posterior = posterior, _with_rivals(posterior, _slipped(posterior))
        if posterior.guesses.log_evidence[0] < before.guesses.log_evidence[0] + 1:
            break
    return (
        _at_best_rabi_scale(posterior)
        if problem.rabi_clock and enough and not posterior.problem.by_gain
        else posterior
    )


def _searched(linear: Linear, families: tuple[Family, ...], share: float = 1.0) -> Guesses:
    """The most promising guesses about a rig with no pulse. They get that share of the work of fitting."""
    problem = linear.problem
    problem.report_progress()
    keep = max(int(share * np.clip(_FIT_WORK // problem.work, _FEWEST_FITTED, _MOST_FITTED)), 2)
    trials = {stretch: linear.trials(stretch) for stretch in {family.stretch for family in families}}
    levels = [
        level for family in families for level in beam_search(linear, trials[family.stretch], family, keep)
    ]
    if not levels:
        return linear.guess.take(slice(0))
    guesses = distinct(Guesses.joined(levels), problem)
    wanted = guesses.log_evidence > guesses.log_evidence[0] - _WORTH_FITTING
    wanted[keep:] = False
    # The rough scores favour more pulses than there are, for those take up the linear model's errors.
    counts, firsts = np.unique(guesses.counts, return_index=True)
    wanted[firsts[(counts < guesses.counts[0]) & ((counts <= 3) | (counts >= guesses.counts[0] - 2))]] = True
    return guesses.take(wanted)


def _with_jitter(problem: Problem, guesses: Guesses, phase_rad: float) -> Guesses:
    """With at least that much in a usual shot's last Rabi phase, unless a calibration knows better."""
    prior, log_noises = problem.shots.prior, guesses.log_noises.copy()
    wanted = math.log(phase_rad / np.median(problem.shots.model.dressings[:, 1]))
    most = prior.usual_log_noises[JITTER] + 1.5 * prior.log_spreads[JITTER]
    log_noises[:, JITTER] = np.maximum(log_noises[:, JITTER], min(wanted, most))
    return replace(guesses, log_noises=log_noises)


def _grown(problem: Problem, guesses: Guesses) -> Posterior:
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
    gap_s = 3 * problem.margin_s * math.exp(best.log_stretches[0])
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


def _is_noisy(posterior: Posterior) -> bool:
    return bool(np.median(posterior.near_best.variances) > _UNEXPLAINED_NOISE**2)


def _slipped(posterior: Posterior) -> Guesses:
    """The best guess with one pulse, or all, on the next fringe: half a period away, with the other sign."""
    best = posterior.best
    count, half_s = len(best.scales[0]), posterior.problem.fringe_s * math.exp(best.log_stretches[0]) / 2
    if not 0 < count <= SEARCHED_PULSES:
        return best.take(slice(0))
    moves = np.unique(np.vstack([np.eye(count), np.ones(count)]), axis=0)
    moves = np.vstack([moves, -moves, 2 * moves, -2 * moves])
    if posterior.problem.by_gain:
        # Under much jitter the shots fix the pulses' spacing far better than their time.
        moves = np.vstack([moves, np.outer([-6, -4, 4, 6], np.ones(count))])
    scales = best.scales * (-1) ** moves
    # An answer with the expected sign has little to fear from one without.
    wanted = (scales < 0).sum(axis=1) <= (best.scales < 0).sum()
    return best.with_pulses(best.centres_s + half_s * moves[wanted], scales[wanted])


def _may_be_strong(posterior: Posterior) -> bool:
    return bool(np.std(posterior.problem.shots.polarisations) > _STRONG_SWING)


def _without_pulses(posterior: Posterior) -> Guesses:
    """The best guess's rig, with less of the noise that may have been signal."""
    best, usual = posterior.best, posterior.problem.shots.prior.usual_log_noises
    log_noises = best.log_noises.copy()
    log_noises[:, FIELD_NOISE:] = (log_noises[:, FIELD_NOISE:] + usual[FIELD_NOISE:]) / 2
    return replace(best.with_pulses(np.zeros((1, 0)), np.zeros((1, 0))), log_noises=log_noises)


def _searched_again(posterior: Posterior) -> Guesses:
    """With the rig, length and size that the best guess found, and on a rig with much jitter."""
    problem, best, start = posterior.problem, posterior.best, _without_pulses(posterior)
    typical = float(np.median(best.scales)) if best.counts[0] > 0 else 1.0
    stretch = math.exp(best.log_stretches[0])
    like_best = (
        Family(stretch, typical, 0.3 * abs(typical), 0.8),
        *(each for each in _OTHER_LENGTHS if best.environments[0]),
    )
    return _searched(Linear.about(problem, start, ROUGHNESS), like_best)


def _may_jitter(posterior: Posterior) -> bool:
    problem, best = posterior.problem, posterior.best
    if (
        not problem.rabi_clock
        or len(problem.shots) < _ENOUGH_TO_SEE_JITTER
        or problem.work > _MOST_WORK_BY_GAIN
    ):
        return False
    phase_rad = math.exp(best.log_noises[0, JITTER]) * np.median(problem.shots.model.dressings[:, 1])
    return bool(
        phase_rad > _FRESH_JITTER_RAD or np.median(posterior.near_best.variances) > _DROWNING_NOISE**2
    )


def _with_gains_resolved(posterior: Posterior) -> Posterior:
    """The best guesses and a search that expects much jitter, fitted with each shot's own gain, if that does
    better.
    """
    problem, best = posterior.problem, posterior.best
    jittery = _with_jitter(problem, problem.silence().take([0]), _JITTERY_RAD)
    found = _searched(Linear.about(problem, jittery, _JITTERY_ROUGHNESS), _USUAL[:1])
    known = posterior.guesses.take(posterior.guesses.counts > 0).take(slice(_KEPT_FOR_GAINS))
    guesses = Guesses.joined([known, replace(found, log_evidence=found.log_evidence * 0 - 1e9)])
    if len(guesses) == 0:
        return posterior
    exact = problem.resolving_gains()
    guesses = polish(
        exact, _with_jitter(problem, distinct(guesses, problem), _JITTERY_RAD * 0.7), best.log_evidence[0] - 5
    )
    if guesses.log_evidence.max() < best.log_evidence[0] - 5:
        return posterior
    # With no pulse there is little for the jitter to act on, so those guesses stand as they are.
    silent = posterior.guesses.take(posterior.guesses.counts <= 0)
    resolved = _grown(exact, distinct(Guesses.joined([guesses, silent]), exact))
    return resolved if resolved.guesses.log_evidence[0] > best.log_evidence[0] + 1 else posterior


def _searched_for_strong(posterior: Posterior) -> Guesses:
    problem, found = posterior.problem, []
    for family in _STRONG:
        start = replace(problem.silence().take([0]), log_stretches=np.log([family.stretch]))
        guesses = _searched(Linear.about(problem, start, ROUGHNESS, family.scale_sd), (family,), 0.4)
        # Saturation makes them look weaker than they are.
        found += [guesses, replace(guesses, scales=np.sign(guesses.scales) * family.scale_sd)]
    return Guesses.joined(found)


def _at_best_rabi_scale(posterior: Posterior) -> Posterior:
    """Only the ends of the window tell one Rabi frequency from another, through the bias and the mains. That
    is too rugged for a fit, so the best guess is tried at several.
    """
    problem, best = posterior.problem, posterior.best
    trials = best.take(np.zeros(len(_RABI_TRIALS), np.intp))
    trials.departures[:, at.RABI_SCALE] = _RABI_TRIALS / problem.clock_per_departure
    trials, to_beat = climb(problem, trials)[0], best.log_evidence[0] + _RABI_MARGIN
    trials = trials.take(np.argsort(-trials.log_evidence)[:2])
    if trials.log_evidence[0] < best.log_evidence[0] - _RABI_MARGIN:
        return posterior
    rivals = distinct(polish(problem, trials, to_beat), problem)
    if rivals.log_evidence[0] <= to_beat:
        return posterior
    return _grown(problem, distinct(Guesses.joined([posterior.guesses, rivals]), problem))


def _with_rivals(posterior: Posterior, rivals: Guesses) -> Posterior:
    problem, log_best = posterior.problem, posterior.guesses.log_evidence[0]
    if len(rivals) == 0:
        return posterior
    guesses = distinct(Guesses.joined([posterior.guesses, polish(problem, rivals, log_best)]), problem)
    if guesses.log_evidence[0] > log_best:
        return _grown(problem, guesses)
    return replace(posterior, guesses=guesses.take(guesses.log_evidence > log_best - _NEGLIGIBLE))
