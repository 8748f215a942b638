"""Frames as other laboratories save them: with no dark frame, unlit parts, stamps and clipping."""

import numpy as np
import pytest

from spinscope.imaging.assess import assess
from spinscope.imaging.frames import Frames
from spinscope.imaging.loose_shots import count_shots
from spinscope.imaging.regions import format_regions
from spinscope.settings.imaging import ImagingSettings
from tests.support.clouds import Scene, read_all

UNKNOWN_CAMERA = ImagingSettings(saturation_counts=None, electrons_per_count=None)
SCENE = Scene(shape=(128, 224), centre=(76, 112), spacing=40, width=5, atoms=1.46e5)
TRUTH = (0.5, 0.3, 0.2)
ROWS, COLUMNS = np.indices(SCENE.shape)
BEAMS = {
    "even": np.ones(SCENE.shape),
    "strip": 1.0 * (ROWS > 24),
    "thin strip": 1.0 * (COLUMNS > 7),
    "iris": 1.0 * (np.hypot((ROWS - 66) * 1.4, COLUMNS - 112) < 80),
    "spot": np.exp(-((ROWS - 76) ** 2) / 1800 - (COLUMNS - 112) ** 2 / 4500),
    "broad": np.exp(-((ROWS - 76) ** 2 + (COLUMNS - 112) ** 2) / 14000),
}


def exposures(beam="even", *, light=3000, offset=100, power=1.0, stray=0, noise=1, fractions=TRUTH, seed=0):
    """Atoms, probe and dark. `power` is the beam's in the atoms frame, against the probe frame's."""
    probe = light * BEAMS[beam]
    means = np.array([power * probe * np.exp(-SCENE.density(fractions)) + stray, probe + stray, 0 * probe])
    grain = noise * np.sqrt(means / 2 + 4) * np.random.default_rng(seed).standard_normal(means.shape)
    return np.rint(means + offset + grain).clip(0, 65535).astype(np.uint16)


def read(pixels, regions=()):
    dark = pixels[2] if len(pixels) == 3 else np.zeros_like(pixels[0])
    ((_, reading),) = count_shots([(0, Frames(pixels[0], pixels[1], dark))], UNKNOWN_CAMERA, regions)
    return reading


def assert_three_states(reading):
    assert reading.flags == ()
    assert reading.fractions == pytest.approx(
        dict(zip(("plus", "zero", "minus"), TRUTH, strict=True)), abs=0.015
    )
    assert reading.total == pytest.approx(SCENE.atoms, rel=0.04)


@pytest.mark.parametrize(("offset", "power"), [(0, 1.3), (90, 0.6), (90, 1), (1500, 0.9), (1500, 1)])
@pytest.mark.parametrize("beam", ["strip", "thin strip", "iris", "spot"])
def test_without_a_dark_frame_the_offset_comes_from_the_unlit_part(beam, offset, power):
    assert_three_states(read(exposures(beam, offset=offset, power=power)[:2]))


@pytest.mark.parametrize("power", [0.7, 1, 1.25])
def test_without_an_unlit_part_it_comes_from_the_change_of_power_or_the_noise(power):
    assert_three_states(read(exposures("broad", offset=600, power=power)[:2]))


@pytest.mark.parametrize("beam", ["even", "broad"])
@pytest.mark.parametrize("power", [0.8, 1])
def test_the_dim_part_of_a_beam_is_not_taken_for_an_offset(beam, power):
    assert_three_states(read(exposures(beam, offset=0, power=power)[:2]))


@pytest.mark.parametrize("power", [0.7, 1.3])
def test_room_light_in_an_unlit_part_is_no_cloud(power):
    seen = assess(Frames(*exposures("strip", stray=200, power=power)), UNKNOWN_CAMERA)
    assert (seen.flags, len(seen.clouds)) == ((), 3)


@pytest.mark.parametrize("frames", [2, 3])
@pytest.mark.parametrize("regions", [(), SCENE.regions()], ids=["found", "set"])
def test_an_empty_shot_has_no_negative_total(frames, regions):
    for seed, power in enumerate([0.7, 0.9, 1, 1, 1.1, 1.4]):
        reading = read(exposures("strip", power=power, fractions=(0, 0, 0), seed=seed)[:frames], regions)
        assert reading.flags == ("no_atoms",)
        assert reading.total >= 0


def test_swapped_frames_have_no_negative_total():
    reading = read(exposures()[[1, 0, 2]], SCENE.regions())
    assert (reading.flags, reading.total) == (("swapped_frames",), 0)


def stamp(pixels, corner, *, scale=1, ink=16383, paper=0, into=(0, 1, 2), characters=10):
    """Random characters of 7 x 5 dots, of which the last three differ from frame to frame."""
    rng = np.random.default_rng(1)
    dots = rng.random((7, 6 * characters)) < 0.45
    for frame in into:
        dots[:, -18:] = rng.random((7, 18)) < 0.45
        dots[:, 5::6] = False
        text = np.kron(dots, np.ones((scale, scale), bool))
        patch = pixels[frame, corner[0] :, corner[1] :][: len(text), : text.shape[1]]
        patch[:] = np.where(text, ink, patch if paper is None else paper)
    return pixels


