"""The builder's question: how many sensors, at which gains, list so many pulses from one shot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinscope.errors import InputError
from spinscope.recovery.estimators import recover
from spinscope.recovery.result import Progress
from spinscope.sensor.array import dressing_hz
from spinscope.sequence.plan import make_plan
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.array import MOST_SENSORS, irregular_gains
from spinscope.settings.loading import with_values
from spinscope.settings.rig_identity import without_calibration
from spinscope.settings.schema import Settings
from spinscope.studies.dressings import USUAL_SIGNALS
from spinscope.studies.progress import Meter
from spinscope.studies.pulse_lists import judge_list, share_range
from spinscope.studies.simulation import Simulator

PULSE_COUNTS = (1, 2, 3)
ENOUGH_RIGHT, ENOUGH_SILENT = 0.9, 0.95
_USUAL_SENSORS = (4, 6, 8, 10, 12, 14, 16, 20, 24, 32)
_USUAL_SPREADS = (0.3, 0.5, 0.7)
_SIGNAL_STREAM, _SHOT_STREAM = range(2)


@dataclass(frozen=True)
class ArrayPoint:
    """One row of sensors, tried on signals of that many pulses."""

    pulses: int
    gains: tuple[float, ...]
    right_share: float
    right_range: tuple[float, float]
    """Its 95% interval."""
    silent_share: float | None
    """Of silent shots that list nothing. Only tried where the pulses were listed well enough."""

    @property
    def span(self) -> str:
        return f"{self.gains[0]:g} to {self.gains[-1]:g}"

    @property
    def is_enough(self) -> bool:
        return self.right_share >= ENOUGH_RIGHT and (self.silent_share or 0) >= ENOUGH_SILENT


@dataclass(frozen=True)
class ArrayStudy:
    points: tuple[ArrayPoint, ...]
    signals: int
    rabi_hz: float
    method: str
    noise: str

    @property
    def caption(self) -> str:
        shots = f"single shots dressed at {self.rabi_hz:g} Hz times the gain, read by {self.method}"
        return f"{self.signals} simulated signals a point, {self.noise} noise, {shots}"

    def best(self, pulses: int) -> ArrayPoint | None:
        """The fewest sensors that are enough, if any are."""
        enough = [point for point in self.points if point.pulses == pulses and point.is_enough]
        return min(enough, key=lambda point: (len(point.gains), -point.right_share), default=None)


def study_array(
    settings: Settings,
    sensors: Sequence[int] | None = None,
    spreads: Sequence[float] | None = None,
    *,
    signals: int = USUAL_SIGNALS,
    seed: int = 0,
    progress: Progress | None = None,
) -> ArrayStudy:
    """Gains run from 1 - spread to 1 + spread, unless array.gains has the one row to try.

    Without `sensors` it adds sensors until some row is enough, and goes on from there with one more pulse.
    """
    settings = without_calibration(settings) if settings.calibration.rig else settings
    settings = with_values(settings, {"run.protocol": "array", "run.shots": 1, "calibration.site_gains": ()})
    sizes = [[_with_gains(settings, gains) for gains in rows] for rows in _rows(settings, sensors, spreads)]
    meter, first, points = Meter(len(PULSE_COUNTS) * len(sizes), progress), 0, []
    for pulses in PULSE_COUNTS:
        meter.advance(first)
        for place in range(first, len(sizes)):
            tried = [_point(row, pulses, signals, seed, meter) for row in sizes[place]]
            points += tried
            meter.advance(1)
            if sensors is None and any(point.is_enough for point in tried):
                first = place
                meter.advance(len(sizes) - place - 1)
                break
    method = protocol_of(settings).method(settings)
    return ArrayStudy(tuple(points), signals, dressing_hz(settings), method, settings.twin.preset)


def _rows(
    settings: Settings, sensors: Sequence[int] | None, spreads: Sequence[float] | None
) -> list[list[tuple[float, ...]]]:
    """The gains to try, by rising number of sensors."""
    if settings.array.gains and not (sensors or spreads):
        return [[settings.array.gains]]
    if not all(2 <= count <= MOST_SENSORS for count in sensors or ()):
        raise InputError(f"an array has 2 to {MOST_SENSORS} sensors")
    if not all(0.01 <= spread <= 0.9 for spread in spreads or ()):
        raise InputError("a spread must be from 0.01 to 0.9: the gains run from 1 - spread to 1 + spread")
    spans = [(1 - spread, 1 + spread) for spread in sorted(set(spreads or _USUAL_SPREADS))]
    return [
        [irregular_gains(count, span) for span in spans] for count in sorted(set(sensors or _USUAL_SENSORS))
    ]


def _with_gains(settings: Settings, gains: tuple[float, ...]) -> Settings:
    row = with_values(settings, {"array.sensors": None, "array.gains": gains, "array.places": ()})
    make_plan(row)  # Refuses what a run would, before any work is done.
    return row


def _point(settings: Settings, pulses: int, signals: int, seed: int, meter: Meter) -> ArrayPoint:
    def rights(count: int) -> int:
        right = 0
        for index in range(signals):
            right += _is_listed_rightly(settings, count, seed, index)
            meter.advance(0)  # A chance to be stopped.
        return right

    right = rights(pulses)
    silent = rights(0) / signals if right / signals >= ENOUGH_RIGHT else None
    return ArrayPoint(pulses, settings.array.gains, right / signals, share_range(right, signals), silent)


def _is_listed_rightly(settings: Settings, pulses: int, seed: int, index: int) -> bool:
    """Every row meets the same signals. Under the rough preset, each is sensed in a lab of its own."""
    simulator = Simulator(settings.replace(twin=settings.twin.replace(seed=settings.twin.seed + index)))
    settings = simulator.settings
    signal = simulator.random_signal(np.random.default_rng([seed, index, _SIGNAL_STREAM]), pulses)
    measurements = simulator.array(signal, np.random.default_rng([seed, index, _SHOT_STREAM]))
    recovery = recover(measurements, simulator.grid, settings, protocol_of(settings).method(settings))
    return judge_list(recovery.pulses, signal.pulses, settings).right
