"""From the shots to the posterior: one search that suits most labs, and others where that looks poor."""

import math
from dataclasses import replace

import numpy as np

from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.fit import climb, distinct, polish
from spinscope.recovery.pulses.guesses import UNEXPLAINED, Guesses
from spinscope.recovery.pulses.neighbours import grown, slipped, with_rivals
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.search import SEARCHED_PULSES, Family, Linear, promising_guesses
from spinscope.recovery.pulses.strong import may_be_edges, merged_guesses, strong_guesses, swings_widely
from spinscope.recovery.result import Progress
from spinscope.recovery.rig_prior import BIAS, FIELD_NOISE, JITTER, field_noise_rad_per_hz
from spinscope.sensor import rig as at
from spinscope.settings.schema import Settings

_USUAL, _ANY_SIZE = Family(1.0, 1.0, 0.25, 0.8), Family(1.0, 0.0, 1.5, 0.12)
_OTHER_LENGTHS = tuple(Family(stretch, 0.0, 1.5, 0.03) for stretch in (0.55, 1.5, 2.15))
_ROUGHNESS, _JITTERY_ROUGHNESS = 0.15, 0.6
"""A search's own error, as a share of the signal: from saturation and coarse starts, or from jitter."""
_FRESH_JITTER_RAD, _MUCH_JITTER_RAD = 0.35, 0.85
"""In a usual shot's last Rabi phase. Fits begin with the first, for they lower a noise more easily."""
_NOISY, _DROWNED = 0.12, 0.2
"""In P: noise that may be a wrong answer's, or jitter's."""
_UNEXPECTED_LOG_NOISE, _UNEXPECTED_LOG_STRETCH, _UNEXPECTED_SCALE = 1.5, 0.25, 0.6
_DEPHASED_RAD, _STEADIER = 0.4, 6.0
"""Where the bias error shifts the Rabi phase this much, a lab this many times steadier is tried too."""
_ENOUGH_TO_RETHINK, _ENOUGH_TO_SEE_JITTER = 12, 8
"""With fewer shots, a fitted rig or length is too loose to search with."""
_SEARCHED_SHOTS = 120
"""A longer run is first searched in this many of its shots."""
_MOST_WORK_BY_GAIN, _KEPT_FOR_GAINS, _HOPEFUL = 50_000, 4, 5.0
"""Gains are resolved for this many guesses, and pursued if one's log evidence is this near the best."""
_DETUNINGS_HZ, _DETUNED_BIAS_HZ = np.array([650.0, 950, 1250, 1600, 2000, 3000, 4500]), 500.0
_MOST_SLIPS = 3
_RABI_TRIALS_RAD = 0.7 * np.arange(-5, 6)
"""Errors of a usual shot's last Rabi phase to try. A fit finds one that is within half of their spacing."""
_RABI_MARGIN = 6.0
"""Another Rabi frequency is believed only if its log evidence is better by this much."""

_latest: list[tuple[tuple[object, ...], Posterior]] = []


def infer(measurements: Measurements, settings: Settings, progress: Progress | None = None) -> Posterior:
    """The latest answer is kept, since the planner, each estimator and each view ask about the same shots."""
    parts = (each.tobytes() if isinstance(each, np.ndarray) else each for each in vars(measurements).values())
    key = (*parts, settings.replace(recovery=settings.recovery.replace(method="auto")))
    for known, posterior in list(_latest):
        if known == key:
            return posterior
    posterior = _infer(measurements, settings, progress)
    _latest[:] = [(key, posterior)]
    return posterior


def _infer(measurements: Measurements, settings: Settings, progress: Progress | None) -> Posterior:
    problem, shots = Problem(measurements, settings, progress), len(measurements)
    if shots > 1.5 * _SEARCHED_SHOTS and measurements.shot_numbers is None:
        some = measurements.take(np.linspace(0, shots - 1, _SEARCHED_SHOTS).astype(np.intp))
        early = _search(Problem(some, settings, progress))
        if early.probabilities[0] > 0.9 and early.best.counts[0] > 0 and early.noise < _NOISY:
            return _carried_over(early, problem)
    return _search(problem)


def _carried_over(early: Posterior, problem: Problem) -> Posterior:
    start = (
        problem.silence().take(early.best.environments).with_pulses(early.best.centres_s, early.best.scales)
    )
    # The mains' modes are each problem's own, so only the rig's other numbers carry over.
    start.departures[:, : at.QUADRATIC] = early.best.departures[:, : at.QUADRATIC]
    start = replace(start, log_noises=early.best.log_noises, log_stretches=early.best.log_stretches)
    return grown(problem, polish(problem, start))


