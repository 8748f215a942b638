"""From settings to a seeded, shuffled list of shots and the signal that they sense."""

import secrets
from collections import Counter
from pathlib import Path

import numpy as np

from spinscope.bounds import MAX_SHOTS
from spinscope.files.waveforms import read_waveform
from spinscope.sensor.shots import Shot
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Pulse, Signal, Trace, random_pulses
from spinscope_physics.records import Record
from spinscope_physics.units import NT_PER_HZ

# Separate random streams, so that a change to one choice leaves the others alone.
_SHOT_STREAM, _SIGNAL_STREAM, _EXTRA_STREAM = range(3)


class Plan(Record):
    seed: int
    signal: Signal | None
    """None when the field comes from outside and is unknown."""
    shots: tuple[Shot, ...]
    """In the order of taking. An adaptive run adds each as it is chosen."""


def make_plan(settings: Settings) -> Plan:
    protocol = protocol_of(settings)
    protocol.method(settings)  # Refuses one that cannot use these shots.
    seed = secrets.randbelow(2**31) if settings.run.seed is None else settings.run.seed
    signal = make_signal(settings, seed)
    total = planned_shot_count(settings)
    if protocol.adaptive:
        return Plan(seed=seed, signal=signal, shots=())
    rng = np.random.default_rng([seed, _SHOT_STREAM])
    shots = protocol.shots(total // settings.run.repeats, settings, rng)
    # Shuffling turns slow drift into white noise. One pass follows another, so an early stop covers the most.
    order = np.concatenate([rng.permutation(len(shots)) for _ in range(settings.run.repeats)])
    return Plan(seed=seed, signal=signal, shots=tuple(shots[index] for index in order))


def planned_shot_count(settings: Settings) -> int:
    """How many shots a new run takes. For an adaptive run, the most."""
    protocol, run, available = protocol_of(settings), settings.run, settings.grid.points - 1
    if protocol.adaptive:
        return run.shots
    if protocol.on_grid and not protocol.complete and run.shots > available:
        raise SettingError(
            "run.shots",
            f"run.shots = {run.shots}: the grid has only {available} frequencies. "
            "Use run.repeats to take each more than once.",
        )
    total = run.repeats * (available if protocol.complete else run.shots)
    if total > MAX_SHOTS:
        raise SettingError("run.repeats", f"run.repeats = {run.repeats}: {total} shots is over {MAX_SHOTS}")
    return total


def extend_plan(plan: Plan, count: int, settings: Settings) -> Plan:
    """Add shots, first those that the plan has least often."""
    if not 1 <= count <= MAX_SHOTS - len(plan.shots):
        raise SettingError("run.shots", f"cannot add {count} shots: a run has 1 to {MAX_SHOTS}")
    protocol, grid = protocol_of(settings), settings.grid.build()
    rng = np.random.default_rng([plan.seed, _EXTRA_STREAM, len(plan.shots)])
    if not protocol.on_grid:
        return plan.replace(shots=(*plan.shots, *protocol.shots(count, settings, rng)))
    taken = Counter(shot.position for shot in plan.shots)
    candidates = protocol.choose(min(grid.points - 1, len(taken) + count), grid, settings, rng).tolist()
    added: list[Shot] = []
    while len(added) < count:
        fewest = min(taken[position] for position in candidates)
        rarest = [position for position in candidates if taken[position] == fewest][: count - len(added)]
        taken.update(rarest)
        added += [protocol.shot(position, settings) for position in rng.permutation(rarest).tolist()]
    return plan.replace(shots=(*plan.shots, *added))


def make_signal(settings: Settings, seed: int) -> Signal | None:
    """The coil's waveform, or None for a field from outside."""
    wanted, window_s = settings.signal, settings.grid.build().duration_s
    amplitude_hz, duration_s = wanted.amplitude_nt / NT_PER_HZ, wanted.pulse_us / 1e6
    if wanted.source == "external":
        return None
    if wanted.source == "file":
        return Signal(trace=_trace_from(wanted.file, window_s))
    if wanted.source == "random":
        if wanted.random_max * duration_s > window_s:
            cause = f"signal.random_max = {wanted.random_max}: so many pulses do not fit in the sensing time"
            raise SettingError("signal.random_max", cause)
        rng = np.random.default_rng([seed, _SIGNAL_STREAM])
        count = int(rng.integers(wanted.random_min, wanted.random_max + 1))
        return random_pulses(rng, count, window_s, amplitude_hz=amplitude_hz, duration_s=duration_s)
    for start_ms in wanted.pulses_ms:
        if not 0 <= start_ms / 1e3 <= window_s - duration_s + 1e-12:
            raise SettingError(
                "signal.pulses_ms",
                f"signal.pulses_ms: a {wanted.pulse_us:g} us pulse at {start_ms:g} ms is not within "
                f"the sensing time, 0 to {window_s * 1e3:g} ms",
            )
    starts_s = [start_ms / 1e3 for start_ms in wanted.pulses_ms]
    return Signal(
        pulses=tuple(Pulse(start_s=s, amplitude_hz=amplitude_hz, duration_s=duration_s) for s in starts_s)
    )


def _trace_from(file: str, window_s: float) -> Trace:
    if not file:
        raise SettingError("signal.file", "signal.source is file, but signal.file is blank")
    trace = read_waveform(Path(file))
    times_s = np.array(trace.times_s)
    outside = (times_s < -1e-9) | (times_s > window_s + 1e-9)
    if np.any(np.array(trace.values_hz)[outside]):
        raise SettingError(
            "signal.file",
            f"{file}: the waveform runs from {times_s[0] * 1e3:g} to {times_s[-1] * 1e3:g} ms, outside the "
            f"sensing time, 0 to {window_s * 1e3:g} ms. Shift it, or raise grid.points.",
        )
    if not outside.any():
        return trace
    kept_s = np.unique(np.clip(np.append(times_s, [0.0, window_s]), 0.0, window_s))
    return Trace(times_s=tuple(kept_s.tolist()), values_hz=tuple(trace.field_hz(kept_s).tolist()))
