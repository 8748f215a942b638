"""From volts to fields, and from fields to the atoms' spin."""

import math
from collections.abc import Iterator

import numpy as np

from spinscope_drivers.apparatus.cables import Playback, RfOutput
from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_physics.arrays import Floats

_CHUNK = 1 << 16
"""Samples propagated at once. Small enough to stay in cache."""


def coil_current(coil_v: Floats, step_s: float, bandwidth_hz: float | None) -> tuple[Floats, Floats]:
    """A single pole's exact response to held samples: its mean over each step, and its value at the end."""
    if bandwidth_hz is None:
        return coil_v, coil_v
    decay = 2 * math.pi * bandwidth_hz * step_s
    kernel = -math.expm1(-decay) * np.exp(-decay * np.arange(math.ceil(25 / decay)))
    at_end = np.convolve(coil_v, kernel)[: coil_v.size]
    return coil_v - np.diff(at_end, prepend=0.0) / decay, at_end


def transverse_field_hz(samples_v: Floats, hidden: Hidden) -> Floats:
    """The coefficient of Fx. The amplifier saturates as tanh, which takes c V^2 off a sine of peak V."""
    if hidden.rf_compression_per_v2:
        knee = 2 * math.sqrt(hidden.rf_compression_per_v2)
        samples_v = np.tanh(knee * samples_v) / knee
    return 2 * hidden.rabi_hz_per_v * samples_v


def final_populations(
    playback: Playback,
    rf: RfOutput | None,
    field_hz: Floats,
    *,
    until_s: float,
    quadratic_hz: float,
    hidden: Hidden,
) -> Floats:
    """(p_plus, p_zero, p_minus) at `until_s`, from m=-1. `field_hz` is along z, one value a card sample."""
    from spinscope_physics.rotations import populations
    from spinscope_physics.sample_propagator import propagate_samples

    state = np.array([0, 0, 1], dtype=np.complex128)
    if rf is None:
        return populations(state)
    # Differences of the integral give the exact mean over RF samples that straddle the card's.
    knots_s = np.arange(field_hz.size + 1) * playback.step_s
    mean_hz = float(field_hz.mean())
    cycles = np.concatenate([[0.0], np.cumsum(field_hz - mean_hz) * playback.step_s])
    spin, now_s, step_s = np.array([1, 0, -1]), 0.0, 1 / rf.rate_hz
    for start_s, samples_v in _played(playback, rf, hidden.trigger_delay_s, until_s):
        idle_s = start_s - now_s
        turns = mean_hz * idle_s + np.diff(np.interp([now_s, start_s], knots_s, cycles))
        state = state * np.exp(-2j * np.pi * (turns * spin + quadratic_hz * idle_s * spin**2))
        edges_s = start_s + np.arange(samples_v.size + 1) * step_s
        along_hz = mean_hz + np.diff(np.interp(edges_s, knots_s, cycles)) * rf.rate_hz
        state = propagate_samples(
            transverse_field_hz(samples_v, hidden), along_hz, step_s, quadratic_hz, state
        )
        now_s = float(edges_s[-1])
    return populations(state)


def _played(
    playback: Playback, rf: RfOutput, delay_s: float, until_s: float
) -> Iterator[tuple[float, Floats]]:
    """Stretches of RF and when they start."""
    for start_s, count in _bursts(playback, rf, delay_s, until_s):
        for first in range(0, count, _CHUNK):
            last = min(first + _CHUNK, count)
            looped = last > rf.samples_v.size
            part = np.arange(first, last) % rf.samples_v.size if looped else slice(first, last)
            yield start_s + first / rf.rate_hz, rf.samples_v[part]


def _bursts(playback: Playback, rf: RfOutput, delay_s: float, until_s: float) -> Iterator[tuple[float, int]]:
    if rf.starts_on == "always":
        yield 0.0, int(until_s * rf.rate_hz)
    elif rf.starts_on != "never":
        busy_until_s = 0.0
        for edge_s in playback.lines["awg_trigger"].edges_s(rf.starts_on):
            start_s = edge_s + delay_s
            if busy_until_s <= start_s < until_s:
                yield start_s, min(rf.samples_v.size, int((until_s - start_s) * rf.rate_hz))
                busy_until_s = start_s + rf.samples_v.size / rf.rate_hz


def warm_up() -> None:
    """Compile the propagator now, so that the first shot's frames are not late."""
    from spinscope_physics.sample_propagator import propagate_samples

    propagate_samples(np.ones(8), np.ones(8), 1e-7, 0.0, np.array([0, 0, 1], dtype=np.complex128))
