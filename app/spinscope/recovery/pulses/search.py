"""Where pulses might be. These are rough guesses, for the fit to settle."""

import numpy as np
from numpy.typing import NDArray

from spinscope.recovery.pulses.problem import Guesses, Problem
from spinscope.recovery.pulses.scan import scan, valleys
from spinscope_physics.arrays import Floats

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

_ROUGHNESS = 0.02
"""The scan's variance for each squared turn: from amplitudes, starts between its steps, and its model."""
_SCAN_WORK = 2_000_000
"""Parents x starts x shots, for one scan."""
_MOST_PARENTS, _FEWEST_PARENTS = 200, 12
_COST_OF_A_PULSE, _HOPELESS = 3.0, 10.0


def probe(problem: Problem, guess: Guesses, *, steady: bool = False) -> tuple[Complexes, Floats, Floats]:
    """Beside one guess, the turn Z [shot, start] of a further weak pulse, which adds Im Z to P.

    Also the guess's own P and its variance. The model is asked every other grid step; in between, Z only
    turns at the Rabi frequency.
    """
    grid, frequencies_hz = problem.grid, problem.model.frequencies_hz
    knots_s = np.linspace(0, grid.duration_s, grid.points // 2 + 1)
    times_s = np.append(knots_s, guess.starts_s[0][:, None] + problem.kicks[0])
    areas = np.append(0 * knots_s, guess.scales[0][:, None] * problem.kicks[1])
    response = problem.model.respond(
        guess.environment, guess.parameters[:, :2], times_s[None], areas[None], steady=steady
    )
    at_knots = (response.by_phase + 1j * response.by_scale)[0, : len(knots_s)].T
    at_knots *= np.exp(-2j * np.pi * np.outer(frequencies_hz, knots_s))
    middles_s = problem.trial_starts_s + sum(problem.template.core_s) / 2
    nearest = np.clip(np.rint(middles_s / knots_s[1]).astype(np.intp), 0, len(knots_s) - 1)
    return at_knots[:, nearest] * problem.phasors, response.mean[0], response.variance[0]


def grow(problem: Problem, guess: Guesses, count: int) -> Floats:
    """Parameters of the guess with one more pulse, of whatever amplitude best explains what is left."""
    turns, mean, variance = probe(problem, guess)
    errors, variance = problem.data - mean, variance + problem.counting_variance
    # What is left may be several pulses, which are noise to the one being placed.
    power = np.mean(turns.imag**2, axis=1)
    unexplained = max(np.sum(errors**2 - variance), 0) / (power.sum() + 1e-12)
    weights = 1 / (variance + 0.5 * unexplained * power)
    overlaps, norms = (weights * errors) @ turns.imag, weights @ turns.imag**2 + 1
    starts_s = problem.trial_starts_s
    costs = -(overlaps**2) / norms
    costs[(np.abs(starts_s[:, None] - guess.starts_s) < problem.gap_s).any(axis=1)] = np.inf
    best = _least(costs[None], valleys(costs[None]), count)[1]
    old = guess.parameters.repeat(len(best), axis=0)
    before, after = np.hsplit(old, [2 + guess.count])
    return np.column_stack([before, starts_s[best], after, (overlaps / norms)[best]])


class Beam:
    """A beam search in one environment, over pulses of the usual amplitude. Each call adds one pulse."""

    def __init__(self, problem: Problem, environment: int) -> None:
        self.problem, self.environment = problem, environment
        self.background_hz = problem.model.background_prior(np.array([environment]))[0]
        silence = Guesses.untried(np.array([environment]), self.background_hz)
        turns, mean, variance = probe(problem, silence)
        strength = np.abs(probe(problem, silence, steady=True)[0]) ** 2
        scatter = np.maximum(strength - np.abs(turns) ** 2, 0) / 2 + _ROUGHNESS * strength
        # Beyond a radian or so, the scan's model of the response is of little use.
        scatter += np.minimum((strength / 4) ** 3, 10)
        self.table = np.array([turns.real, turns.imag, scatter])
        self.power = np.minimum(np.mean(strength, axis=1) / 2, 1)
        self.shots = np.array(
            [problem.data - mean, variance + problem.counting_variance, scatter.mean(axis=1)]
        )
        weights = self.power / (self.shots[1] + self.power) ** 2
        seen = weights @ (self.shots[0] ** 2 - self.shots[1]) / (weights @ self.power + 1e-12)
        # The sensor saturates, so several pulses show less than their power.
        self.apparent_pulses = float(seen * (1 + seen / 2))
        self.parents: Indices = np.zeros((1, 0), dtype=np.intp)
        self._open_costs: Floats | None = None
        self.least_cost = float(np.sum(self.shots[0] ** 2 / self.shots[1] + np.log(self.shots[1])) / 2)
        """Of any guess so far, less the price of the pulses that it does without."""

    def extend(self, count: int) -> tuple[Floats, Floats]:
        """Parameters and costs of up to `count` of the best guesses."""
        if self._open_costs is not None:
            self.parents = self._next_parents(self._open_costs)
        costs = np.empty((2, len(self.parents), self.table.shape[2]))
        gap = int(np.ceil(self.problem.gap_s / self.problem.step_s))
        to_come = np.clip(self.apparent_pulses - self.parents.shape[1] - 1, 0.7, 2.5)
        scan(self.parents, self.table, np.vstack([self.shots, to_come * self.power]), gap, costs)
        starts, least = self._best(costs[0], valleys(costs[0]), count, cell=4)
        self._open_costs, self.least_cost = costs[1], least.min(initial=self.least_cost - _COST_OF_A_PULSE)
        background_hz = self.background_hz.repeat(len(starts), axis=0)
        return np.hstack([background_hz, self.problem.trial_starts_s[starts], np.ones(starts.shape)]), least

    def _next_parents(self, costs: Floats) -> Indices:
        width = int(np.clip(_SCAN_WORK // max(self.table[0].size, 1), _FEWEST_PARENTS, _MOST_PARENTS))
        # A first pulse's valley is moved by the pulses still to come, so its slopes are kept too.
        places = valleys(costs) if self.parents.size else np.arange(costs.size)
        parents, least = self._best(costs, places, width, cell=1)
        return np.asarray(parents[least < least.min(initial=np.inf) + _HOPELESS])

    def _best(self, costs: Floats, places: Indices, count: int, cell: int) -> tuple[Indices, Floats]:
        """No two in one cell of that many steps."""
        parent, start = _least(costs, places, count * (2 + cell))
        starts = np.sort(np.column_stack([self.parents[parent], start]), axis=1)
        # With many pulses this overflows, and is then a hash.
        keys = (starts // cell) @ (1_000_003 ** np.arange(starts.shape[1]))
        firsts = np.sort(np.unique(keys, return_index=True)[1])[:count]
        return starts[firsts], costs[parent, start][firsts]


def _least(costs: Floats, places: Indices, count: int) -> tuple[Indices, Indices]:
    """Rows and columns of the least costs among those flat indices, in order."""
    if len(places) > count:
        places = places[np.argpartition(costs.ravel()[places], count)[:count]]
    return np.divmod(places[np.argsort(costs.ravel()[places], kind="stable")], costs.shape[1])