def _search(problem: Problem) -> Posterior:
    silence, enough = problem.silence(), len(problem.shots) >= _ENOUGH_TO_RETHINK
    fresh = [silence, replace(silence, counts=np.full(len(silence), UNEXPLAINED))]
    for row in range(len(silence)):
        families = (_USUAL, _ANY_SIZE, *(_OTHER_LENGTHS if row == 0 and enough else ()))
        fresh.append(_searched(problem, silence.take([row]), families, 1 / len(silence)))
    fitted = polish(problem, _with_jitter(problem, Guesses.joined(fresh), _FRESH_JITTER_RAD))
    posterior = grown(problem, distinct(fitted, problem))
    if enough and _is_unexpected(posterior):
        posterior = with_rivals(posterior, _like_the_best(posterior))
    if enough and _bias_phase_rad(problem) > _DEPHASED_RAD:
        steady = silence.take(posterior.best.environments)
        steady.log_noises[:, BIAS] -= math.log(_STEADIER)
        posterior = with_rivals(posterior, _searched(problem, steady, (_USUAL,)))
    if _may_jitter(posterior):
        posterior = _with_gains_resolved(posterior)
    if enough and _is_unexplained(posterior):
        posterior = _better_of(posterior, problem, _off_resonance(problem))
    if enough and swings_widely(problem) and (may_be_edges(posterior) or _is_unexplained(posterior)):
        posterior = _better_of(posterior, problem, strong_guesses(problem))
        if may_be_edges(posterior):
            posterior = _better_of(posterior, problem, merged_guesses(posterior, problem))
    for _ in range(_MOST_SLIPS if enough and posterior.noise > _NOISY else 0):
        before, posterior = posterior, with_rivals(posterior, slipped(posterior))
        if posterior.guesses.log_evidence[0] < before.guesses.log_evidence[0] + 1:
            break
    if enough and problem.rabi_clock and not posterior.problem.by_gain:
        return _at_best_rabi_scale(posterior)
    return posterior


def _better_of(posterior: Posterior, problem: Problem, rivals: Guesses) -> Posterior:
    """The rivals are fitted in `problem`, which does not resolve gains."""
    again = with_rivals(replace(posterior, problem=problem), rivals)
    return again if again.best.log_evidence > posterior.best.log_evidence else posterior


def _searched(problem: Problem, start: Guesses, families: tuple[Family, ...], share: float = 1.0) -> Guesses:
    return promising_guesses(Linear.about(problem, start, _ROUGHNESS), families, share)


def _with_jitter(problem: Problem, guesses: Guesses, phase_rad: float) -> Guesses:
    """With at least that much, unless a calibration knows better."""
    prior, log_noises = problem.shots.prior, guesses.log_noises.copy()
    most = prior.usual_log_noises[JITTER] + 1.5 * prior.log_spreads[JITTER]
    log_noises[:, JITTER] = np.maximum(
        log_noises[:, JITTER], min(math.log(phase_rad / problem.shots.reach_rad), most)
    )
    return replace(guesses, log_noises=log_noises)


def _bias_phase_rad(problem: Problem) -> float:
    """A bias error d adds d^2 / (2 f) to the Rabi frequency f."""
    shots = problem.shots
    bias_hz, rabi_hz = (
        math.exp(shots.prior.usual_log_noises[BIAS]),
        float(np.median(shots.model.dressings[:, 0])),
    )
    return shots.reach_rad * (bias_hz / rabi_hz) ** 2 / 2


def _is_unexpected(posterior: Posterior) -> bool:
    """Whether the first search, with the expected rig and pulse, may have been misled."""
    best = posterior.best
    return bool(
        posterior.log_noise_excess.max() > _UNEXPECTED_LOG_NOISE
        or abs(best.log_stretches[0]) > _UNEXPECTED_LOG_STRETCH
        or (np.abs(best.scales - 1) > _UNEXPECTED_SCALE).any()
        or posterior.probabilities[0] < 0.9
    )


def _like_the_best(posterior: Posterior) -> Guesses:
    """A search with the best guess's rig, length and size, but less of the noise that may be signal."""
    problem, best = posterior.problem, posterior.best
    start = best.with_pulses(np.zeros((1, 0)), np.zeros((1, 0)))
    start.log_noises[:, FIELD_NOISE:] = (best.log_noises + problem.shots.prior.usual_log_noises)[
        :, FIELD_NOISE:
    ] / 2
    typical = float(np.median(best.scales)) if best.counts[0] > 0 else 1.0
    like = replace(
        _USUAL, stretch=math.exp(best.log_stretches[0]), scale=typical, scale_sd=0.3 * abs(typical)
    )
    return _searched(problem, start, (like, *(_OTHER_LENGTHS if best.environments[0] else ())))


