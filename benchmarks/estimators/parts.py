"""What is measured: each part is one table of docs/accuracy.md."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.estimators.trials import Trial
from spinscope.settings.recovery import RecoverySettings

_LISTS = ("right list", "starts held", "sizes held", "trusted", "trusted but wrong")
_TIMING = "ms a choice: median, slowest"
_PEAK_NT = 142.8

ROUGH = {"twin.preset": "rough", "twin.rabi_error": 0}
OTHER_MAINS = {"twin.mains_nt": (121, 0, 20, 0, 17.7), "twin.mains_phases_deg": (20, 0, -120, 0, 110)}
LABS = {
    "`lab`": {},
    "100 Hz of broadband noise, to 50 kHz": {"twin.broadband_hz": 100},
    "the same, to 10 kHz": {"twin.broadband_hz": 100, "twin.broadband_band_hz": 10e3},
    "RF jitter of 0.5%": {"twin.rabi_jitter": 0.005},
    "RF jitter of 1%": {"twin.rabi_jitter": 0.01},
    "RF that varies by 0.3% across the cloud": {"twin.rabi_spread": 0.003},
    "mains twice as large, at other phases": OTHER_MAINS,
    "a bias s.d. of 40 Hz": {"twin.bias_sd_hz": 40},
    "a bias s.d. of 400 Hz": {"twin.bias_sd_hz": 400},
    "a contrast of 0.75": {"twin.contrast": 0.75},
    "detection unequal by 4%": {"twin.detection": (1.04, 0.97, 0.96)},
}
BAD_GAIN = {"twin.rabi_error": 0.02, "twin.rabi_jitter": 0.01, **OTHER_MAINS}
ECHO, LONG = {"run.dressing": "echo"}, {"grid.points": 1000}


@dataclass(frozen=True)
class Part:
    summary: str
    signals: int
    columns: tuple[str, ...]
    rows: dict[str, Trial]


def _taking(protocol: str, shots: int = 60) -> dict[str, object]:
    return {"run.protocol": protocol, "run.shots": shots}


def _in_every_lab(protocol: str) -> dict[str, Trial]:
    plan = _taking(protocol, 32)
    return {
        **{name: Trial({**plan, **lab}) for name, lab in LABS.items()},
        "pulses of 235 us": Trial(plan, lengths=(1.175, 1.175)),
        "`rough`, with pulses of 170 to 235 us": Trial({**plan, **ROUGH}, lengths=(0.85, 1.175)),
    }


def _weak(size_nt: float, pulses: int, dressing: str = "echo") -> Trial:
    return Trial(
        {**_taking("informative"), "run.dressing": dressing, "recovery.pulse_nt": size_nt}, pulses, spread=0
    )


def _action_potentials(recordings: Sequence[Path]) -> Iterator[tuple[str, Trial]]:
    """A recording has time_s and a voltage.

    Its slope is the field's shape, and serves as the template too.
    """
    for recording in recordings:
        time_s, voltage = np.loadtxt(recording, delimiter=",", skiprows=1, usecols=(0, 1)).T
        slope = np.gradient(voltage, time_s)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "template.csv"
            columns = np.column_stack([time_s, _PEAK_NT * slope / np.abs(slope).max()])
            np.savetxt(file, columns, delimiter=",", header="time_s,field_nt", comments="")
            recovery = RecoverySettings(template_file=str(file))
        template = {f"recovery.{key}": getattr(recovery, key) for key in ("template", "pulse_us", "pulse_nt")}
        yield recording.stem, Trial({**_taking("informative", 200), **ECHO, **LONG, **template}, 1)


def parts(recordings: Sequence[Path]) -> dict[str, Part]:
    both, waveforms = {"`lab`": {}, "`rough`": ROUGH}, ("fista", "refined", "pulses")
    adaptive, wide = (
        _taking("adaptive"),
        {"sizes": (30 / _PEAK_NT, 700 / _PEAK_NT), "lengths": (0.5, 2.5), "spread": 0},
    )
    echo = {
        "bad gain, 16 informative shots": Trial({**_taking("informative", 16), **ECHO, **BAD_GAIN}),
        "bad gain, adaptive": Trial({**adaptive, **ECHO, **BAD_GAIN}),
        "bad gain, 16 informative shots, plain": Trial({**_taking("informative", 16), **BAD_GAIN}),
        "`rough` with its Rabi error, 16 informative shots": Trial(
            {**_taking("informative", 16), **ECHO, "twin.preset": "rough"}
        ),
    }
    long = {
        "100 informative shots": Trial({**_taking("informative", 100), **ECHO, **LONG}, 3),
        "150 compressive shots": Trial(
            {**_taking("compressive", 150), **ECHO, **LONG}, 3, methods=("fista",)
        ),
    }
    weak = {
        f"{nt} nT, {name}": _weak(nt, count)
        for nt in (5, 2)
        for count, name in ((1, "one pulse"), (0, "silent"))
    }
    default = {
        f"{lab}, {count}": Trial(values, count, methods=waveforms)
        for lab, values in both.items()
        for count in (0, 1, 2, 3)
    }
    spikes = dict(_action_potentials(recordings))
    sampled = {name: trial for name, trial in {**default, **echo, **weak}.items() if "plain" not in name}
    return {
        "default": Part(
            "The default run, by lab and number of pulses.",
            100,
            ("AUC", "RMS (nT)", "band holds", *_LISTS),
            default,
        ),
        "labs": Part("Two pulses and 32 informative shots.", 300, _LISTS, _in_every_lab("informative")),
        "labs-random": Part("The same, at random frequencies.", 300, _LISTS, _in_every_lab("compressive")),
        "range": Part(
            "Pulses of 30 to 700 nT and 100 to 500 us.",
            300,
            ("right list", "wrong and unwarned", "starts held", "sizes held"),
            {
                "`lab`, 1, 32 informative shots": Trial(_taking("informative", 32), 1, **wide),
                "`lab`, 2, the default run": Trial({}, 2, **wide),
                "`rough`, 2, the default run": Trial(ROUGH, 2, **wide),
                "`lab`, 2 of the other sign, the default run": Trial({}, 2, sizes=(-0.5, -2)),
            },
        ),
        "adaptive": Part(
            "Adaptive runs, by lab and number of pulses.",
            300,
            ("shots", *_LISTS, _TIMING),
            {
                f"{lab}, {count}": Trial({**adaptive, **values}, count)
                for lab, values in {**both, "`paper`": {"twin.preset": "paper"}}.items()
                for count in (0, 1, 2)
            },
        ),
        "echo": Part("Echo dressing, two pulses.", 300, ("shots", *_LISTS, _TIMING), echo),
        "weak": Part(
            "Weak pulses of known size in 60 informative shots.",
            300,
            (*_LISTS, "limit (nT)"),
            {**weak, "5 nT, one pulse, plain": _weak(5, 1, "plain")},
        ),
        "long": Part("Three pulses in 50 ms, with echo dressing.", 100, ("AUC", *_LISTS, "ms each"), long),
        "long-adaptive": Part(
            "The same, adaptive.",
            10,
            ("shots", "right list", _TIMING),
            {"adaptive": Trial({**_taking("adaptive", 100), **ECHO, **LONG}, 3)},
        ),
        "spikes": Part(
            "One action potential in 50 ms, from 200 echo shots.", 100, ("AUC", *_LISTS, "ms each"), spikes
        ),
        "twin": Part("A sample through the full twin.", 10, ("shots", "AUC", *_LISTS), _in_the_twin(sampled)),
        "twin-long": Part("The same, for 50 ms.", 4, ("AUC", *_LISTS), _in_the_twin({**long, **spikes})),
    }


def _in_the_twin(rows: dict[str, Trial]) -> dict[str, Trial]:
    return {name: replace(trial, full_twin=True, methods=trial.methods[-1:]) for name, trial in rows.items()}
