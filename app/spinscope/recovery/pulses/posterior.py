"""How probable each answer is, over every number of pulses."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import log_normal
from spinscope.recovery.pulses.fit import polish
from spinscope.recovery.pulses.problem import Guesses, Problem
from spinscope.recovery.pulses.search import Beam, grow
from spinscope.recovery.transforms import refuse_huge_matrix
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

SEARCHED_PULSES = 3
"""Up to this many are always tried."""
MOST_PULSES = 24
_FIT_WORK = 150_000
"""Guesses x kicks x lanes, for one round of the fit."""
_MOST_GUESSES, _FEWEST_GUESSES, _GROWN = 60, 6, 3
_UNKNOWN_PRIOR = 0.12
"""Of a signal that is none of the guesses: pulses that the search missed, or another shape."""
_NEGLIGIBLE = 12.0
"""A guess whose log evidence is this far below the best is dropped."""
_WEAK_SCALE = 0.3
"""A pulse below this share of the template's amplitude does not make two answers differ."""


@dataclass(frozen=True)
class Posterior:
    problem: Problem
    levels: tuple[Guesses, ...]
    """Only those that matter."""
    log_total: float
    unknown: float
    """The probability that no guess is right."""

    def probabilities(self, level: Guesses) -> Floats:
        return np.exp(level.log_evidence - self.log_total)

    @property
    def best(self) -> Guesses:
        return max(self.levels, key=lambda level: level.log_evidence[0]).take(slice(1))

    def agreement(self) -> tuple[float, Floats]:
        """The probability that the best answer is right as a whole, and that each of its pulses is."""
        best = self.best
        whole, each = 0.0, np.zeros(best.count)
        for level in self.levels:
            near, probabilities = self.matches(level), self.probabilities(level)
            found, expected = near.any(axis=2), near.any(axis=1)
            agrees = (found | (np.abs(best.scales) < _WEAK_SCALE)).all(axis=1)
            agrees &= (expected | (np.abs(level.scales) < _WEAK_SCALE)).all(axis=1)
            whole, each = whole + float(probabilities @ agrees), each + probabilities @ found
        return min(float(whole), 1.0), each

    def matches(self, level: Guesses) -> np.ndarray:
        """[guess, pulse of the best answer, pulse of the guess]: whether they are the same pulse."""
        best = self.best
        near = np.abs(best.starts_s[0][:, None] - level.starts_s[:, None, :]) < 3 * self.problem.step_s
        return np.asarray(near & (best.scales[0][:, None] * level.scales[:, None, :] > 0))


def infer(measurements: Measurements, grid: Grid, settings: Settings) -> Posterior:
    refuse_huge_matrix(len(measurements), grid, "the pulses method", entries_a_point=8)
    problem = Problem(measurements, grid, settings)
    environments = np.arange(len(problem.model.environments))
    beams = [Beam(problem, int(environment)) for environment in environments]
    silence = Guesses.untried(environments, problem.model.background_prior(environments)[0])
    levels, log_unknown = [polish(problem, silence, -np.inf)], _log_unknown(beams)
    while _may_gain(levels, len(measurements), log_unknown) and len(
        guesses := _next_guesses(problem, beams, levels[-1])
    ):
        levels.append(polish(problem, guesses, max(level.log_evidence[0] for level in levels)))
    log_total = float(logsumexp(np.concatenate([[log_unknown], *(level.log_evidence for level in levels)])))
    floor = max(level.log_evidence[0] for level in levels) - _NEGLIGIBLE
    kept = tuple(level.take(level.log_evidence > floor) for level in levels if level.log_evidence[0] > floor)
    return Posterior(problem, kept, log_total, float(np.exp(log_unknown - log_total)))


def _may_gain(levels: list[Guesses], shots: int, log_unknown: float) -> bool:
    """Whether to try one more pulse: while the last one or two helped, or nothing yet explains the shots."""
    count, evidence = len(levels), [level.log_evidence[0] for level in levels]
    if count <= SEARCHED_PULSES:
        return shots > 0
    best = int(np.argmax(evidence))
    helped = best >= max(SEARCHED_PULSES, count - 2) and 3 * count <= shots
    lost = max(evidence) < log_unknown and count <= min(shots // 5, 3 * SEARCHED_PULSES)
    return count <= MOST_PULSES and (helped or lost)


def _next_guesses(problem: Problem, beams: list[Beam], previous: Guesses) -> Guesses:
    """With one more pulse than `previous`: from the beams, and from growing its best."""
    lanes = len(problem.data) * len(problem.model.shots.bias_hz)
    work = (previous.count + 1) * problem.kicks.shape[1] * lanes
    count = int(np.clip(_FIT_WORK // work, _FEWEST_GUESSES, _MOST_GUESSES))
    parameters, costs = zip(*(beam.extend(count) for beam in beams), strict=True)
    environments = np.repeat(np.arange(len(beams)), [len(each) for each in costs])
    # The scan cannot move the background, so every environment keeps its best however it ranks.
    firsts = np.unique(environments, return_index=True)[1]
    every_cost = np.concatenate(costs)
    ranked = np.argsort(every_cost, kind="stable")[:count]
    kept = np.union1d(
        ranked[every_cost[ranked] < min(beam.least_cost for beam in beams) + _NEGLIGIBLE], firsts
    )
    grown = grow(problem, previous.take(slice(1)), _GROWN)
    return Guesses.untried(
        np.append(environments[kept], previous.environment[:1].repeat(len(grown))),
        np.vstack([np.vstack(parameters)[kept], grown]),
    )


def unknown_variances(power: Floats) -> Floats:
    """[case, shot]: signals of several strengths, with the template's spectrum or with a flat one."""
    strengths = np.array([[0.25], [1.0], [2.0], [4.0]])
    variances = np.vstack(
        [strengths[1:] * power, strengths[:2] * np.full(len(power), power.max(initial=0.0))]
    )
    # The sensor saturates: |P| stays below 1.
    return np.asarray(variances / (1 + 2 * variances))


def _log_unknown(beams: list[Beam]) -> float:
    """The evidence for a signal of which nothing is known but its rough size."""
    cases = [
        log_normal(beam.shots[0], beam.shots[1] + unknown_variances(beam.power)).sum(axis=1) for beam in beams
    ]
    return float(np.log(_UNKNOWN_PRIOR) + logsumexp(cases) - np.log(np.size(cases)))