def _is_unexplained(posterior: Posterior) -> bool:
    """Whether the best guess needs more noise than a rig has, jitter apart, or many unsure pulses."""
    problem, rig = posterior.problem, posterior.problem.rigs(posterior.best)[0]
    field_rad = rig[at.FIELD_NOISE] * field_noise_rad_per_hz(problem.shots.settings)
    bias_rad = rig[at.BIAS_SD] / np.median(problem.shots.model.dressings[:, 0])
    if posterior.best.counts[0] > SEARCHED_PULSES and posterior.probabilities[0] < 0.9:
        return True
    return bool(math.hypot(field_rad, bias_rad, rig[at.POLARISATION_SD], 3 * rig[at.PURITY_SD]) > _NOISY)


def _off_resonance(problem: Problem) -> Guesses:
    """Searches on a rig whose carrier is far from resonance, if P leans one way as it then does."""
    lean = problem.shots.polarisations
    if abs(lean.mean()) < 1.5 * lean.std() / math.sqrt(len(lean)):
        return problem.silence().take(slice(0))
    starts = problem.silence().take(np.zeros(len(_DETUNINGS_HZ), np.intp))
    offsets_hz = np.sign(lean.mean()) * problem.shots.readout_sign * _DETUNINGS_HZ
    starts.departures[:, at.OFFSET] = offsets_hz / problem.shots.prior.directions[at.OFFSET, at.OFFSET]
    found = [_searched(problem, starts.take([row]), (_USUAL,), 0.3) for row in range(len(starts))]
    # A wide bias error smooths the way for a fit to silence, which may reach a detuning between these.
    starts.log_noises[:, BIAS] = math.log(_DETUNED_BIAS_HZ)
    silent = distinct(polish(problem, starts), problem).take(slice(1))
    near = replace(silent, log_noises=problem.shots.prior.usual_log_noises[None])
    return Guesses.joined([silent, *found, _searched(problem, near, (_USUAL,))])


def _may_jitter(posterior: Posterior) -> bool:
    problem, jitter = posterior.problem, math.exp(posterior.best.log_noises[0, JITTER])
    able = (
        problem.rabi_clock
        and len(problem.shots) >= _ENOUGH_TO_SEE_JITTER
        and problem.work <= _MOST_WORK_BY_GAIN
    )
    return bool(able and (jitter * problem.shots.reach_rad > _FRESH_JITTER_RAD or posterior.noise > _DROWNED))


def _with_gains_resolved(posterior: Posterior) -> Posterior:
    """The best guesses and a search under much jitter, with each shot's own gain if that fits better."""
    problem, log_best, exact = (
        posterior.problem,
        posterior.best.log_evidence[0],
        posterior.problem.resolving_gains(),
    )
    jittery = _with_jitter(problem, problem.silence().take([0]), _MUCH_JITTER_RAD)
    found = promising_guesses(Linear.about(problem, jittery, _JITTERY_ROUGHNESS), (_USUAL,), 2.0)
    known = posterior.guesses.take(posterior.guesses.counts > 0).take(slice(_KEPT_FOR_GAINS))
    guesses = distinct(
        Guesses.joined([known, replace(found, log_evidence=np.full(len(found), -np.inf))]), problem
    )
    if len(guesses) == 0:
        return posterior
    guesses = polish(exact, _with_jitter(problem, guesses, _MUCH_JITTER_RAD), log_best - _HOPEFUL)
    if guesses.log_evidence.max() < log_best - _HOPEFUL:
        return posterior
    # With no pulse there is little for the jitter to act on, so those guesses stand as they are.
    silent = posterior.guesses.take(posterior.guesses.counts <= 0)
    resolved = grown(exact, distinct(Guesses.joined([guesses, silent]), exact))
    return resolved if resolved.guesses.log_evidence[0] > log_best - 1 else posterior


def _at_best_rabi_scale(posterior: Posterior) -> Posterior:
    """Only the ends of the window tell one Rabi frequency from another, through the bias and the mains.

    That is too rugged for a fit, so the best guess is tried at several.
    """
    problem, best = posterior.problem, posterior.best
    trials = best.take(np.zeros(len(_RABI_TRIALS_RAD), np.intp))
    trials.departures[:, at.RABI_SCALE] += _RABI_TRIALS_RAD / (
        problem.shots.reach_rad * problem.clock_per_departure
    )
    trials, as_it_is = climb(problem, trials)[0], _RABI_TRIALS_RAD == 0
    log_best, others = max(trials.log_evidence[as_it_is][0], best.log_evidence[0]), trials.take(~as_it_is)
    if others.log_evidence.max() < log_best - _RABI_MARGIN:
        return posterior
    rivals = distinct(polish(problem, others.take(np.argsort(-others.log_evidence)[:2]), log_best), problem)
    if rivals.log_evidence[0] < log_best + _RABI_MARGIN:
        return posterior
    return grown(problem, distinct(Guesses.joined([posterior.guesses, rivals]), problem))
