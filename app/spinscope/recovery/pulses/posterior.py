"""How probable each answer is, over every number of pulses."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import log_normal
from spinscope.recovery.pulses.fit import NEGLIGIBLE, polish
from spinscope.recovery.pulses.problem import Guesses, Problem
from spinscope.recovery.pulses.search import Beam, grow
from spinscope.recovery.transforms import refuse_huge_matrix
from spinscope.settings.model import Settings
from spinscope_drivers.arrays import Floats

SEARCHED_PULSES = 3
"""Up to this many are searched for together. More are added one by one, while that helps."""
MOST_PULSES = 24
_FIT_WORK = 150_000
"""Guesses x kicks x lanes, for one round of the fit."""
_MOST_GUESSES, _FEWEST_GUESSES, _GROWN = 60, 6, 3
_UNKNOWN_PRIOR = 0.25
"""Of a signal that is none of the guesses: pulses that the search missed, or another shape."""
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
            whole, each = whole + probabilities @ agrees, each + probabilities @ found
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
    levels = [polish(problem, silence, -np.inf)]
    while _may_gain(levels, len(measurements)) and len(guesses := _next_guesses(problem, beams, levels[-1])):
        levels.append(polish(problem, guesses, max(level.log_evidence[0] for level in levels)))
    log_unknown = _log_unknown(beams)
    log_total = float(logsumexp(np.concatenate([[log_unknown], *(level.log_evidence for level in levels)])))
    floor = max(level.log_evidence[0] for level in levels) - NEGLIGIBLE
    kept = tuple(level.take(level.log_evidence > floor) for level in levels if level.log_evidence[0] > floor)
    return Posterior(problem, kept, log_total, float(np.exp(log_unknown - log_total)))


def _may_gain(levels: list[Guesses], shots: int) -> bool:
    count = len(levels)
    if count <= SEARCHED_PULSES:
        return shots > 0
    best = int(np.argmax([level.log_evidence[0] for level in levels]))
    return count <= min(best + 2 if best >= SEARCHED_PULSES else 0, MOST_PULSES, shots // 3)


def _next_guesses(problem: Problem, beams: list[Beam], previous: Guesses) -> Guesses:
    """With one more pulse than `previous`: from the beams, and from growing its best."""
    environments, parameters = [], []
    if previous.count < SEARCHED_PULSES:
        work = (
            (previous.count + 1)
            * problem.kicks.shape[1]
            * len(problem.data)
            * len(problem.model.shots.bias_hz)
        )
        count = int(np.clip(_FIT_WORK // work, _FEWEST_GUESSES, _MOST_GUESSES))
        found = [beam.extend(count) for beam in beams]
        costs = np.concatenate([costs for _, costs in found])
        order = np.argsort(costs, kind="stable")[:count]
        # The scan cannot move the background, so every environment keeps its best however it ranks.
        sizes = [len(costs) for _, costs in found]
        order = np.union1d(order, (np.cumsum(sizes) - sizes)[np.array(sizes) > 0])
        environments.append(np.repeat(np.arange(len(beams)), sizes)[order])
        parameters.append(np.vstack([rows for rows, _ in found])[order])
    parameters.append(grow(problem, previous.take(slice(1)), _GROWN))
    environments.append(previous.environment[:1].repeat(len(parameters[-1])))
    return Guesses.untried(np.concatenate(environments), np.vstack(parameters))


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
