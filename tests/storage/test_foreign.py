import h5py
import numpy as np
import pytest

from spinscope.errors import InputError
from spinscope.settings.schema import Settings
from spinscope.storage.foreign import ForeignOptions, open_foreign
from tests.support.commands import invoke
from tests.support.foreign import FREQUENCIES_HZ, foreign_frames, labscript_folder
from tests.support.image_files import folder_state, save_frame


def frequencies_of(folder, **options):
    manifest = open_foreign(folder, Settings(), ForeignOptions(**options)).read_manifest()
    return [shot.frequency_hz for shot in manifest.plan.shots]


def triplet_folder(folder):
    for number, frames in enumerate(foreign_frames(), 1):
        for name, frame in zip(("Image", "Probe", "Background"), frames, strict=True):
            save_frame(folder / f"{name}_day3_{number:04d}.tif", frame)
    return folder


def write_table(path, header, name):
    rows = [
        f"{name.format(number)};{str(hz / 1e3).replace('.', ',')}"
        for number, hz in enumerate(FREQUENCIES_HZ, 1)
    ]
    path.write_text("\n".join([f"{header};Frequency (kHz)", *rows[::-1]]))
    return path


def test_labscript_shots_replay_and_stay_untouched(tmp_path, capsys):
    folder = labscript_folder(tmp_path)
    before = folder_state(folder)
    result = invoke(capsys, "replay", folder, "--json").record
    assert (result["shots"], result["auc"], result["simulated"]) == (14, None, False)
    [pulse] = result["pulses"]
    assert pulse["start_s"] == pytest.approx(2e-3, abs=2e-5)
    assert pulse["amplitude_nt"] > 50
    assert folder_state(folder) == before


def test_they_take_the_users_settings_and_are_scored_against_a_stated_signal(tmp_path, capsys):
    folder = labscript_folder(tmp_path)
    scored = invoke(capsys, "replay", folder, "--json", "--set", "signal.pulses_ms=2.0").record
    assert scored["auc"] > 0.99
    finer = ("--set", "grid.points=200", "--set", "grid.duration_ms=5")
    assert len(invoke(capsys, "replay", folder, "--json", *finer).record["time_s"]) == 199


@pytest.mark.parametrize(
    ("saved", "asked"),
    [
        ({"name": "rabi_frequency", "scale": 1}, None),
        ({"name": "f_R", "units": {"f_R": "kHz"}}, None),
        ({"name": "dressing", "scale": 1}, "dressing"),
        ({"name": "dressing"}, "dressing (kHz)"),
        ({"name": "dressing_MHz", "scale": 1e-6}, "dressing_MHz"),
    ],
)
def test_the_frequency_from_a_global_in_its_unit(tmp_path, saved, asked):
    assert frequencies_of(labscript_folder(tmp_path, **saved), frequency_global=asked) == FREQUENCIES_HZ


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (None, "not known.*--frequency-global NAME.*change from shot to shot: dressing, iteration"),
        ("dresing", "no global called 'dresing'. Try dressing"),
        ("dressing", "has no unit, and only reaches 7"),
        ("dressing (V)", "is in 'V'"),
    ],
)
def test_a_doubtful_global_is_asked_about(tmp_path, asked, message):
    with pytest.raises(InputError, match=message):
        frequencies_of(labscript_folder(tmp_path, name="dressing"), frequency_global=asked)


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("file", "Image_day3_{:04d}.tif"),
        ("File name", "C:\\data\\probe_day3_{:04d}"),
        ("name", "day3_{:04d}"),
        ("Shot", "{}"),
    ],
)
def test_the_frequency_from_a_table_in_the_folder(tmp_path, header, name):
    write_table(triplet_folder(tmp_path) / "log.csv", header, name)
    assert frequencies_of(tmp_path) == FREQUENCIES_HZ


def test_a_bare_list_follows_the_names_and_must_be_as_long(tmp_path, private_folders):
    table = private_folders / "list.txt"
    np.savetxt(table, FREQUENCIES_HZ)
    assert frequencies_of(triplet_folder(tmp_path), frequency_table=table) == FREQUENCIES_HZ
    np.savetxt(table, FREQUENCIES_HZ[1:])
    with pytest.raises(InputError, match="13 frequencies for 14 shots"):
        frequencies_of(tmp_path, frequency_table=table)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "".join(f"{n},100\n" for n in range(14)),
            "line 2: no readable shot is called '0', and some shots have no row",
        ),
        ("1,100\n1,200\n", "line 3: '1' already has a frequency, on line 2"),
        ("other.tif,100\n", "The first shot is 'Image_day3_0001.tif'"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(tmp_path, rows, message):
    (triplet_folder(tmp_path) / "frequencies.csv").write_text(f"shot,frequency_hz\n{rows}")
    with pytest.raises(InputError, match=message):
        frequencies_of(tmp_path)


def test_damaged_failed_and_unlabelled_shots_are_named_and_left_out(tmp_path, capsys):
    folder = labscript_folder(tmp_path)
    (folder / "sweep_3.h5").write_bytes((folder / "sweep_3.h5").read_bytes()[:3000])
    with h5py.File(folder / "sweep_4.h5", "r+") as file:
        del file["globals"].attrs["rabi_khz"]
    with h5py.File(folder / "sweep_5.h5", "r+") as file:
        file["images/side"].attrs["failed_shot"] = True
    outcome = invoke(capsys, "replay", folder, "--json")
    assert outcome.record["shots"] == 11
    assert "sweep_3.h5: it is damaged" in outcome.err
    assert "sweep_4.h5: has no frequency" in outcome.err


def test_a_doubtful_order_stops_the_replay_until_roles_are_given(tmp_path, capsys):
    for number, frames in enumerate(foreign_frames(), 1):
        save_frame(tmp_path / f"{number}.tif", frames[[2, 0, 1]])
    write_table(tmp_path / "f.csv", "file", "{}.tif")
    refused = invoke(capsys, "replay", tmp_path, "--json")
    assert (refused.code, refused.out) == (2, "")
    assert "--roles dark,atoms,probe" in refused.err
    assert invoke(capsys, "replay", tmp_path, "--json", "--roles", "dark,atoms,probe").record["shots"] == 14


def test_two_cameras_are_not_taken_for_two_shots(tmp_path):
    for path in labscript_folder(tmp_path).iterdir():
        with h5py.File(path, "r+") as file:
            file.copy("images/side", "images/top")
    with pytest.raises(InputError, match="several sets of frames") as refusal:
        frequencies_of(tmp_path)
    advised = str(refusal.value).partition("--roles ")[2].removesuffix(".")
    assert frequencies_of(tmp_path, roles=advised) == FREQUENCIES_HZ


def test_a_folder_with_no_images_is_not_a_run(tmp_path, capsys):
    outcome = invoke(capsys, "replay", tmp_path)
    assert outcome.code == 2
    assert "no manifest.json and no image files" in outcome.err


def test_our_own_run_without_its_manifest_is_not_passed_off_as_a_laboratorys(tmp_path, capsys):
    shots = labscript_folder(tmp_path / "shots")
    (shots / "sweep_1.h5").rename(shots / "000001.h5")
    outcome = invoke(capsys, "replay", tmp_path)
    assert (outcome.code, "has no manifest.json" in outcome.err) == (2, True)
