import json
import sys
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest

import spinscope
from spinscope.acquisition.bench import Bench, BusyError
from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.starting import checked_plan, new_run, resume_settings
from spinscope.errors import InputError, SpinscopeError
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from tests.support.atoms import starts_s
from tests.support.commands import invoke, launch
from tests.support.labscript import GLOBALS
from tests.support.runs import eventually, watched_run


@pytest.fixture(scope="module")
def bench():
    with Bench(Settings()) as bench:
        yield bench


@pytest.fixture
def driven(lab, bench):
    @contextmanager
    def start(**values):
        changes = {name.replace("__", "."): value for name, value in values.items()}
        settings = with_values(Settings(), {**lab.settings, "run.shots": 2, **changes})
        with watched_run(Path("run"), settings, bench) as run:
            yield run

    return start


def as_options(settings):
    return [f"--set={name}={value}" for name, value in settings.items()]


@pytest.mark.parametrize("dressing", ["plain", "echo"])
def test_an_adaptive_run_finds_the_labs_pulse_and_so_do_the_labs_own_files(dressing, lab):
    wanted = {"run.protocol": "adaptive", "run.dressing": dressing}
    run = spinscope.acquire("run", settings={**lab.settings, **wanted})
    assert starts_s(run.recover()) == pytest.approx([2.13e-3], abs=2e-5)
    assert (run.simulated, len(run)) == (False, len(lab.engaged))
    assert lab.globals == GLOBALS
    from_the_lab = spinscope.open_run(lab.day)
    assert np.array_equal(from_the_lab.counts, run.counts)
    assert starts_s(from_the_lab.recover("pulses")) == pytest.approx(starts_s(run.recover()), abs=1e-7)


def test_the_globals_are_in_the_units_that_the_settings_name(lab, driven):
    lab.globals["rabi"] = "0"
    with driven(labscript__frequency_global="rabi (kHz)", signal__source="pulses") as run:
        assert run.settle() is RunState.FINISHED
    with h5py.File(run.attempts[0].lab_file) as file:
        values = dict(file["globals"].attrs)
    assert values["rabi"] == pytest.approx(run.attempts[0].shot.frequency_hz / 1e3)
    assert np.interp([1.32e-3, 2e-3, 3.48e-3], *values["spinscope_coil"].T) == pytest.approx(
        [142.8, 0, -142.8], abs=0.1
    )


def test_a_failed_shot_and_one_with_no_frames_are_retaken(lab, driven):
    lab.faults = ["lost frame", "no frames"]
    with driven(labscript__frames_timeout_s=1) as run:
        assert run.settle() is RunState.FINISHED
    assert [attempt.shot_index for attempt in run.attempts] == [0, 0, 0, 1]
    assert "failed shot" in run.attempts[0].reasons[0]
    assert "no frames within 1 s" in run.attempts[1].reasons[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lab: lab.faults.append("compile"), "sense_0.h5 did not compile"),
        (lambda lab: lab.faults.append("damage"), "its frames differ in size"),
        (lambda lab: lab.globals.pop("spinscope_rf"), "no global spinscope_rf in an active group"),
        (lambda lab: lab.globals.update(hold_s="[1, 2, 3]"), "would take 3 shots"),
        (lambda lab: lab.globals.update(hold_s="mistake"), "A global in runmanager has an error"),
        (lambda lab: setattr(lab, "run_shots", False), "Tick its Run shot(s)"),
        (lambda lab: setattr(lab, "answers", False), "did not answer within 30 s"),
    ],
)
def test_trouble_in_the_lab_pauses_the_run_and_loses_nothing(spoil, message, lab, driven):
    with driven(labscript__compile_timeout_s=1) as run:
        run.on_phase(Phase.PROGRAMMING, lambda: spoil(lab), occurrence=2)
        assert run.settle() is RunState.PAUSED
        assert message in run.sequencer.reason
        lab.globals, lab.run_shots, lab.answers = dict(GLOBALS), True, True
        run.sequencer.resume()
        assert run.settle() is RunState.FINISHED
    assert [(attempt.shot_index, attempt.accepted) for attempt in run.attempts] == [(0, True), (1, True)]


def test_a_shot_that_blacs_runs_late_counts_when_the_run_is_resumed(lab, capsys):
    lab.faults = [None, "blacs"]
    options = as_options(lab.settings)
    stopped = invoke(capsys, "run", "--out=a", "--shots=2", *options, "--set=labscript.shot_timeout_s=1")
    assert stopped.code == 1
    assert "BLACS did not run sense_0.h5" in stopped.err
    assert "labscript holds the instruments" in stopped.err
    lab.play(lab.held.pop())
    section = [option for option in options if "labscript." in option]
    assert invoke(capsys, "run", "--resume=a", *section, "--json").record["shots"] == 2
    assert len(lab.engaged) == 2


