"""Plain against echo dressing, as the shots, the pulses' size or the RF's error change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinscope.errors import InputError
from spinscope.recovery.estimators import recover, resolve_method
from spinscope.recovery.result import Progress
from spinscope.recovery.scoring import score
from spinscope.sequence.plan import planned_shot_count
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.loading import with_values
from spinscope.settings.rig_identity import without_calibration
from spinscope.settings.schema import Settings
from spinscope.studies.progress import Meter
from spinscope.studies.pulse_lists import ListVerdict, judge_list, share_range
from spinscope.studies.simulation import Simulator

DRESSINGS = ("plain", "echo")
USUAL_SIGNALS = 40
_SIGNAL_STREAM, _RUN_STREAM = range(2)


@dataclass(frozen=True)
class Axis:
    """What a study varies."""

    label: str
    logarithmic: bool
    usual: Callable[[Settings], Sequence[float]]
    changes: Callable[[float], dict[str, Any]]
    """The settings for one value."""


def _usual_shots(settings: Settings) -> list[float]:
    """4 to 60 on the paper's grid. A sparse signal on a longer one needs more, but far from in proportion."""
    points = settings.grid.points
    shots = np.array([4, 8, 12, 16, 32, 60]) * np.sqrt(points / 100)
    return list(np.unique(np.rint(shots).clip(1, points - 1)).tolist())


AXES = {
    "shots": Axis("Shots", True, _usual_shots, lambda shots: {"run.shots": shots}),
    "size_nt": Axis(
        "Pulse size (nT)",
        True,
        lambda _: (2, 5, 10, 20, 50, 142.8),
        lambda size_nt: {"signal.amplitude_nt": size_nt, "recovery.pulse_nt": size_nt},
    ),
    "rf_error_percent": Axis(
        "RF error (%)", False, lambda _: (0, 0.5, 1, 2, 5), lambda error: {"twin.rabi_error": error / 100}
    ),
}


@dataclass(frozen=True)
class Tally:
    """One dressing at one value, over all the signals."""

    right_share: float
    right_range: tuple[float, float]
    """Its 95% interval, by Wilson's rule."""
    mean_auc: float | None
    """None if no signal had a pulse."""
    intervals_held: float | None
    """The share of the listed starts and sizes whose 95% intervals hold. None if nothing was listed."""
    mean_shots: float


@dataclass(frozen=True)
class DressingStudy:
    against: str
    """A key of `AXES`."""
    values: tuple[float, ...]
    tallies: dict[str, tuple[Tally, ...]]
    """By dressing, one for each value."""
    signals: int
    protocol: str
    method: str
    noise: str

    @property
    def axis(self) -> Axis:
        return AXES[self.against]

    @property
    def caption(self) -> str:
        runs = f"{self.protocol} runs read by {self.method}"
        return f"{self.signals} simulated signals a point, {self.noise} noise, {runs}"


@dataclass(frozen=True)
class _Trial:
    verdict: ListVerdict
    auc: float | None
    shots: int


def study_dressings(
    settings: Settings,
    against: Mapping[str, Sequence[float] | None] | None = None,
    *,
    signals: int = USUAL_SIGNALS,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[DressingStudy]:
    """A study for each key of `against`, at its values or, for None, the usual ones. By default, all.

    Every point meets the same signals in the same labs, so that only the dressing and the value differ.
    """
    if signals < 1:
        raise InputError(f"a study needs one signal or more, not {signals}")
    if settings.signal.source not in ("pulses", "random"):
        raise InputError(
            f"signal.source = {settings.signal.source}: dressings are compared on pulses at random times, "
            "so it must be pulses or random"
        )
    if settings.calibration.rig:
        # It belongs to one rig with one RF gain, and the study changes both.
        settings = without_calibration(settings)
    name = settings.recovery.method
    method = resolve_method(
        "pulses" if name.strip().lower() in ("auto", "") else name, "echo", complete=False
    )
    wanted = dict.fromkeys(AXES) if against is None else against
    values = {key: tuple(sorted(set(each or AXES[key].usual(settings)))) for key, each in wanted.items()}
    # All the points are checked before any is worked on.
    points = {
        key: {dressing: [_point(settings, key, value, dressing) for value in each] for dressing in DRESSINGS}
        for key, each in values.items()
    }
    meter = Meter(signals * len(DRESSINGS) * sum(map(len, values.values())), progress)

    def tally(point: Settings) -> Tally:
        trials = []
        for index in range(signals):
            trials.append(_trial(point, method, seed, index))
            meter.advance(1)
        return _tally(trials)

    return [
        DressingStudy(
            key,
            values[key],
            {dressing: tuple(map(tally, row)) for dressing, row in rows.items()},
            signals,
            settings.run.protocol,
            method,
            settings.twin.preset,
        )
        for key, rows in points.items()
    ]


def _point(settings: Settings, against: str, value: float, dressing: str) -> Settings:
    try:
        point = with_values(settings, {**AXES[against].changes(value), "run.dressing": dressing})
    except InputError as error:
        raise InputError(f"{AXES[against].label} = {value:g}: {error}") from None
    planned_shot_count(point)  # Refuses a protocol with no echo, and more shots than the grid has.
    return point


def _trial(settings: Settings, method: str, seed: int, index: int) -> _Trial:
    # Under the rough preset, each signal is then sensed in a lab of its own.
    simulator = Simulator(settings.replace(twin=settings.twin.replace(seed=settings.twin.seed + index)))
    settings = simulator.settings
    wanted, rng = settings.signal, np.random.default_rng([seed, index, _SIGNAL_STREAM])
    count = len(wanted.pulses_ms)
    if wanted.source == "random":
        count = int(rng.integers(wanted.random_min, wanted.random_max + 1))
    signal = simulator.random_signal(rng, count)

    rng = np.random.default_rng([seed, index, _RUN_STREAM])
    protocol, run, most = protocol_of(settings), simulator.run(signal, rng), planned_shot_count(settings)
    if protocol.adaptive:
        planner_seed = int(rng.integers(2**31))
        for _ in range(most):
            if (shot := protocol.next_shot(run.measurements(), settings, planner_seed)) is None:
                break
            run.take([shot])
    else:
        shots = protocol.shots(most // settings.run.repeats, settings, rng)
        for _ in range(settings.run.repeats):
            run.take([shots[place] for place in rng.permutation(len(shots))])

    measurements = run.measurements()
    recovery = recover(measurements, simulator.grid, settings, method)
    auc = score(recovery.field_hz, signal, simulator.grid, settings).auc
    return _Trial(judge_list(recovery.pulses, signal.pulses, settings), auc, len(measurements))


def _tally(trials: Sequence[_Trial]) -> Tally:
    right = sum(trial.verdict.right for trial in trials)
    aucs = [trial.auc for trial in trials if trial.auc is not None]
    held = [each for trial in trials for each in (*trial.verdict.starts_held, *trial.verdict.amplitudes_held)]
    return Tally(
        right / len(trials),
        share_range(right, len(trials)),
        float(np.mean(aucs)) if aucs else None,
        float(np.mean(held)) if held else None,
        float(np.mean([trial.shots for trial in trials])),
    )
