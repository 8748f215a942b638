import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import spinscope
from spinscope.analysis.run_model import open_run
from spinscope.errors import InputError
from spinscope.sensor.shots import ramsey_shot
from spinscope.settings.schema import Settings
from tests.support.atoms import Atoms, starts_s
from tests.support.bench import count_atoms
from tests.support.commands import invoke
from tests.support.foreign import FREQUENCIES_HZ, PULSE, foreign_frames
from tests.support.labscript import compile_shot, run_shot, save_frames, write_shot

DAY = Path("store/sense/2026/01/05")
FROM_BLACS = Path(__file__).parents[1] / "data" / "blacs-shot.h5"


def queued(folder, name="rabi", scale=1e-3, units=None):
    """A scan of the lab's own, compiled and not yet run."""
    units = {name: "kHz"} if units is None else units
    return [
        compile_shot(
            write_shot(folder / f"sense_{number:02d}.h5", {name: hz * scale, "mot_freq": 8e7}, units)
        )
        for number, hz in enumerate(FREQUENCIES_HZ)
    ]


def scan(folder, count=None, **options):
    for path, frames in list(zip(queued(folder, **options), foreign_frames(), strict=True))[:count]:
        save_frames(run_shot(path), frames)
    return folder


def test_a_shot_that_real_blacs_wrote():
    """By BLACS 3.2.3 in benchmarks.labscript_lab, of the twin's atoms. Only a folder's name was changed."""
    (DAY / "0000").mkdir(parents=True)
    shutil.copy(FROM_BLACS, DAY / "0000")
    snapshot = open_run(DAY).snapshot()
    [shot] = snapshot.used
    with h5py.File(FROM_BLACS) as file:
        values, run_time = dict(file["globals"].attrs), file.attrs["run time"]
        images = file["images/side/absorption"]
        counts = count_atoms(
            [SimpleNamespace(pixels=images[name][()]) for name in ("atoms", "probe", "dark")]
        )
    assert (shot.attempt.shot.kind, snapshot.settings.run.dressing) == ("echo", "echo")
    assert shot.attempt.shot.frequency_hz == pytest.approx(values["spinscope_frequency_hz"])
    assert [pulse.phase_deg for pulse in shot.attempt.shot.rf] == list(values["spinscope_rf"][:, 3])
    assert shot.attempt.taken_at[11:19].replace(":", "") == run_time[9:15]
    assert list(shot.reading.fractions.values()) == pytest.approx(counts / counts.sum(), abs=0.03)


@pytest.mark.parametrize("opened", [DAY / "0003", DAY, DAY.parent, Path("store")])
def test_a_sequence_a_day_or_the_newest_day_of_the_store(opened, capsys):
    scan(DAY / "0003")
    scan(DAY.with_name("04") / "0007", count=1)
    before = {path: (path.stat().st_mtime_ns, path.stat().st_size) for path in Path("store").rglob("*")}
    record = invoke(capsys, "replay", opened, "--method=pulses", "--json").record
    assert (record["shots"], record["simulated"]) == (14, False)
    assert [pulse["start_s"] for pulse in record["pulses"]] == pytest.approx([PULSE.start_s], abs=2e-5)
    assert any("Only the shots from" in line for line in record["warnings"]) == (opened in DAY.parents)
    assert before == {
        path: (path.stat().st_mtime_ns, path.stat().st_size) for path in Path("store").rglob("*")
    }


def test_it_follows_shots_waits_for_their_frames_and_crosses_midnight():
    first, second, *_ = queued(DAY / "0000")
    model = open_run(DAY.parents[2])
    assert (model.shots(), model.manifest.finished, model.settings.run.shots) == ((), False, 14)
    run_shot(second)
    assert not model.refresh()
    save_frames(second, foreign_frames()[1])
    assert model.refresh()
    save_frames(run_shot(first), foreign_frames()[0][:2])
    tomorrow = write_shot(
        DAY.parents[1] / "02" / "01" / "0000" / "sense_0.h5", {"rabi": 6.1}, {"rabi": "kHz"}
    )
    save_frames(run_shot(compile_shot(tomorrow)), foreign_frames()[2])
    assert model.refresh()
    snapshot = model.snapshot()
    assert [shot.left_out[:29] for shot in snapshot.shots] == ["", "rejected: labscript marked it", ""]
    assert list(snapshot.measurements.positions) == FREQUENCIES_HZ[1:3]
    assert "12 of the files have no frames yet: BLACS has not finished them." in snapshot.warnings
    assert not model.refresh()


