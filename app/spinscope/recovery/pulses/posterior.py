"""How probable each answer is, over every number of pulses."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinscope.recovery.pulses.guesses import Guesses
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.pulses.search import Linear
from spinscope_physics.arrays import Floats

_FOUND_FOR_EACH_SHOT = 1.25
"""The log of the chance that a good rival was missed falls by this for each shot beyond two a pulse."""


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

    @property
    def noise(self) -> float:
        """How far a usual shot's P is from the best guess's."""
        return float(np.sqrt(np.median(self.near_best.variances)))

    @property
    def log_noise_excess(self) -> Floats:
        """For each of the best guess's noises, the log of its size over the expected one."""
        return np.asarray(self.best.log_noises[0] - self.problem.shots.prior.usual_log_noises)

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
        agrees = np.all(self.matches[:, listed].any(axis=2), axis=1) & (self.guesses.counts == listed.sum())
        # With hardly more shots than unknowns, rivals are too many for the search to have met them all.
        spare = max(len(self.problem.shots) - 2 * int(listed.sum()), 0.5)
        return min(float(self.probabilities @ agrees), 1.0) * (1 - math.exp(-_FOUND_FOR_EACH_SHOT * spare))
