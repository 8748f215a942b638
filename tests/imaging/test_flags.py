"""Each fault is flagged alike by the sequencer's check and by the imager, and spoils no other shot."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from spinscope.imaging.assess import assess
from spinscope.imaging.density import optical_density
from spinscope.imaging.frames import Frames
from spinscope.imaging.loose_shots import count_shots
from spinscope.imaging.regions import format_regions
from spinscope.settings.imaging import ImagingSettings
from tests.support.clouds import Scene, assert_right, read_all

SCENE = Scene()
SETTINGS = ImagingSettings()
GOOD = [SCENE.shot(np.random.default_rng(seed)) for seed in range(20)]


def shot(**changes):
    return replace(SCENE, **changes).shot(np.random.default_rng(99))


def with_pixel(value):
    atoms = GOOD[0].atoms.astype(float)
    atoms[3, 3] = value
    return replace(GOOD[0], atoms=atoms)


def shaded_from(column):
    lit = np.arange(256) < column
    return replace(shot(), **{r: np.where(lit, getattr(shot(), r), GOOD[1].dark) for r in ("atoms", "probe")})


FAULTS = {
    "empty": (shot(atoms=0), "no_atoms"),
    "dense": (shot(atoms=5e6, width=7), "opaque_core"),
    "bright": (shot(light_counts=4300), "clipped_probe"),
    "bright, range unknown": (replace(shot(light_counts=4300), full_scale_counts=None), "clipped_probe"),
    "no light": (shot(light_counts=0), "unlit_region"),
    "no light on the atoms": (replace(shot(), atoms=GOOD[1].dark), "unlit_region"),
    "dark for probe": (Frames(shot().atoms, shot().dark, shot().probe), "unlit_region"),
    "half lit": (shaded_from(196), "unlit_region"),
    "swapped": (Frames(shot().probe, shot().atoms, shot().dark), "swapped_frames"),
    "the same frame twice": (replace(shot(), atoms=shot().probe), "no_atoms"),
    "nan": (with_pixel(np.nan), "bad_frames"),
    "infinity": (with_pixel(np.inf), "bad_frames"),
    "zeros": (Frames(*np.zeros((3, 192, 256), np.uint16)), "bad_frames"),
    "flat probe": (replace(shot(), probe=np.zeros((192, 256), np.uint16)), "unlit_region"),
    "all white": (Frames(*np.full((3, 192, 256), 4095)), "bad_frames"),
    "sizes differ": (replace(shot(), dark=shot().dark[1:]), "bad_frames"),
    "colour": (Frames(*np.ones((3, 192, 256, 3))), "bad_frames"),
    "one line": (Frames(*np.ones((3, 256))), "bad_frames"),
    "nothing": (Frames(*np.ones((3, 0, 0))), "bad_frames"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_check_flags(name):
    frames, flag = FAULTS[name]
    assert flag in assess(frames, SETTINGS).flags
    assert optical_density(frames, SETTINGS).ndim == 2


@pytest.mark.parametrize("regions", ["", format_regions(SCENE.regions())], ids=["found", "given"])
@pytest.mark.parametrize("name", FAULTS)
def test_the_imager_flags_and_the_other_shots_stay_right(name, regions):
    frames, flag = FAULTS[name]
    readings = read_all([frames, *GOOD[:17], frames, *GOOD[17:]], regions=regions).readings
    for bad in (readings.pop(18), readings.pop(0)):
        assert flag in bad.flags
        assert not bad.usable
    assert not any(reading.flags for reading in readings)
    assert_right(readings, [(0.25, 0.5, 0.25)] * 20)


def test_a_cloud_at_the_edge():
    frames = shot(centre=(96, 76))
    assert assess(frames, SETTINGS).flags == read_all([frames]).readings[0].flags == ("cloud_at_edge",)


def test_frames_of_a_new_size_are_never_usable():
    readings = read_all([*GOOD[:2], *[shot(shape=(200, 256))] * 5, GOOD[2]]).readings
    assert [reading.flags for reading in readings] == [()] * 2 + [("bad_frames",)] * 5 + [()]


def test_a_run_that_starts_in_the_dark_recovers():
    shots = [shot(light_counts=0)] * 20 + GOOD[:4]
    readings = read_all(shots, regions=format_regions(SCENE.regions())).readings
    assert [reading.flags for reading in readings] == [("unlit_region",)] * 20 + [()] * 4


def test_regions_off_the_frame_are_never_usable():
    for regions in (
        "plus 900 9 5; zero 900 19 5; minus -90 9 5",
        "plus 900 9 5; zero 96 128 30; minus 96 62 30",
    ):
        assert not read_all(GOOD[:1], regions=regions).readings[0].usable


@pytest.mark.parametrize("truth", [(0, 0, 1), (0.5, 0, 0.5), (0.25, 0.5, 0.25)])
@pytest.mark.parametrize("place", [((96, 128), 0), ((110, 100), 50), ((40, 150), 0)])
def test_the_check_counts_any_clouds_anywhere(truth, place):
    frames = Scene(centre=place[0], angle_deg=place[1], fringes=0.02).shot(np.random.default_rng(1), truth)
    seen = assess(frames, SETTINGS)
    assert (seen.flags, len(seen.clouds)) == ((), np.count_nonzero(truth))
    assert seen.atoms == pytest.approx(5e5, rel=0.1)
    assert 1800 < seen.probe_counts < 2600


def test_noise_and_fringes_are_not_clouds():
    rng = np.random.default_rng(2)
    for depth in np.linspace(0, 0.15, 30):
        assert assess(Scene(atoms=0, fringes=depth).shot(rng), SETTINGS).flags == ("no_atoms",)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    arrays(
        st.sampled_from(["u1", "<u2", ">i2", "f4", "f8", "i8"]),
        st.tuples(st.just(3), st.integers(7, 24), st.integers(7, 24)),
    ),
    st.sampled_from(["", "plus 4 4 2; zero 4 9 2; minus 4 14 20"]),
    st.sampled_from(["auto", "sum", "gaussian"]),
)
def test_any_frames_are_read_or_flagged(pixels, regions, counting):
    frames = Frames(*pixels)
    readings = read_all([frames] * 2, regions=regions, counting=counting).readings
    assert all(
        np.isfinite([r.polarisation, r.polarisation_sigma]).all() if r.usable else r.flags for r in readings
    )
    assert len(list(count_shots([(0, frames)], SETTINGS))) == 1
