"""A whole scan in one file, and what an import must point out."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from spinscope.analysis.run_model import RunModel
from spinscope.errors import InputError
from spinscope.settings.schema import Settings
from spinscope.storage.foreign import ForeignOptions, open_foreign
from tests.support.commands import invoke
from tests.support.foreign import foreign_frames
from tests.support.image_files import save_frame, save_labscript, shot_frames

SHOTS = np.stack([shot_frames(seed) for seed in range(11)])
HZ = 2000.0 + 100 * (7 * np.arange(11) % 11)
ROLES = ("atoms", "probe", "dark")


def artiq(file):
    file.update({"datasets/images": SHOTS, "datasets/rabi": HZ, "artiq_version": "8", "rid": 1})
    file["datasets/fit"] = np.ones((11, 5))
    file["datasets/rabi"].attrs["unit"] = "kHz"  # Only for showing it.


def by_role(file):
    file.update({f"images/{role}": SHOTS[:, place] for place, role in enumerate(ROLES)})
    file["scan/rabi"] = HZ / 1e3
    file["scan/rabi"].attrs["Units"] = "kHz"


def groups(file):
    for number, (frames, hz) in enumerate(zip(SHOTS, HZ, strict=True)):
        file.update({f"shot_{number}/{role}": frame for role, frame in zip(ROLES, frames, strict=True)})
        file[f"shot_{number}/globals/rabi_hz"] = hz


def attributes(file):
    for number, (frames, hz) in enumerate(zip(SHOTS, HZ, strict=True)):
        file.create_dataset(f"point{number}", data=frames).attrs["rabi_khz"] = hz / 1e3


def numbered_beside_a_table(file):
    file.update({f"frames/{number}": frames for number, frames in enumerate(SHOTS)})
    file["log"] = np.rec.fromarrays([np.arange(11), HZ], names="step,rabi_hz")


def roles_first(file):
    file["frames"] = SHOTS.swapaxes(0, 1)
    file.attrs["rabi_hz"] = HZ


def opened(folder, **options):
    return open_foreign(folder, Settings(), ForeignOptions(**options))


def assert_is_the_scan(source):
    data = [source.read_attempt(number) for number in source.attempt_numbers()]
    np.testing.assert_array_equal([each.images for each in data], SHOTS)
    assert [each.attempt.shot.frequency_hz for each in data] == HZ.tolist()


@pytest.mark.parametrize("layout", [artiq, by_role, groups, attributes, numbered_beside_a_table, roles_first])
def test_a_scan_in_one_hdf5_file(tmp_path, layout):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        layout(file)
    assert_is_the_scan(opened(tmp_path))
    assert_is_the_scan(opened(tmp_path / "scan.h5"))


def test_pictures_made_from_a_scans_frames_are_not_shots(tmp_path):
    np.savez(tmp_path / "scan.npz", od=np.ones((6, 24, 32)), frames=SHOTS[:6], rabi_hz=HZ[:6])
    assert len(opened(tmp_path).attempt_numbers()) == 6


def test_a_scan_in_one_npz_or_matlab_file(tmp_path):
    np.savez(tmp_path / "scan.npz", frames=SHOTS, rabi_hz=HZ)
    assert_is_the_scan(opened(tmp_path))
    (tmp_path / "scan.npz").unlink()
    savemat(tmp_path / "scan.mat", {"frames": SHOTS.transpose(2, 3, 1, 0), "rabi_hz": HZ})
    assert_is_the_scan(opened(tmp_path))


def test_a_scans_list_is_named_in_whole_or_in_part_and_must_fit(tmp_path):
    with h5py.File(tmp_path / "scan.h5", "w") as file:
        artiq(file)
        file.update({"datasets/short": HZ[1:], "a/x": HZ, "b/x": HZ})
    for name in ("datasets/rabi", "/datasets/rabi", "rabi"):
        assert_is_the_scan(source := opened(tmp_path, frequency_global=name))
        assert source.notes == (f"{tmp_path}: the global datasets/rabi has no unit, and is read in Hz.",)
    for name, cause in (("short", "has 10 values for 11 shots in scan.h5"), ("x", "could be a/x or b/x")):
        with pytest.raises(InputError, match=cause):
            opened(tmp_path, frequency_global=name)


def test_a_unit_of_spaces_is_no_unit(tmp_path):
    for number in (2, 3):
        save_labscript(tmp_path / f"{number}.h5", SHOTS[number], rabi_khz=number, units={"rabi_khz": " "})
    assert [shot.frequency_hz for shot in opened(tmp_path).read_manifest().plan.shots] == [2000, 3000]


def test_shots_with_the_same_pixels_are_named_and_left_out(tmp_path, capsys):
    for number, taken in enumerate((0, 1, 0, 0, 2)):
        frames = foreign_frames()[taken].copy()
        frames[2] = foreign_frames()[0][2]  # One dark frame for all is no fault.
        save_labscript(tmp_path / f"s{number}.h5", frames, rabi_khz=2 + number)
    model = RunModel(opened(tmp_path))
    model.refresh()
    assert model.measurements().positions.tolist() == [3000, 6000]
    assert "same pixels" in model.shots()[0].left_out
    assert any("s0.h5, s2.h5 and s3.h5 have the same pixels" in each for each in model.snapshot().warnings)
    assert "s3.h5 have the same pixels" in invoke(capsys, "populations", tmp_path).err


def test_a_format_that_is_not_read_is_named_in_a_folder(tmp_path):
    for name in ("a.dcimg", "b.dcimg"):
        (tmp_path / name).write_bytes(b"DCIMG" + bytes(99))
    (tmp_path / "c.xyz").write_bytes(bytes(99))
    (tmp_path / "notes.txt").write_text("rabi_hz\n")
    with pytest.raises(
        InputError, match=r"a\.dcimg and 1 more: it is a Hamamatsu DCIMG.*\n.*c\.xyz: it is not"
    ):
        opened(tmp_path)
    np.savez(tmp_path / "scan.npz", frames=SHOTS, rabi_hz=HZ)
    assert ["passed over" in note for note in opened(tmp_path).notes] == [True, True]


def test_frames_named_as_atoms_and_probe_need_no_dark_frame(tmp_path):
    savemat(tmp_path / "a.mat", {"PWA": SHOTS[0, 0], "PWOA": SHOTS[0, 1]})
    save_frame(tmp_path / "b_atoms.tif", SHOTS[1, 0])
    save_frame(tmp_path / "b_probe.tif", SHOTS[1, 1])
    (tmp_path / "frequencies.csv").write_text("frequency_hz\n2000\n3000\n")
    source = opened(tmp_path)
    for number in (1, 2):
        np.testing.assert_array_equal(
            source.read_attempt(number).images, SHOTS[number - 1] * [[[1]], [[1]], [[0]]]
        )
    assert ["a.mat and 1 more: there is no dark frame" in note for note in source.notes] == [True]
