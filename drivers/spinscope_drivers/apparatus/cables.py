"""What travels from the instruments to the apparatus. Nothing else does."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinscope_drivers.config import LINE_ROLES, DaqConfig
from spinscope_physics.arrays import Floats


@dataclass(frozen=True)
class RfOutput:
    """A generator's output while it is on: held samples, in volts at the load."""

    samples_v: Floats
    rate_hz: float
    starts_on: str
    """The trigger edge of a burst ("rising" or "falling"), "always" for a loop, or "never"."""


@dataclass(frozen=True)
class Pulses:
    """When one line was high. A line that was high already rose at -inf; one left high falls at +inf."""

    rises_s: Floats
    falls_s: Floats

    def edges_s(self, slope: str = "rising") -> list[float]:
        times_s = self.rises_s if slope == "rising" else self.falls_s
        return [float(time_s) for time_s in times_s if math.isfinite(time_s)]

    @property
    def first_s(self) -> float:
        """When it was first high, or +inf."""
        return max(float(self.rises_s[0]), 0.0) if self.rises_s.size else math.inf

    def clipped(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        return np.clip(self.rises_s, start_s, end_s), np.clip(self.falls_s, start_s, end_s)

    def high_s(self, start_s: float, end_s: float) -> float:
        rises_s, falls_s = self.clipped(start_s, end_s)
        return float(np.sum(falls_s - rises_s))


@dataclass(frozen=True)
class Playback:
    """What the card played, with time counted from its first sample."""

    step_s: float
    coil_v: Floats
    lines: dict[str, Pulses]
    """By role."""

    @property
    def duration_s(self) -> float:
        return self.coil_v.size * self.step_s


def trace_lines(port: NDArray[np.uint32], before: int, step_s: float, wiring: DaqConfig) -> dict[str, Pulses]:
    """Follow each cable from the samples of port0, which stood at `before` until then."""
    levels = np.concatenate([np.array([before], dtype=np.uint32), port])
    changes = np.flatnonzero(levels[1:] != levels[:-1])
    states = np.concatenate([[0, before], port[changes], [0]]).astype(np.int64)
    times_s = np.concatenate([[-np.inf], changes * step_s, [np.inf]])
    steps = {role: np.diff(np.sign(states & wiring.bit(role))) for role in LINE_ROLES}
    return {role: Pulses(times_s[step > 0], times_s[step < 0]) for role, step in steps.items()}
