import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from spinscope import Experiment
from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.unattended import acquire
from spinscope.analysis import run_model
from spinscope.analysis.run_model import open_run
from spinscope.errors import InputError
from spinscope.storage.attempts import AttemptData, write_attempt
from spinscope.storage.choices import Choices, write_choices
from tests.support.runs import short_run, watched_run


@pytest.fixture(scope="module")
def taken(tmp_path_factory):
    """A folder, and the result of a model that followed it shot by shot."""
    folder, live = tmp_path_factory.mktemp("run"), []

    def follow(event):
        live[:] = live or [open_run(folder)]
        live[0].refresh()

    acquire(short_run(run__shots=24), folder, follow)
    return folder, live[0].snapshot().record()


@pytest.fixture
def folder(taken, tmp_path):
    return shutil.copytree(taken[0], tmp_path / "moved")


def test_a_moved_folder_gives_the_live_result(taken, folder):
    assert any(taken[1]["field_nt"])
    assert open_run(folder).snapshot().record() == {**taken[1], "run": str(folder)}


def test_a_damaged_file_is_named_and_skipped_until_it_is_mended(taken, folder):
    path = folder / "shots" / "000007.h5"
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    model = open_run(folder)
    snapshot = model.snapshot()
    assert len(snapshot.used) == 23
    assert "000007.h5: is damaged" in snapshot.warnings[0]
    assert "1 of its 24 shots are missing" in snapshot.warnings[1]
    assert not model.refresh()
    path.write_bytes(whole)
    assert model.refresh()
    assert model.snapshot().record()["field_nt"] == taken[1]["field_nt"]


def test_files_that_arrive_out_of_order_give_the_same_result(taken, folder):
    late = (folder / "shots" / "000002.h5").rename(folder / "late")
    model = open_run(folder)
    late.rename(folder / "shots" / "000002.h5")
    model.refresh()
    assert model.snapshot().record()["field_nt"] == taken[1]["field_nt"]


def test_reading_can_be_stopped_and_go_on(taken, folder):
    def stop_at_five(done, total):
        if (done, total) == (5, 24):
            raise InterruptedError

    model = open_run(folder)
    model.set_choices(Choices(settings={"imaging.pixel_um": 13}))
    model.set_choices(Choices())
    with pytest.raises(InterruptedError):
        model.refresh(stop_at_five)
    model.refresh()
    assert model.snapshot().record()["field_nt"] == taken[1]["field_nt"]


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_senseless_image_never_reaches_the_solver(value, folder):
    data = open_run(folder).read_attempt(20)
    write_attempt(
        folder / "shots" / "000020.h5", AttemptData(data.attempt, (np.full((192, 256), value),) * 3)
    )
    snapshot = open_run(folder).snapshot()
    assert len(snapshot.measurements) == 23
    assert np.isfinite(snapshot.recovery.field_hz).all()
    assert snapshot.warnings[0].startswith("Attempt 20 is left out: flagged")


def test_saved_choices_change_the_result(folder):
    plain = open_run(folder).snapshot()
    choices = Choices(settings={"calibration.polarity": -1, "imaging.pixel_um": 13.0}, excluded=(24,))
    write_choices(folder, choices)
    chosen = open_run(folder).snapshot()
    assert chosen.shots[-1].left_out == "excluded"
    assert chosen.measurements.values_hz == pytest.approx(-plain.measurements.values_hz[:-1], abs=0.05)
    assert chosen.shots[0].reading.total == pytest.approx(4 * plain.shots[0].reading.total, rel=0.01)
    assert open_run(folder, Choices()).snapshot().record() == plain.record()


def test_a_choice_that_cannot_work_changes_nothing(folder):
    model = open_run(folder)
    with pytest.raises(InputError, match="cannot use sine shots"):
        model.set_choices(Choices(settings={"recovery.method": "ramsey"}))
    assert model.snapshot().recovery.method == "fista"


def test_another_process_may_hold_a_finished_shot_open(tmp_path):
    holder = "import sys, h5py; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    with watched_run(tmp_path, short_run()) as run:
        run.on_phase(Phase.SAVING, run.sequencer.pause)
        run.settle()
        command = [sys.executable, "-c", holder, tmp_path / "shots" / "000001.h5"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
            assert other.stdout.readline()
            run.sequencer.resume()
            assert run.settle() is RunState.FINISHED
            assert len(open_run(tmp_path).measurements()) == 3


def test_a_wild_shot_is_named_by_its_attempt(folder, monkeypatch):
    recover = run_model.recover
    monkeypatch.setattr(run_model, "recover", lambda *given: replace(recover(*given), set_aside=(1,)))
    snapshot = open_run(folder, Choices(excluded=(open_run(folder).snapshot().used[0].number,))).snapshot()
    wild = snapshot.used[1].number
    assert wild > 2
    assert [shot.number for shot in snapshot.shots if shot.set_aside] == [wild]
    assert any(line.startswith(f"Attempt {wild} is set aside") for line in snapshot.warnings)


def test_a_calibration_of_another_bench_is_warned_of():
    real = {f"{device}.simulated": False for device in ("awg", "daq", "camera")}
    experiment = Experiment({**real, "calibration.rig": "the bench (another)"})
    assert any("measured on the bench (another)" in line for line in experiment.result().warnings)