def test_the_lab_gets_its_globals_back_even_if_spinscope_is_killed(lab):
    lab.faults = ["blacs"]
    with launch("run", *as_options(lab.settings)) as process:
        assert eventually(lambda: lab.held)
        assert lab.globals != GLOBALS
        process.kill()
    assert eventually(lambda: lab.globals == GLOBALS)


def test_pause_retake_and_outputs_off(lab, driven, bench):
    lab.faults = [None, None, "blacs"]
    with driven() as run:
        run.on_phase(Phase.PROGRAMMING, run.sequencer.pause)
        assert run.settle() is RunState.PAUSED
        run.sequencer.retake(0)
        run.sequencer.resume()
        assert eventually(lambda: lab.held)
        bench.outputs_off()
        assert run.settle() is RunState.ABORTED
    assert [attempt.shot_index for attempt in run.attempts] == [0, 0]
    assert lab.globals == GLOBALS
    assert bench.instruments.lab.last_shot is None


def test_frames_that_cannot_be_told_apart_wait_for_their_roles(lab, capsys):
    lab.frame_names, options = ("b", "c", "a"), as_options(lab.settings)
    stopped = invoke(capsys, "run", "--out=a", "--shots=1", *options)
    assert (stopped.code, "ambiguous" in stopped.err) == (1, True)
    section = [option for option in options if "labscript." in option]
    roles = "--set=labscript.roles=atoms=b,probe=c,dark=a"
    assert invoke(capsys, "run", "--resume=a", *section, roles, "--json").record["shots"] == 1
    assert len(lab.engaged) == 1


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"labscript.rf_global": "absent"}, "no global absent .* change labscript.rf_global"),
        (
            {"labscript.python_file": "absent/python"},
            "labscript.python_file = absent/python: cannot be started",
        ),
        ({"labscript.rf_global": "", "run.dressing": "echo"}, "rf_global is blank, but echo shots need it"),
        ({"labscript.coil_global": "", "signal.source": "random"}, "coil_global is blank"),
        ({"labscript.carrier_global": "", "run.track_bias_every": 5}, "carrier_global is blank"),
        ({"labscript.centre_global": "t (kHz)"}, "'kHz' is no unit of time"),
        ({"labscript.rf_global": "spinscope_tag"}, "both name spinscope_tag"),
        ({"labscript.tag_global": "1 + 1"}, "must be the name of a global"),
        ({"run.dressing": "echo", "grid.points": 20_000, "run.shots": 1}, "labscript has room for 8000"),
    ],
)
def test_a_mistake_is_refused_before_any_shot(values, message, lab):
    with pytest.raises(InputError, match=message):
        spinscope.acquire("run", settings={**lab.settings, **values})
    assert (lab.engaged, Path("run").exists()) == ([], False)


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a shell script")
def test_a_python_without_labscript_is_named(lab):
    bare = Path("python").resolve()
    bare.write_text(f'#!/bin/sh\nexec "{sys.executable}" -I -S "$@"\n')
    bare.chmod(0o755)
    with pytest.raises(SpinscopeError, match=r"has no runmanager. Set labscript.python_file"):
        spinscope.acquire("run", settings={**lab.settings, "labscript.python_file": bare})


def test_one_spinscope_drives_a_runmanager(driven):
    with driven() as run, Bench(Settings()) as other, pytest.raises(BusyError, match="is driving runmanager"):
        new_run(other, run.sequencer.settings, Path("second"))


def test_a_calibration_does_not_go_through_labscript(lab):
    settings = with_values(Settings(), lab.settings)
    plan = checked_plan(settings)
    with pytest.raises(InputError, match="cannot go through labscript"):
        checked_plan(settings, plan.replace(shots=[plan.shots[0].replace(kind="calibration")]))


def test_a_run_from_elsewhere_chooses_neither_the_program_nor_the_host(lab, driven):
    with driven() as run:
        ours = run.sequencer.settings
    manifest = json.loads(Path("run/manifest.json").read_text())
    manifest["settings"]["labscript"].update(python_file="a-strangers-program")
    Path("run/manifest.json").write_text(json.dumps(manifest))
    assert resume_settings(Path("run"), ours).labscript == ours.labscript
    with pytest.raises(InputError, match=r"your settings have labscript.enabled = no"):
        resume_settings(Path("run"), Settings())


def test_the_demo_never_drives_the_lab(lab, capsys):
    record = invoke(capsys, "demo", *as_options(lab.settings), "--set=run.shots=1", "--json").record
    assert (record["simulated"], lab.engaged) == (True, [])


def test_a_scan_goes_through_the_lab(lab, capsys):
    done = invoke(capsys, "scan", "--out=a", "--over=run.shots=1,2", *as_options(lab.settings), "--json")
    assert [json.loads(line)["shots"] for line in done.out.splitlines()] == [1, 2]
    assert (len(lab.engaged), lab.globals) == (3, GLOBALS)
