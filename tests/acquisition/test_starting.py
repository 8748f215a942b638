import sys

import numpy as np
import pytest

from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.starting import resume_run, resume_settings
from spinscope.acquisition.unattended import RunStoppedError, acquire
from spinscope.analysis.run_model import open_run
from spinscope.errors import InputError
from spinscope.sequence.compiler import Compiler
from spinscope.sequence.plan import make_plan
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import Manifest, write_manifest
from tests.support.commands import invoke
from tests.support.runs import short_run, watched_run
from tests.support.settings import settings_with

REAL = {f"{device}__simulated": False for device in ("awg", "daq", "camera")}


def resumed(folder, **options):
    settings = resume_settings(folder, Settings())
    with watched_run(
        folder, settings, begin=lambda bench: resume_run(bench, settings, folder, **options)
    ) as run:
        assert run.settle() is RunState.FINISHED
    return [attempt.shot_index for attempt in run.attempts]


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "shots").glob("*.h5")}


def test_resume_takes_just_the_rest_and_changes_no_finished_file(tmp_path):
    with watched_run(tmp_path, short_run(run__shots=5, grid__points=40, signal__pulses_ms="0.5")) as run:
        run.on_phase(Phase.PLAYING, run.sequencer.abort, occurrence=3)
        run.settle()
    before = contents(tmp_path)
    (tmp_path / "shots" / "000003.h5.partial").write_bytes(b"half a file")
    assert resumed(tmp_path) == [2, 3, 4]
    assert before.items() < contents(tmp_path).items()
    model = open_run(tmp_path)
    assert model.manifest.finished
    assert list(model.measurements().positions) == [shot.frequency_hz for shot in model.manifest.plan.shots]
    assert not np.array_equal(model.read_attempt(1).images[2], model.read_attempt(3).images[2])
    assert resumed(tmp_path) == []


def test_a_damaged_shot_is_taken_again_and_its_file_stays(tmp_path):
    acquire(short_run(), tmp_path)
    damaged = tmp_path / "shots" / "000003.h5"
    damaged.write_bytes(damaged.read_bytes()[:5000])
    assert resumed(tmp_path) == [2]
    assert damaged.stat().st_size == 5000
    assert [shot.number for shot in open_run(tmp_path).shots()] == [1, 2, 4]


def test_a_finished_run_takes_more_shots_and_retakes(tmp_path):
    acquire(short_run(), tmp_path)
    assert resumed(tmp_path, more_shots=2, retakes=[1]) == [1, 3, 4]
    assert len(set(open_run(tmp_path).measurements().positions)) == 5


def test_a_live_writer_blocks_a_resume(tmp_path):
    with (
        watched_run(tmp_path, short_run()),
        pytest.raises(InputError, match="another Spinscope is acquiring"),
    ):
        resumed(tmp_path)


def test_only_settings_that_leave_the_shots_alike_change_on_resume(tmp_path):
    acquire(short_run(run__shots=1), tmp_path)
    assert resume_settings(tmp_path, Settings(), {"quality.min_atoms": 5}).quality.min_atoms == 5
    with pytest.raises(InputError, match=r"sensor\.larmor_hz cannot change in the middle of a run"):
        resume_settings(tmp_path, Settings(), {"sensor.larmor_hz": 6e5})


def test_someone_elses_run_reaches_only_the_hardware_that_our_settings_name(tmp_path):
    theirs = settings_with(**REAL, daq__device="Dev7", limits__coil_v=10)
    write_manifest(tmp_path, Manifest(simulated=False, settings=theirs, plan=make_plan(theirs)))
    for ours in (
        Settings(),
        settings_with(**REAL),
        settings_with(**REAL, daq__device="Dev7", daq__probe_line=7),
    ):
        with pytest.raises(InputError, match="another DAQ set-up"):
            resume_settings(tmp_path, ours)
    ours = settings_with(**REAL, daq__device="Dev7", limits__coil_v=2)
    assert resume_settings(tmp_path, ours).limits.coil_v == 2


def test_with_nobody_to_resume_it_a_paused_run_stops_and_says_how_to_go_on(tmp_path):
    with pytest.raises(
        RunStoppedError, match=r"(?s)after 0 of 3 shots. 5 attempts in a row.*probe is dim.*--resume"
    ):
        acquire(short_run(faults__rate=1, faults__kinds="probe_off"), tmp_path)


def test_a_run_and_a_resume_each_check_the_plan_once(monkeypatch, capsys):
    checks, check = [], Compiler.check
    monkeypatch.setattr(Compiler, "check", lambda *arguments: checks.append(check(*arguments)))
    assert invoke(capsys, "run", "--out", "a", "--shots", 1).code == 0
    assert len(checks) == 1
    assert invoke(capsys, "run", "--resume", "a", "--more", 1).code == 0
    assert len(checks) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not rename a folder with a locked file")
@pytest.mark.parametrize(("protocol", "phase"), [("compressive", Phase.PLAYING), ("adaptive", None)])
def test_a_renamed_folder_pauses_the_run_until_it_is_back(protocol, phase, tmp_path):
    folder, moved = tmp_path / "run", tmp_path / "moved"
    with watched_run(folder, short_run(run__protocol=protocol, run__shots=2)) as run:
        if phase:
            run.on_phase(phase, lambda: folder.rename(moved))
        else:
            folder.rename(moved)
        assert run.settle() is RunState.PAUSED
        assert run.sequencer.reason.startswith(f"{folder} is gone: it was renamed")
        moved.rename(folder)
        run.sequencer.resume()
        assert run.settle() is RunState.FINISHED
    assert len(open_run(folder).measurements()) == 2
