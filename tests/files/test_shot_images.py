from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits
from scipy.io import savemat

from spinscope.errors import InputError
from spinscope.files.shot_images import read_shots
from tests.support.image_files import save_frame, save_labscript, shot_frames

REAL = Path(__file__).parents[3] / "shared" / "real"
SHOTS = [shot_frames(seed) for seed in range(3)]
ATOMS, PROBE, DARK = FRAMES = SHOTS[0]


def frames_of(*paths, roles=None):
    return [np.stack([shot.atoms, shot.probe, shot.dark]) for shot in read_shots(paths, roles)]


def save_triplets(folder, patterns, numbers=(9, 10, 11)):
    for number, frames in zip(numbers, SHOTS, strict=True):
        for place, (pattern, frame) in enumerate(zip(patterns, frames, strict=True)):
            save_frame(folder / pattern.format(n=number, k=3 * number + place), frame)


@pytest.mark.parametrize(
    "patterns",
    [
        ("Image_{n}.tif", "Probe_{n}.tif", "Background_{n}.tif"),
        ("{n}-atoms.png", "{n}-background.png", "{n}-dark.png"),
        ("img{n}_Atoms.tif", "img{n}_NoAtoms.tif", "img{n}_Dark.tif"),
        ("PWA{n}.npy", "PWOA{n}.npy", "DF{n}.npy"),
        ("{n} with atoms.tif", "{n} without atoms.tif", "{n} bg.tif"),
        ("shot{n}.png", "shot{n}_ref.png", "shot{n}_dark.png"),
        ("image{n}.png", "image{n}_ref.png", "image{n}_dark.png"),
        ("Raw_2019-{n}_1.png", "Raw_2019-{n}_2.png", "Raw_2019-{n}_3.png"),
        ("s{n}_000.tif", "s{n}_001.tif", "s{n}_002.tif"),
        ("s{n}a.tif", "s{n}b.tif", "s{n}c.tif"),
        ("frame1_shot{n}.tif", "frame2_shot{n}.tif", "frame3_shot{n}.tif"),
        ("s{n}.tif.1", "s{n}.tif.2", "s{n}.tif.3"),
        ("cam{k}.tif", "cam{k}.tif", "cam{k}.tif"),
        ("{k}_atoms.tif", "{k}_probe.tif", "{k}_dark.tif"),
        ("s{n}_0_atoms.tif", "s{n}_1_probe.tif", "s{n}_2_dark.tif"),
    ],
)
@pytest.mark.parametrize("numbers", [(9, 10, 11), (1, 2, 3)])
def test_triplets_are_grouped_by_their_names(tmp_path, patterns, numbers):
    if numbers[0] == 1 and patterns[0].startswith("frame1"):
        numbers = (2, 3, 4)  # 1_1 to 3_3 can be read either way, and the last number is taken for the role.
    save_triplets(tmp_path, patterns, numbers)
    (tmp_path / "notes.txt").write_text("BMP files were too large")
    np.testing.assert_array_equal(frames_of(tmp_path), SHOTS)
    assert sorted(map(bytes, frames_of(*sorted(tmp_path.glob("*[!t]"), reverse=True)))) == sorted(
        map(bytes, SHOTS)
    )


@pytest.mark.parametrize(
    "patterns", [("Image{n}.tif", "Probe{n}.tif", "Dark{n}.tif"), ("{n}_1.tif", "{n}_2.tif", "{n}_3.tif")]
)
def test_one_file_of_a_triplet_brings_the_others_but_never_a_stranger(tmp_path, patterns):
    save_triplets(tmp_path, patterns)
    [shot] = read_shots([tmp_path / patterns[1].format(n=10)])
    assert shot.file == str(tmp_path / patterns[0].format(n=10))
    np.testing.assert_array_equal(shot.dark, SHOTS[1][2])
    for number, pattern in zip((9, 10), patterns[1:], strict=True):
        (tmp_path / pattern.format(n=number)).unlink()
    with pytest.raises(InputError, match="no files beside it make up"):
        frames_of(tmp_path)
    complaints = []
    [shot] = read_shots([tmp_path], complain=complaints.append)
    np.testing.assert_array_equal(shot.probe, SHOTS[2][1])
    assert len(complaints) == 4