def test_a_file_that_blacs_has_open_is_left_for_later_and_not_locked():
    path = queued(scan(DAY / "0000", count=2).with_name("0001"))[0]
    with h5py.File(path, "r+") as file:  # BLACS's own lock would fail, had we taken one.
        file.attrs["run time"] = "20260105T101500.000000"
        model = open_run(DAY)
        assert len(model.shots()) == 2
    save_frames(path, foreign_frames()[5])
    model.refresh()
    assert len(model.measurements()) == 3
    assert any("2 sequences or runs are taken together" in line for line in model.snapshot().warnings)


def test_a_file_that_stays_broken_or_without_frames_is_named():
    paths = sorted(scan(DAY / "0000", count=3).iterdir())
    paths[2].write_bytes(paths[2].read_bytes()[:3000])
    run_shot(paths[3])
    model = open_run(DAY)
    assert len(model.shots()) == 2
    for path in paths[2:4]:
        os.utime(path, (1e9, 1e9))
    model.refresh()
    assert model.shots()[-1].left_out == "rejected: BLACS ran it, but saved no frames"
    assert any("sense_02.h5: cannot be read as a shot" in line for line in model.snapshot().warnings)


@pytest.mark.parametrize(
    ("name", "scale", "settings"),
    [("ramsey_centre_ms", 1e3, {}), ("t_probe", 1e6, {"labscript.centre_global": "t_probe (us)"})],
)
def test_ramsey_shots(name, scale, settings):
    atoms, times_s = Atoms(), 50e-6 * np.arange(42, 49)
    for number, time_s in enumerate(times_s):
        path = compile_shot(write_shot(DAY / "0000" / f"{number}.h5", {name: time_s * scale}))
        save_frames(run_shot(path), atoms.frames(ramsey_shot(time_s, Settings().sensor)))
    run = spinscope.open_run(DAY, settings=settings)
    assert run.centre_s == pytest.approx(times_s)
    assert run.recover().method == "ramsey"
    assert np.corrcoef(run.coefficient_nt, atoms.signal.field_hz(times_s))[0, 1] > 0.9


@pytest.mark.parametrize(
    ("options", "message", "named"),
    [
        ({"units": {}}, "the global rabi has no unit, and reaches 7", "rabi (kHz)"),
        ({"units": {"rabi": "V"}}, "the global rabi is in 'V'", "rabi (kHz)"),
        ({"name": "knob", "scale": 1, "units": {}}, "not known.* change from shot to shot: knob", "knob"),
    ],
)
def test_a_frequency_in_doubt_is_asked_for(options, message, named):
    scan(DAY / "0000", **options)
    with pytest.raises(InputError, match=message):
        spinscope.open_run(DAY)
    with pytest.raises(InputError, match="no global called 'other'"):
        spinscope.open_run(DAY, frequency_global="other")
    assert list(spinscope.open_run(DAY, frequency_global=named).frequency_hz) == FREQUENCIES_HZ


def test_of_two_cameras_one_must_be_chosen():
    for path, frames in zip(sorted(scan(DAY / "0000").iterdir()), foreign_frames()[::-1], strict=True):
        save_frames(path, frames, orientation="top")
    with pytest.raises(InputError, match="several sets of frames"):
        spinscope.open_run(DAY)
    roles = ",".join(f"{role}=side/absorption/{role}" for role in ("atoms", "probe", "dark"))
    result = spinscope.open_run(DAY, roles=roles).recover("pulses")
    assert starts_s(result) == pytest.approx([PULSE.start_s], abs=2e-5)


def test_a_day_of_two_runs_says_so_and_one_is_chosen_by_its_tag(lab):
    for name, shots, dressing in (("a", 3, "plain"), ("b", 1, "echo")):
        spinscope.acquire(name, settings={**lab.settings, "run.shots": shots, "run.dressing": dressing})
    notes = " ".join(open_run(lab.day).source.notes)
    assert "2 sequences or runs" in notes
    assert "(3 sine, 1 echo). Only the sine shots are used" in notes
    tag = open_run(Path("b")).manifest.run_id[:12]
    assert (
        len(spinscope.open_run(lab.day)),
        len(spinscope.open_run(lab.day, settings={"labscript.only_tag": tag})),
    ) == (3, 1)


def test_a_picture_that_the_camera_saved_again_is_left_out():
    paths = sorted(scan(DAY / "0000", count=3).iterdir())
    save_frames(run_shot(paths[3]), foreign_frames()[2])
    snapshot = open_run(DAY).snapshot()
    assert snapshot.shots[3].left_out == "rejected: an earlier shot has the same pixels"
    assert any("sense_02.h5 and sense_03.h5 have the same pixels" in line for line in snapshot.warnings)