STAMPS = {
    "top left": {"corner": (0, 0)},
    "bottom right": {"corner": (121, 164)},
    "inset and large": {"corner": (9, 13), "scale": 3},
    "across the frame": {"corner": (0, 0), "characters": 37, "ink": 65535},
    "no paper": {"corner": (20, 100), "paper": None, "ink": 4095},
    "dim ink": {"corner": (3, 50), "ink": 255},
    "black ink": {"corner": (110, 5), "paper": None, "ink": 0, "scale": 2},
    "black on white": {"corner": (2, 2), "paper": 4095, "ink": 0, "scale": 2},
    "atoms frame only": {"corner": (5, 5), "into": (0,)},
    "probe frame only": {"corner": (5, 5), "into": (1,)},
    "not in the dark": {"corner": (5, 5), "into": (0, 1)},
    "in the background ring": {"corner": (44, 80)},
}


@pytest.mark.parametrize("name", STAMPS)
def test_a_stamp_is_neither_a_cloud_nor_clipping(name):
    assert_three_states(read(stamp(exposures(), **STAMPS[name])))
    assert_three_states(read(stamp(exposures("strip", power=0.8), **STAMPS[name])[:2]))


@pytest.mark.parametrize(("row", "length"), [(0, 1), (0, 14), (-1, 40)])
def test_a_binary_counter_is_no_cloud(row, length):
    pixels = exposures()
    pixels[:, row, :length] = np.random.default_rng(2).integers(0, 65536, (3, length))
    assert_three_states(read(pixels))


def test_a_stamp_on_a_cloud_is_flagged():
    pixels = stamp(exposures(), (70, 120))
    assert "unlit_region" in read(pixels, SCENE.regions()).flags
    assert not read(pixels).usable


def test_hot_pixels_a_bad_column_and_an_iris_are_no_stamps():
    pixels = exposures("iris")
    pixels[:, 4:-4][:, np.random.default_rng(3).random((120, 224)) < 0.002] += 900
    pixels[:, 4:-4, 110] += 700
    assert Frames(*pixels).stamped is None
    assert_three_states(read(pixels))


CLIPPED = {
    "a few pixels": lambda: exposures().clip(0, 3170),
    "half": lambda: exposures().clip(0, 3100),
    "all but the clouds": lambda: exposures().clip(0, 2777),
    "everything": lambda: exposures().clip(0, 500),
    "the beam's centre": lambda: exposures("broad").clip(0, 2950),
    "12 bits in 16": lambda: 16 * exposures(light=5000).clip(0, 4095),
    "8 bits, short of 255": lambda: exposures(light=230, offset=10).clip(0, 240).astype(np.uint8),
    "scaled to 1": lambda: exposures().clip(0, 3100) / 3100,
    "only the probe": lambda: exposures(power=0.8).clip(0, 2900),
    "only the atoms": lambda: exposures(power=1.2).clip(0, 3500),
    "under a stamp": lambda: stamp(exposures().clip(0, 3100), (10, 10)),
    "under a dim stamp": lambda: stamp(exposures().clip(0, 3100), (10, 10), ink=255),
    "under a stray number": lambda: exposures().clip(0, 3100) + 9000 * ((ROWS == 60) & (COLUMNS == 100)),
}


@pytest.mark.parametrize("name", CLIPPED)
def test_clipping_is_found_at_any_level_and_extent(name):
    pixels = CLIPPED[name]()
    assert "clipped_probe" in assess(Frames(*pixels), UNKNOWN_CAMERA).flags
    assert (
        "clipped_probe"
        in read_all([Frames(*pixels)], regions=format_regions(SCENE.regions())).readings[0].flags
    )
    assert "clipped_probe" in read(pixels).flags
    assert name == "everything" or "clipped_probe" in read(pixels[:2]).flags


def test_a_handful_of_clipped_pixels_biases_nothing():
    pixels = exposures()
    assert_three_states(read(pixels.clip(0, np.sort(pixels[1].ravel())[-12])))


@pytest.mark.parametrize("beam", BEAMS)
def test_sound_frames_are_not_clipped_or_stamped(beam):
    for seed, (light, noise) in enumerate([(3000, 1), (3000, 0), (200, 1), (200, 0.15), (200, 0), (40, 1)]):
        pixels = exposures(beam, light=light, offset=10, noise=noise, seed=seed)
        for frames in (Frames(*pixels), Frames(*pixels[:2], 0 * pixels[2]), Frames(*(16 * pixels))):
            assert frames.clipped() is None, (light, noise)
            assert frames.stamped is None, (light, noise)


def test_one_exposure_given_twice_is_named():
    twice = exposures()[[1, 1, 2]]
    for reading in (read(twice), read(twice[:2]), read(stamp(twice, (0, 0)), SCENE.regions())):
        assert reading.flags == ("identical_frames", "no_atoms")
    assert read(exposures("broad", noise=0, fractions=(0, 0, 0))).flags == ("no_atoms",)
