import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.sequence.plan import make_plan
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.choices import Choices, read_choices, write_choices
from spinscope.storage.folder import RunFolder
from spinscope.storage.library import interrupted_runs, list_runs, new_run_path
from spinscope.storage.manifest import Manifest
from spinscope.storage.writer import RunWriter
from tests.support.settings import settings_with

SETTINGS = settings_with(run__shots=2, run__seed=1, run__note="<b>µ</b>")
MANIFEST = Manifest(simulated=True, settings=SETTINGS, plan=make_plan(SETTINGS))
IMAGES = tuple(np.random.default_rng(0).integers(4096, size=(3, 40, 50), dtype=np.uint16))
DATA = AttemptData(Attempt(shot=MANIFEST.plan.shots[0], shot_index=0), IMAGES, np.arange(5.0))
ATOMS = "images/side/absorption/atoms"


@pytest.fixture
def folder(tmp_path):
    writer = RunWriter.create(tmp_path / "run µ", MANIFEST)
    writer.save(DATA)
    writer.close()
    return RunFolder(writer.path)


def edit_manifest(folder, edit):
    path = folder.path / "manifest.json"
    content = json.loads(path.read_bytes())
    edit(content)
    path.write_text(json.dumps(content))


def test_what_is_saved_reads_back(folder):
    assert folder.read_manifest() == MANIFEST
    data = folder.read_attempt(1)
    assert data.attempt.replace(taken_at="") == DATA.attempt.replace(run_id=MANIFEST.run_id)
    assert np.array_equal(data.images, IMAGES)


def test_h5py_alone_reads_a_shot_where_labscript_would_look(folder):
    with h5py.File(folder.attempt_path(1)) as file:
        assert np.array_equal(file[ATOMS], IMAGES[0])
        assert not file["images/side"].attrs["failed_shot"]
        assert file["globals"].attrs["frequency_hz"] == DATA.attempt.shot.frequency_hz
        assert json.loads(file.attrs["attempt"])["reasons"] == []
        assert list(file["data/coil_monitor_v"]) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("count", [0, 2, 4])
def test_a_rejected_attempt_keeps_whatever_came(count, folder):
    writer, images = RunWriter.reopen(folder.path), (IMAGES * 2)[:count]
    writer.save(AttemptData(DATA.attempt.replace(reasons=("a reason",)), images))
    writer.close()
    assert folder.read_attempt(2).attempt.reasons == ("a reason",)
    assert np.array_equal(folder.read_attempt(2).images, images)


def test_a_flipped_bit_in_a_frame_is_noticed(folder):
    content = bytearray(folder.attempt_path(1).read_bytes())
    content[content.index(IMAGES[1].tobytes()) + 100] ^= 1
    folder.attempt_path(1).write_bytes(content)
    with pytest.raises(InputError, match=r"000001\.h5: is damaged"):
        folder.read_attempt(1)


@pytest.mark.parametrize("kind", ["link", "external", "huge", "text"])
def test_a_frame_that_is_no_plain_frame_is_refused_unread(kind, folder, tmp_path):
    other = shutil.copy(folder.attempt_path(1), tmp_path / "other.h5")
    with h5py.File(folder.attempt_path(1), "r+") as file:
        del file[ATOMS]
        if kind == "link":
            file[ATOMS] = h5py.ExternalLink(str(other), ATOMS)
        elif kind == "external":
            file.create_dataset(ATOMS, (40, 50), "u2", external=[(str(other), 0, 4000)])
        elif kind == "huge":
            file.create_dataset(ATOMS, (10**6, 10**6), "u2", chunks=(10, 10))
        else:
            file[ATOMS] = "words"
    with pytest.raises(InputError, match=r"000001\.h5: is damaged"):
        folder.read_attempt(1)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.update(format_version=3, plan="reshaped"), "format version 3, from a newer Spinscope"),
        (lambda m: m.pop("format_version"), "format_version is missing"),
        (lambda m: m.update(format="other"), "not the manifest of a Spinscope run"),
        (lambda m: m["settings"]["grid"].update(points=10**9), "settings.grid.points"),
        (lambda m: m["settings"]["run"].update(novel=1), "a newer Spinscope may have written it"),
        (lambda m: m.pop("plan"), "plan: Field required"),
    ],
)
def test_a_bad_manifest_is_named_with_the_cause(edit, message, folder):
    edit_manifest(folder, edit)
    with pytest.raises(InputError, match=f"manifest.json.*{message}"):
        RunFolder(folder.path)


def test_a_new_run_never_goes_among_other_files(folder):
    Path("notes").mkdir()
    Path("notes/a.txt").write_text("mine")
    for path, message in (
        (folder.path, "already holds a run"),
        (Path("notes"), "is not empty"),
        (Path("notes/a.txt"), "is a file"),
        (Path("notes/a.txt/run"), "is a file"),
    ):
        with pytest.raises(InputError, match=message):
            RunWriter.create(path, MANIFEST)
    assert [path.name for path in Path("notes").iterdir()] == ["a.txt"]


def test_the_library_offers_only_runs_that_nobody_is_taking():
    writers = [RunWriter.create(new_run_path(SETTINGS), MANIFEST) for _ in range(4)]
    dead, done, broken, live = writers
    done.update(finished=True)
    (broken.path / "manifest.json").write_text("{")
    for writer in (dead, done, broken):
        writer.close()
    library = dead.path.parent
    assert {run.path: bool(run.problem) for run in list_runs(library)} == {
        w.path: w is broken for w in writers
    }
    assert [run.path for run in interrupted_runs(library)] == [dead.path]
    live.close()


def test_choices_are_kept_and_cannot_rewrite_how_the_shots_were_taken(folder):
    choices = Choices(settings={"recovery.lambda_hz": 2.0}, excluded=(1,))
    write_choices(folder.path, choices)
    assert read_choices(folder.path, Settings()) == choices
    write_choices(folder.path, Choices(settings={"awg.simulated": False}))
    with pytest.raises(InputError, match=r"analysis\.json: awg\.simulated was fixed"):
        read_choices(folder.path, Settings())


def test_a_run_knows_the_age_of_its_calibration():
    settings = settings_with(calibration__measured_at="2026-03-01T10:00:00+01:00")
    assert (
        MANIFEST.replace(settings=settings, created_at="2026-03-01T11:00:00+00:00").calibration_age_s == 7200
    )
    assert MANIFEST.calibration_age_s is None


def test_a_run_cannot_name_a_file_for_us_to_read(folder, tmp_path):
    (private := tmp_path / "private.csv").write_text("time_s,field_nt\n0,0\n1e-4,5\n2e-4,0\n")
    (folder.path / "analysis.json").write_text(
        json.dumps({"settings": {"recovery.template_file": str(private)}})
    )
    with pytest.raises(InputError, match=r"analysis\.json: recovery\.template_file must be blank"):
        read_choices(folder.path, Settings())
    edit_manifest(folder, lambda m: m["settings"]["recovery"].update(template_file=str(private)))
    with pytest.raises(InputError, match=r"manifest\.json: recovery\.template_file must be blank"):
        RunFolder(folder.path)