def test_strays_of_different_shots_do_not_make_a_shot(tmp_path):
    save_triplets(tmp_path, ("Image{n}.tif", "Probe{n}.tif", "Dark{n}.tif"))
    for name, frame in zip(("Image20", "Probe21", "Dark22"), FRAMES, strict=True):
        save_frame(tmp_path / f"{name}.tif", frame)
    complaints = []
    assert (len(list(read_shots([tmp_path], complain=complaints.append))), len(complaints)) == (3, 3)


def test_files_named_by_time_alone_need_an_order(tmp_path):
    for place, frame in enumerate(np.concatenate(SHOTS)):
        save_frame(tmp_path / f"{120500 + 7 * place}.tif", frame)
    with pytest.raises(InputError, match="--roles"):
        frames_of(tmp_path)
    np.testing.assert_array_equal(frames_of(tmp_path, roles="atoms,probe,dark"), SHOTS)


def test_one_dark_frame_may_serve_every_shot(tmp_path):
    save_triplets(tmp_path, ("atoms{n}.tif", "probe{n}.tif", "dark.tif"))
    np.testing.assert_array_equal(frames_of(tmp_path), [[*shot[:2], SHOTS[2][2]] for shot in SHOTS])


def test_several_shots_in_a_file_are_numbered(tmp_path):
    stacked = np.stack(SHOTS)
    save_frame(tmp_path / "a.tif", stacked.reshape(9, 24, 32))
    np.save(tmp_path / "b.npy", stacked)
    np.savez(tmp_path / "c.npz", dark=stacked[:, 2], atoms=stacked[:, 0], probe=stacked[:, 1])
    savemat(tmp_path / "d.mat", {"frames": stacked.transpose(2, 3, 1, 0)})
    np.testing.assert_array_equal(frames_of(tmp_path), SHOTS * 4)
    assert [Path(shot.file).name for shot in read_shots([tmp_path])][:4] == [
        "a.tif#1",
        "a.tif#2",
        "a.tif#3",
        "b.npy#1",
    ]


def test_named_arrays_and_the_values_beside_them(tmp_path):
    named = {"dark": DARK, "Light": PROBE, "OD": np.zeros(ATOMS.shape), "withAtoms": ATOMS}
    np.savez(tmp_path / "a.npz", **named, RABI=5.5)
    savemat(tmp_path / "b.mat", {"shot": named, "RABI": 5.5})
    extensions = [fits.ImageHDU(pixels, name=name) for name, pixels in named.items()]
    fits.HDUList([fits.PrimaryHDU(header=fits.Header({"RABI": 5.5})), *extensions]).writeto(
        tmp_path / "c.fits"
    )
    save_labscript(tmp_path / "d.h5", FRAMES, ("atoms", "background", "dark"), RABI=5.5)
    save_labscript(tmp_path / "e.h5", FRAMES, ("atoms", "flat", "background"), RABI=5.5)
    np.savez(tmp_path / "f.npz", *FRAMES, RABI=5.5)
    np.testing.assert_array_equal(frames_of(tmp_path), [FRAMES] * 6)
    assert [shot.parameters["RABI"] for shot in read_shots([tmp_path])] == [5.5] * 6


def test_a_dark_frame_out_of_place_is_reported_with_the_fix(tmp_path):
    path = save_frame(tmp_path / "a.tif", FRAMES[[2, 0, 1]])
    with pytest.raises(InputError, match=r"a\.tif: the roles .* ambiguous.*--roles dark,atoms,probe"):
        frames_of(path)
    np.testing.assert_array_equal(frames_of(path, roles="dark,atoms,probe"), [FRAMES])


def test_a_shot_with_the_probe_off_is_left_for_the_imaging_to_flag(tmp_path):
    darks = np.stack([shot[2] for shot in SHOTS])
    np.testing.assert_array_equal(frames_of(save_frame(tmp_path / "a.tif", darks)), [darks])


def test_three_bright_frames_in_a_row_are_not_a_shot(tmp_path):
    for number, shot in enumerate(SHOTS, 145):
        save_frame(tmp_path / f"Image_{number}.tif", shot[0])
    with pytest.raises(InputError, match="not a dark frame"):
        frames_of(tmp_path)


