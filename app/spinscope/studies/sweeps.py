"""The data that a study draws its subsets from: a run, a table or a simulation."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from spinscope.analysis.run_model import Progress, open_run
from spinscope.errors import InputError
from spinscope.recovery.estimators import recover
from spinscope.recovery.from_table import read_measurements
from spinscope.recovery.measurements import Measurements
from spinscope.sequence.coil_signal import make_signal
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.experiment import SignalSettings
from spinscope.settings.schema import Settings
from spinscope.signals import Pulse, Signal, Trace
from spinscope.studies.simulation import Simulator, calibration_notes

_PAPER_PULSES_MS = ((3.66,), (1.27, 3.33))


@dataclass(frozen=True)
class Sweep:
    label: str
    origin: Literal["simulated", "laboratory", "table"]
    settings: Settings
    measurements: Measurements
    truth: Signal
    ramsey: Measurements | None = None
    """Of the same signal, where there are any."""
    notes: tuple[str, ...] = ()


def simulated_sweeps(settings: Settings, seed: int = 0, *, only_this_signal: bool = False) -> list[Sweep]:
    """Complete sweeps of the signal in the settings. Left at its default, of both of the paper's."""
    if only_this_signal or settings.signal != SignalSettings():
        return [_simulated(settings, seed)]
    signals = (settings.signal.replace(pulses_ms=starts_ms) for starts_ms in _PAPER_PULSES_MS)
    return [_simulated(settings.replace(signal=signal), seed) for signal in signals]


def _simulated(settings: Settings, seed: int) -> Sweep:
    signal, simulator = make_signal(settings, seed), Simulator(settings)
    if signal is None:
        raise InputError(
            "signal.source = external: a simulation needs a signal. Name a run or a table instead."
        )
    rng, count = np.random.default_rng([seed, len(signal.pulses)]), len(signal.pulses)
    if settings.run.dressing == "echo":
        # No set of echo shots is complete, so take as many as a plain sweep has.
        run = simulator.run(signal, rng)
        run.take(protocol_of(settings).shots(simulator.grid.points - 1, simulator.settings, rng))
        sweep = run.measurements()
    else:
        [sweep] = simulator.sweeps([signal], rng.permutation(simulator.grid.frequencies_hz)[None], rng)
    label = Path(settings.signal.file).name if signal.trace else f"{count} pulse{'' if count == 1 else 's'}"
    label = f"{label}, {settings.twin.preset} noise" + (", echo" if sweep.kind == "echo" else "")
    return Sweep(
        label,
        "simulated",
        simulator.settings,
        sweep,
        signal,
        simulator.ramsey(signal, rng),
        calibration_notes(settings),
    )


def read_sweep(
    path: Path, settings: Settings, *, truth_from_settings: bool = False, progress: Progress | None = None
) -> Sweep:
    """A run's folder, which brings its own settings but for [recovery], or a table.

    With no commanded signal and no `truth_from_settings`, the pulses that all the shots show are the truth.
    """
    origin: Literal["simulated", "laboratory", "table"] = "table"
    truth, notes = None, tuple[str, ...]()
    if path.is_dir():
        run = open_run(path, progress=progress)
        measurements, truth = run.measurements(), run.truth
        origin = "simulated" if run.manifest.simulated else "laboratory"
        changed = settings.recovery.model_dump(exclude_defaults=True)
        signal = settings.signal if truth_from_settings else run.settings.signal
        settings = run.settings.replace(recovery=run.settings.recovery.replace(**changed), signal=signal)
    else:
        measurements, notes = read_measurements(path, settings)
    if measurements.kind == "power":
        raise InputError(f"{path}: power shots give no waveform, so there is nothing to score")
    if len(measurements) == 0:
        raise InputError(f"{path}: there are no usable shots")
    if truth_from_settings:
        truth = make_signal(settings, 0)
    if truth is None:
        truth = _apparent_truth(path, measurements, settings)
        settings = settings.replace(signal=settings.signal.replace(amplitude_nt=settings.recovery.pulse_nt))
        starts = ", ".join(f"{pulse.start_s * 1e3:.3f}" for pulse in truth.pulses)
        notes += (
            f"{path} has no commanded signal, so it is scored against the pulses that all its shots show "
            f"({starts} ms). --pulses-ms gives the true ones.",
        )
    return Sweep(path.resolve().name, origin, settings, measurements, truth, notes=notes)


def _apparent_truth(path: Path, measurements: Measurements, settings: Settings) -> Signal:
    method = "ramsey" if measurements.kind == "ramsey" else "pulses"
    recovery = recover(measurements, settings.grid.build(), settings, method)
    if not recovery.pulses:
        raise InputError(
            f"{path}: its shots show no pulse to score against. Give the true ones with --pulses-ms."
        )
    if settings.recovery.template:
        edges_s = (0.0, *recovery.time_s.tolist(), settings.grid.build().duration_s)
        return Signal(trace=Trace(times_s=edges_s, values_hz=(0.0, *recovery.field_hz.tolist(), 0.0)))
    duration_s = settings.recovery.pulse_us * 1e-6
    return Signal(
        pulses=tuple(
            Pulse(
                start_s=pulse.start_s,
                amplitude_hz=pulse.amplitude_hz,
                duration_s=pulse.duration_s or duration_s,
            )
            for pulse in recovery.pulses
        )
    )


def paired(sweeps: list[Sweep]) -> list[Sweep]:
    """The Fourier sweeps, each with any Ramsey run of the same signal."""
    ramseys = [sweep for sweep in sweeps if sweep.measurements.kind == "ramsey"]
    others = [sweep for sweep in sweeps if sweep.measurements.kind != "ramsey"]
    for ramsey in ramseys:
        same = [
            sweep.truth == ramsey.truth and sweep.settings.grid == ramsey.settings.grid for sweep in others
        ]
        if not any(same):
            raise InputError(
                f"{ramsey.label}: a Ramsey run needs a complete run of the same signal beside it"
            )
        others = [
            replace(s, ramsey=ramsey.measurements) if hit else s for s, hit in zip(others, same, strict=True)
        ]
    return others
