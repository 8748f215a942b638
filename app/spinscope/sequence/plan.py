"""From settings to a seeded, shuffled list of shots and the signal that they sense."""

import secrets
from collections import Counter

import numpy as np

from spinscope.bounds import MAX_SHOTS
from spinscope.sensor.shots import Shot
from spinscope.sequence.coil_signal import make_signal
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_physics.records import Record

# Separate random streams, so that a change to one choice leaves the others alone.
_SHOT_STREAM, _EXTRA_STREAM = 0, 2  # The signal's is 1.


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
