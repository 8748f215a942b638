"""A shot file counts only in its own run, and as its plan has it."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from spinscope import Experiment
from spinscope.analysis.run_model import open_run
from spinscope.sensor.shots import Shot
from spinscope.storage.folder import RunFolder
from spinscope.storage.manifest import read_manifest

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1"


def told(folder, **settings):
    experiment = Experiment({"run.shots": 3, "run.seed": 1, **settings}, folder=folder)
    while (shot := experiment.ask()) is not None:
        experiment.tell(shot, counts=(250, 500, 250))
    return Path(folder)


def edit_attempt(path, edit):
    with h5py.File(path, "r+") as file:
        attempt = json.loads(file.attrs["attempt"])
        edit(attempt, file["globals"].attrs)
        file.attrs["attempt"] = np.bytes_(json.dumps(attempt))


def retune(attempt, copies):
    attempt["shot"]["frequency_hz"] = copies["frequency_hz"] = 1234.0


def warned(folder, words):
    snapshot = open_run(folder).snapshot()
    assert any(words in line for line in snapshot.warnings), snapshot.warnings
    return [shot.number for shot in snapshot.shots]


@pytest.mark.parametrize("old", [False, True], ids=["format 2", "format 1"])
@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (retune, "for its frequency_hz is 1234.0, not"),
        (lambda _, copies: copies.update(frequency_hz=1234.0), "its global frequency_hz was changed"),
        (lambda attempt, _: attempt["shot"]["rf"][0].update(rabi_hz=5.0), "for its rf differs"),
        (lambda attempt, _: attempt.update(shot_index=99), "says that it is shot 100"),
        (lambda attempt, _: attempt.update(shot_index=-1), "says that it is shot 0"),
        (lambda attempt, _: attempt.update(shot_index=None), "is no shot of this run's plan"),
    ],
)
def test_a_changed_shot_is_named_and_skipped(edit, words, old):
    folder = shutil.copytree(FORMAT_1, Path("run")) if old else told("run")
    edit_attempt(folder / "shots" / "000002.h5", edit)
    assert 2 not in warned(folder, words)


def test_a_shot_of_another_run_with_the_same_plan_is_skipped_and_then_retaken():
    shutil.copy(told("other") / "shots" / "000002.h5", told("run") / "shots")
    assert warned(Path("run"), "000002.h5: belongs to another run") == [1, 3]
    assert len(open_run(told("run")).measurements()) == 3


def test_the_formats_do_not_mix():
    old = shutil.copytree(FORMAT_1, Path("old"))
    shutil.copy(told("new") / "shots" / "000002.h5", old / "shots")
    shutil.copy(old / "shots" / "000003.h5", "new/shots")
    assert 2 not in warned(old, "belongs to another run")
    assert 3 not in warned(Path("new"), "belongs to another run")


@pytest.mark.parametrize(("year", "words"), [("2001", "3 is dated before attempt 2"), ("2999", "4 is dated")])
def test_in_format_1_a_stranger_shows_by_its_time(year, words):
    folder = shutil.copytree(FORMAT_1, Path("run"))
    assert not RunFolder(folder).notes
    edit_attempt(folder / "shots" / "000003.h5", lambda a, _: a.update(taken_at=year + a["taken_at"][4:]))
    assert 3 in warned(folder, words)


def test_a_shot_of_a_thousand_pulses_is_stored_whole():
    folder = told("run", **{"run.dressing": "echo", "grid.points": 5000, "run.shots": 1})
    shot = RunFolder(folder).read_attempt(1).attempt.shot
    assert len(shot.rf) > 700
    assert shot == read_manifest(folder).plan.shots[0]


def test_a_growing_manifest_converts_only_its_new_shots(monkeypatch):
    experiment = Experiment({"run.shots": 5, "run.dressing": "echo"}, folder="run")
    writer, watcher, converted = experiment._writer, RunFolder(Path("run")), []
    for name in ("model_dump_json", "model_validate_json"):
        convert = getattr(Shot, name)
        monkeypatch.setattr(Shot, name, lambda each, convert=convert: converted.append(each) or convert(each))
    plan = writer.manifest.plan
    writer.update(plan=plan.replace(shots=(*plan.shots, plan.shots[0].replace(frequency_hz=1.0))))
    assert watcher.read_manifest() == writer.manifest
    assert len(converted) == 2
    assert len(json.loads(Path("run/manifest.json").read_text())["plan"]["shots"]) == 6


@pytest.mark.parametrize("indent", [None, 1, 4])
def test_a_manifest_reads_the_same_however_it_is_laid_out(indent):
    folder = told("run", **{"run.note": '\n  "shots": [\n   '})
    before, path = read_manifest(folder), folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()), indent=indent), newline="\r\n")
    assert read_manifest(folder) == before
