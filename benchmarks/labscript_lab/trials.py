"""What is tried on the suite. Spinscope runs as the command that a user would type."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

from benchmarks.labscript_lab.suite import Suite, wait_until
from benchmarks.labscript_lab.twin_atoms import TwinAtoms, serving_atoms
from spinscope.analysis.run_model import RunModel
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.signals import Signal, random_pulses
from spinscope.storage.folder import RunFolder
from spinscope.storage.runmanager_tree import newest_sequence
from spinscope.storage.sources import open_source

_NEAR_S = 25e-6
_PATIENT = ("awg.timeout_s", "daq.timeout_s", "camera.timeout_s", "timing.mains_timeout_s")
_SETTINGS = """
[labscript]
enabled = yes
python_file = {python}
[signal]
source = external
"""


class Trials:
    def __init__(self, suite: Suite, atoms: TwinAtoms, seed: int) -> None:
        self.passed = True
        self._suite, self._atoms, self._seed = suite, atoms, seed
        self._settings = suite.folder / "settings.ini"
        self._settings.write_text(_SETTINGS.format(python=suite.python))

    def adaptive(self, dressing: str) -> None:
        rng = np.random.default_rng([self._seed, len(dressing)])
        self._atoms.hidden = random_pulses(rng, 2, 5e-3)
        self._atoms.frames_to_lose = 1
        result = json.loads(
            self._run(dressing, "--protocol=adaptive", f"--set=run.dressing={dressing}").stdout
        )
        found = [pulse["start_s"] for pulse in result["pulses"]]
        hidden = [pulse.start_s for pulse in self._atoms.hidden.pulses]
        self._check(
            f"adaptive, {dressing}: {result['shots']} shots find {_ms(found)} ms; hidden: {_ms(hidden)}",
            self._are_hidden(found),
        )
        attempts = self._attempts(dressing)
        self._check("a failed shot is retaken", "failed shot" in attempts[0].reasons[0])
        self._check("the script played the shot's RF", _played_as_planned(attempts[-1]))
        only = f"--set=labscript.only_tag={attempts[0].run_id[:12]}"
        replayed = self._spinscope("replay", self._suite.shots, only, "--method=pulses")
        again = [pulse["start_s"] for pulse in json.loads(replayed.stdout)["pulses"]]
        self._check(f"a replay of the lab's own files finds {_ms(again)} ms", _ms(again) == _ms(found))

    def own_scan(self) -> None:
        """The lab scans by itself, and Spinscope only follows its files."""
        frequencies_hz = list(range(2200, 7000, 300))
        sequence = Path(self._suite.ask_runmanager("get_shot_output_folder()"))
        self._suite.ask_runmanager(f"set_globals({{'spinscope_frequency_hz': {frequencies_hz}}})")
        self._suite.ask_runmanager("engage()")
        wait_until(lambda: newest_sequence(sequence), "the scan's first file")
        model, seen = RunModel(open_source(sequence, Settings())), set()

        def has_them_all() -> bool:
            model.refresh()
            seen.add(len(model.measurements()))
            return len(frequencies_hz) in seen

        wait_until(has_them_all, "the scan's shots")
        self._suite.ask_runmanager("set_globals({'spinscope_frequency_hz': 0})")
        followed = sorted(model.measurements().positions) == frequencies_hz and len(seen) > 2
        self._check(f"the lab's own scan is followed live, in {len(seen)} steps", followed)
        self._check_lyse([shot.attempt for shot in model.shots()])

    def lyse(self, run: str) -> None:
        self._check_lyse([attempt for attempt in self._attempts(run) if attempt.accepted])

    def ramsey_with_a_test_signal(self) -> None:
        self._atoms.hidden = Signal()
        options = "--protocol=ramsey", "--set=grid.points=8", "--pulses-ms=0.1"
        result = json.loads(self._run("ramsey", *options).stdout)
        alike = np.corrcoef(result["field_nt"], [0, 0, 1, 0, -1, 0, 0])[0, 1]
        self._check(
            f"Ramsey shots follow a pulse sent through the coil's global (r = {alike:.2f})", alike > 0.8
        )

    def mistakes(self) -> None:
        suite, script = self._suite, self._suite.scripts / "sense.py"
        self._stops("a missing global", "no global absent", "missing", "--set=labscript.rf_global=absent")
        suite.ask_runmanager("set_globals({'hold_s': [1, 2]})")
        self._stops("a scan left in runmanager", "would take 2 shots", "faults")
        suite.ask_runmanager("set_globals({'hold_s': 1})")
        sound = script.read_text()
        script.write_text(f"{sound}\n".replace("\nstart()", "\nstart(mistake)"))
        self._stops("a compile error", "did not compile", "faults", "--set=labscript.compile_timeout_s=10")
        script.write_text(sound)
        suite.stop("blacs")
        self._stops("a stopped BLACS", "BLACS did not run", "faults", "--set=labscript.shot_timeout_s=10")
        suite.start("blacs")
        self._check("the run then resumes to its end", json.loads(self._run("faults").stdout)["shots"] == 2)

    def globals_are_back(self, before: object) -> None:
        self._check(
            "the globals are as they were", self._suite.ask_runmanager("get_globals(raw=True)") == before
        )

    def _check_lyse(self, attempts: list) -> None:
        paths = [Path(attempt.lab_file) for attempt in attempts]
        wait_until(lambda: "confidence" in _lyse_results(paths[-1]), "lyse's results")
        saved = _lyse_results(paths[-1])
        self._check(
            f"lyse saved {len(saved['field_nt'])} points, and pulses at {_ms(saved['pulse_starts_s'])} ms",
            self._are_hidden(saved["pulse_starts_s"]),
        )
        counted = sum("p_plus" in _lyse_results(path) for path in paths)
        self._check(f"lyse saved populations in {counted} of {len(paths)} shots", counted == len(paths))

    def _are_hidden(self, starts_s: list[float]) -> bool:
        hidden = [pulse.start_s for pulse in self._atoms.hidden.pulses]
        return len(starts_s) == len(hidden) and np.allclose(starts_s, hidden, rtol=0, atol=_NEAR_S)

    def _stops(self, what: str, words: str, run: str, *options: str) -> None:
        begun = (self._suite.folder / "runs" / run).exists()
        done = self._run(run, *options, *([] if begun else ["--shots=2"]), may_fail=True)
        self._check(f"{what} is named", done.returncode > 0 and words in done.stderr)

    def _run(self, name: str, *options: str, may_fail: bool = False) -> subprocess.CompletedProcess:
        folder = self._suite.folder / "runs" / name
        where = ["--resume", folder] if folder.exists() else ["--out", folder, f"--seed={self._seed}"]
        return self._spinscope("run", *where, *options, may_fail=may_fail)

    def _spinscope(self, *arguments: object, may_fail: bool = False) -> subprocess.CompletedProcess:
        command = [sys.executable, "-m", "spinscope", *map(str, arguments), "--json"]
        done = subprocess.run([*command, f"--settings={self._settings}"], capture_output=True, text=True)
        with (self._suite.folder / "logs" / "spinscope.txt").open("a") as log:
            print(*command[2:], f"\n{done.stderr}", file=log)
        if done.returncode and not may_fail:
            sys.exit(done.stderr)
        return done

    def _attempts(self, name: str) -> list:
        run = RunFolder(self._suite.folder / "runs" / name)
        return [run.read_attempt(number).attempt for number in run.attempt_numbers()]

    def _check(self, claim: str, holds: bool) -> None:
        print(f"{'ok    ' if holds else 'FAILED'} {claim}", flush=True)
        self.passed &= bool(holds)


def run_trials(python: Path, folder: Path, seed: int) -> bool:
    twin = with_values(Settings(), {"twin.seed": seed, **dict.fromkeys(_PATIENT, 60)})
    with serving_atoms(folder / "twin.socket", twin) as atoms:
        suite = Suite(python, folder, folder / "twin.socket")
        suite.start("blacs")
        suite.start("runmanager")
        suite.start("lyse")
        before = suite.ask_runmanager("get_globals(raw=True)")
        trials = Trials(suite, atoms, seed)
        trials.adaptive("plain")
        trials.lyse("plain")
        trials.own_scan()
        suite.stop("lyse")  # To spare the processor.
        trials.adaptive("echo")
        trials.ramsey_with_a_test_signal()
        trials.mistakes()
        trials.globals_are_back(before)
    return trials.passed


def _ms(times_s: list[float]) -> str:
    return ", ".join(f"{1e3 * time_s:.3f}" for time_s in times_s)


def _played_as_planned(attempt) -> bool:
    """The twin goes by the globals, so the example script's compiled outputs are checked here."""
    with Path(attempt.lab_file).open("rb") as raw, h5py.File(raw) as file:
        outputs = file["devices/card/OUTPUTS"][()]
    lit = outputs[outputs["rf_amplitude"] > 0]
    return len(lit) == len(attempt.shot.rf) and all(
        row["rf_phase"] == pulse.phase_deg and abs(1e4 * row["rf_amplitude"] / pulse.rabi_hz - 1) < 0.15
        for row, pulse in zip(lit, attempt.shot.rf, strict=True)
    )


def _lyse_results(path: Path) -> dict:
    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            group = file["results/recover_waveform"]
            return {**group.attrs, **{name: array[()] for name, array in group.items()}}
    except (OSError, KeyError):  # Not yet, or being written.
        return {}
