"""A fresh random signal, through simulated shots, to judged answers."""

import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from zlib import crc32

import numpy as np

from spinscope.acquisition.unattended import acquire
from spinscope.analysis.run_model import open_run
from spinscope.recovery.estimators import Recovery, recover
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.scoring import score
from spinscope.recovery.template import template_of
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.signals import Pulse, Signal, Trace, random_pulses
from spinscope.studies.pulse_lists import ListVerdict, judge_list
from spinscope.studies.simulation import Simulator
from spinscope_physics.units import NT_PER_HZ


@dataclass(frozen=True)
class Trial:
    """The estimator and the planner get the settings in `values`, but for [twin]."""

    values: Mapping[str, object] = field(default_factory=dict)
    pulses: int = 2
    sizes: tuple[float, float] = (1.0, 1.0)
    """Each signal's size is drawn between these multiples of recovery.pulse_nt, evenly in the logarithm."""
    spread: float = 0.2
    """Each pulse differs from that by up to this share."""
    lengths: tuple[float, float] = (1.0, 1.0)
    """Likewise, of recovery.pulse_us."""
    methods: tuple[str, ...] = ("pulses",)
    full_twin: bool = False
    """Through the sequencer, the drivers, their twins and the images."""


@dataclass(frozen=True)
class Outcome:
    truth: tuple[Pulse, ...]
    recovery: Recovery
    verdict: ListVerdict
    shots: int
    auc: float | None
    rmse_nt: float
    held_by_band: tuple[bool, ...]
    """For each sample within a pulse, whether the waveform's 95% band holds it."""
    cpu_s: float
    choices_s: tuple[float, ...]
    """The CPU time of each adaptive choice."""


def attempt(trial: Trial, seed: int, index: int) -> dict[str, Outcome]:
    """By method. Each index is another signal, and for `rough` another lab."""
    rng = np.random.default_rng([crc32(repr((trial.values, trial.pulses)).encode()), seed, index])
    seeds = {"twin.seed": int(rng.integers(2**31)), "run.seed": int(rng.integers(2**31))}
    settings = with_values(Settings(), {**seeds, **trial.values})
    given, grid = settings.replace(twin=Settings().twin), settings.grid.build()
    truth, signal = _draw(trial, settings, rng)
    choices_s: list[float] = []
    if trial.full_twin:
        measurements = _through_the_twin(signal, settings)
    else:
        run, protocol = Simulator(settings).run(signal, rng), protocol_of(given)
        if not protocol.adaptive:
            shots = protocol.shots(settings.run.shots, given, rng)
            run.take([shots[place] for place in rng.permutation(len(shots))])
        while protocol.adaptive and len(choices_s) < settings.run.shots:
            began_s = time.process_time()
            shot = protocol.next_shot(run.measurements(), given, seeds["run.seed"])
            choices_s.append(time.process_time() - began_s)
            if shot is None:
                break
            run.take([shot])
        measurements = run.measurements()

    outcomes, true_hz = {}, signal.field_hz(grid.times_s)
    for method in trial.methods:
        began_s = time.process_time()
        recovery = recover(measurements, grid, given, method)
        cpu_s = time.process_time() - began_s
        sized = with_values(given, {"signal.amplitude_nt": given.recovery.pulse_nt})
        scored = score(recovery.field_hz, signal, grid, sized)
        band_hz = 1.96 * (0.0 if recovery.sigma_hz is None else recovery.sigma_hz)
        outcomes[method] = Outcome(
            truth,
            recovery,
            judge_list(recovery.pulses, truth, given),
            len(measurements),
            scored.auc,
            (scored.rmse_hz or 0) * NT_PER_HZ,
            tuple((np.abs(recovery.field_hz - true_hz) <= band_hz)[true_hz != 0]),
            cpu_s,
            tuple(choices_s),
        )
    return outcomes


def _draw(trial: Trial, settings: Settings, rng: np.random.Generator) -> tuple[tuple[Pulse, ...], Signal]:
    template = template_of(settings.recovery)
    size, length = (
        np.sign(ends[0]) * np.exp(rng.uniform(*np.log(np.abs(ends)))) for ends in (trial.sizes, trial.lengths)
    )
    signal = random_pulses(
        rng,
        trial.pulses,
        settings.grid.build().duration_s,
        amplitude_hz=size * template.amplitude_hz,
        duration_s=length * template.duration_s,
        amplitude_spread=trial.spread,
    )
    if not (template.shape and signal.pulses):
        return signal.pulses, signal
    since_s = np.linspace(0, template.duration_s, len(template.shape))
    shape = template.field_hz(since_s) / template.amplitude_hz
    times_s = [time_s for pulse in signal.pulses for time_s in pulse.start_s + length * since_s]
    values_hz = [hz for pulse in signal.pulses for hz in pulse.amplitude_hz * shape]
    return signal.pulses, Signal(trace=Trace(times_s=tuple(times_s), values_hz=tuple(values_hz)))


def _through_the_twin(signal: Signal, settings: Settings) -> Measurements:
    with tempfile.TemporaryDirectory() as name:
        folder, times_s = Path(name), np.arange(0, settings.grid.build().duration_s, 2e-6)
        table = np.column_stack([times_s, signal.field_hz(times_s) * NT_PER_HZ])
        np.savetxt(folder / "signal.csv", table, delimiter=",", header="time_s,field_nt", comments="")
        played = with_values(settings, {"signal.source": "file", "signal.file": folder / "signal.csv"})
        return open_run(acquire(played, folder / "run")).measurements()