@pytest.mark.parametrize(
    ("pages", "roles", "expected"),
    [([2, 0, 1, 2], "skip,atoms,probe,dark", FRAMES), ([1, 0], "Probe, Atoms", [ATOMS, PROBE, 0 * DARK])],
)
def test_other_numbers_of_frames_need_roles(tmp_path, pages, roles, expected):
    path = save_frame(tmp_path / "a.tif", FRAMES[pages])
    with pytest.raises(InputError, match=f"its {len(pages)} frames are ambiguous.*--roles"):
        frames_of(path)
    np.testing.assert_array_equal(frames_of(path, roles=roles), [expected])


def test_a_labs_own_names_need_roles(tmp_path):
    path = save_labscript(tmp_path / "a.h5", FRAMES, ("schatten", "licht", "dunkel"))
    with pytest.raises(InputError, match=r"ambiguous: side/absorption/dunkel, .*--roles"):
        frames_of(path)
    roles = "atoms=schatten,probe=licht,dark=dunkel"
    np.testing.assert_array_equal(frames_of(path, roles=roles), [FRAMES])
    path.unlink()
    save_triplets(tmp_path, ("Schatten{n}.png", "Licht{n}.png", "Dunkel{n}.png"))
    np.testing.assert_array_equal(frames_of(tmp_path, roles=roles), SHOTS)
    given = [tmp_path / f"{name}9.png" for name in ("Licht", "Schatten", "Dunkel")]
    np.testing.assert_array_equal(frames_of(*given, roles="probe,atoms,dark"), SHOTS[:1])


def test_labscripts_own_names_under_a_second_camera(tmp_path):
    path = save_labscript(tmp_path / "a.h5", FRAMES)
    with h5py.File(path, "r+") as file:
        for name, pixels in zip(("atoms", "probe", "dark"), SHOTS[1], strict=True):
            file[f"images/top/absorption/{name}"] = pixels
    np.testing.assert_array_equal(frames_of(path), SHOTS[:2])
    roles = ",".join(f"{role}=top/absorption/{role}" for role in ("atoms", "probe", "dark"))
    np.testing.assert_array_equal(frames_of(path, roles=roles), SHOTS[1:2])


@pytest.mark.parametrize(
    ("roles", "cause"),
    [
        ("atoms,prob,dark", "'prob' is not"),
        ("atoms,atoms,probe", "once each"),
        ("atoms=a,probe=a", "name of its own"),
        ("probe,atoms,dark", "an order does not apply"),
    ],
)
def test_bad_roles(tmp_path, roles, cause):
    with pytest.raises(InputError, match=cause):
        frames_of(save_labscript(tmp_path / "a.h5", FRAMES), roles=roles)


def test_faults_name_the_file(tmp_path):
    with pytest.raises(InputError, match="no image files"):
        frames_of(tmp_path)
    with pytest.raises(InputError, match=r"gone\.tif: there is no such file"):
        frames_of(tmp_path / "gone.tif")
    np.savez(tmp_path / "a.npz", atoms=ATOMS, probe=PROBE[:20], dark=DARK)
    with pytest.raises(InputError, match=r"a\.npz: its frames differ in size: .*probe is 20 x 32"):
        frames_of(tmp_path)
    (tmp_path / "b.tif").write_text("not an image")
    with pytest.raises(InputError, match=r"b\.tif: it is not TIFF"):
        frames_of(tmp_path)


@pytest.mark.skipif(not REAL.is_dir(), reason="other labs' frames are not part of the project")
@pytest.mark.parametrize(
    ("name", "count", "first", "means", "full_scale"),
    [
        ("stern-gerlach", 15, "shot-04.tif", (9361, 9330, 631), None),
        ("fringes", 10, "Image_2020_11_24_0145.tiff", (5023, 5141, 492), None),
        ("eight-bit", 3, "Raw_20190520-151535_1.bmp", (53, 55, 2), 255),
        ("three-page", 1, "raw9.11.2008 7;35;23 PM.TIF", (337, 335, 154), None),
    ],
)
def test_real_labs(name, count, first, means, full_scale):
    shot, *rest = read_shots([REAL / name])
    assert (len(rest) + 1, Path(shot.file).name, shot.full_scale_counts) == (count, first, full_scale)
    assert [frame.mean() for frame in (shot.atoms, shot.probe, shot.dark)] == pytest.approx(means, abs=1)
