"""50 ms and 1,000 points: three of the paper's pulses, or a recorded action potential."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from benchmarks.estimators import tables, trials
from benchmarks.estimators.tables import auc, heading, right, row, with_noise
from spinscope.recovery.linear import usual_lambda_hz
from spinscope.recovery.template import template_of
from spinscope.settings.schema import Settings
from spinscope.signals import Signal, Trace

Draw = Callable[[Settings, np.random.Generator], list[trials.Case]]
_PEAK_NT = 142.8
_SHOTS = (12, 25, 50, 100, 200, 400, 800)


def three_pulses(signals: int) -> None:
    """Three pulses anywhere in 50 ms, on the informative plan."""
    _ladders(lambda settings, rng: trials.random_cases(settings, 3, signals, rng), _SHOTS[1:], {})


def action_potential(signals: int, recording: Path) -> None:
    """One copy anywhere in 50 ms, as both signal and template. The recording has time_s and a voltage."""
    time_s, voltage = np.loadtxt(recording, delimiter=",", skiprows=1, usecols=(0, 1)).T
    slope = np.gradient(voltage, time_s)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "template.csv"
        columns = np.column_stack([time_s, _PEAK_NT * slope / np.abs(slope).max()])
        np.savetxt(file, columns, delimiter=",", header="time_s,field_nt", comments="")
        recovery = with_noise("none", recovery__template_file=file).recovery
    embedded = {f"recovery__{key}": getattr(recovery, key) for key in ("template", "pulse_us", "pulse_nt")}
    print(f"\n{recording.name}")
    _ladders(lambda settings, rng: [_copy(settings, rng) for _ in range(signals)], _SHOTS, embedded)


def _copy(settings: Settings, rng: np.random.Generator) -> trials.Case:
    template = template_of(settings.recovery)
    start_s = rng.uniform(0, settings.grid.build().duration_s - template.duration_s)
    scale = rng.uniform(1 - trials.AMPLITUDE_SPREAD, 1 + trials.AMPLITUDE_SPREAD)
    since_s = np.linspace(0, template.duration_s, len(template.shape))
    trace = Trace(times_s=tuple(start_s + since_s), values_hz=tuple(scale * template.field_hz(since_s)))
    return trials.Case(Signal(trace=trace), [(start_s, scale * template.amplitude_hz)])


def _ladders(draw: Draw, counts: Sequence[int], values: dict[str, object]) -> None:
    heading("noise", "shots", "FISTA: AUC", "pulses: AUC", "right list", "ms each")
    # A steadier lab shows what the bias error costs.
    steady = {"twin__bias_sd_hz": 50, "recovery__bias_sd_nt": 7.14}
    for name, noise, more in (
        ("paper", "paper", {}),
        ("lab", "lab", {}),
        ("paper, 50 Hz bias", "paper", steady),
    ):
        for shots in counts:
            settings = with_noise(noise, grid__points=1000, **values, **more)
            lambda_hz = usual_lambda_hz(shots, settings.grid.build())
            settings = settings.replace(recovery=settings.recovery.replace(lambda_hz=lambda_hz))
            rng = trials.generator("long", name, shots, len(values))
            cases = draw(settings, rng)
            runs = trials.measure(cases, trials.informative, shots, settings, rng)
            plain, fitted = (
                trials.judge_all(cases, runs, settings, method) for method in ("fista", "pulses")
            )
            row(name, shots, auc(plain), auc(fitted), right(fitted), tables.milliseconds(fitted))
            if float(auc(fitted)) >= 0.99:
                break
