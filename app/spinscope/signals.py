"""The field that the coil is told to make."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from spinscope_physics.arrays import Floats
from spinscope_physics.records import Record


class Pulse(Record):
    """One cycle of a sine, positive half first."""

    start_s: float
    amplitude_hz: float = 1000.0
    duration_s: float = Field(default=200e-6, gt=0)

    def field_hz(self, time_s: Floats) -> Floats:
        cycles = (time_s - self.start_s) / self.duration_s
        return np.where((cycles > 0) & (cycles < 1), self.amplitude_hz * np.sin(2 * np.pi * cycles), 0.0)


class Trace(Record):
    """A sampled waveform: straight between its samples and zero outside them."""

    times_s: tuple[float, ...]
    values_hz: tuple[float, ...]
    notes: tuple[str, ...] = ()
    """What had to be assumed in reading it from a table. Whatever uses the trace must show them."""

    @model_validator(mode="after")
    def _is_a_function_of_time(self) -> Self:
        if len(self.times_s) != len(self.values_hz) or len(self.times_s) < 2:
            raise ValueError("a waveform needs two or more times, and a field for each")
        if np.any(np.diff(self.times_s) <= 0):
            raise ValueError("a waveform's times must rise")
        return self

    def field_hz(self, time_s: Floats) -> Floats:
        return np.asarray(np.interp(time_s, self.times_s, self.values_hz, left=0.0, right=0.0))


class Signal(Record):
    """Pulses plus a trace. Time counts from the start of sensing. With neither, the coil is silent."""

    pulses: tuple[Pulse, ...] = ()
    trace: Trace | None = None

    def field_hz(self, time_s: Floats) -> Floats:
        total = np.zeros_like(time_s) if self.trace is None else self.trace.field_hz(time_s)
        for pulse in self.pulses:
            total += pulse.field_hz(time_s)
        return total

    @property
    def notes(self) -> tuple[str, ...]:
        return () if self.trace is None else self.trace.notes

    @property
    def span_s(self) -> tuple[float, float]:
        """The first and last times at which there may be a field."""
        edges_s = [
            time for pulse in self.pulses for time in (pulse.start_s, pulse.start_s + pulse.duration_s)
        ]
        if self.trace is not None:
            edges_s += [self.trace.times_s[0], self.trace.times_s[-1]]
        return min(edges_s, default=0.0), max(edges_s, default=0.0)


def random_pulses(
    rng: np.random.Generator,
    count: int,
    window_s: float,
    *,
    amplitude_hz: float = 1000.0,
    duration_s: float = 200e-6,
    amplitude_spread: float = 0.0,
) -> Signal:
    """Pulses anywhere in the window, uniformly over all placements in which they do not overlap."""
    slack_s = window_s - count * duration_s
    if slack_s < 0:
        raise ValueError(f"{count} pulses of {duration_s * 1e6:g} us do not fit in {window_s * 1e3:g} ms")
    starts_s = np.sort(rng.uniform(0, slack_s, count)) + duration_s * np.arange(count)
    amplitudes_hz = amplitude_hz * rng.uniform(1 - amplitude_spread, 1 + amplitude_spread, count)
    return Signal(
        pulses=tuple(
            Pulse(start_s=start, amplitude_hz=amplitude, duration_s=duration_s)
            for start, amplitude in zip(starts_s.tolist(), amplitudes_hz.tolist(), strict=True)
        )
    )
