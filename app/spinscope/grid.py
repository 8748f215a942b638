"""The time grid of a waveform, and the frequencies of its sine transform."""

from dataclasses import dataclass

import numpy as np

from spinscope_physics.arrays import Floats


@dataclass(frozen=True)
class Grid:
    """N = `points` steps over T = `duration_s`. The N - 1 interior points carry the waveform."""

    points: int = 100
    duration_s: float = 5e-3

    @property
    def step_s(self) -> float:
        return self.duration_s / self.points

    @property
    def step_hz(self) -> float:
        return 0.5 / self.duration_s

    @property
    def times_s(self) -> Floats:
        return np.arange(1, self.points, dtype=np.float64) * self.step_s

    @property
    def frequencies_hz(self) -> Floats:
        return np.arange(1, self.points, dtype=np.float64) * self.step_hz
