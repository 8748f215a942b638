import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from spinscope.imaging.frames import Frames
from spinscope.imaging.regions import format_regions
from tests.support.clouds import Scene, assert_right, read_all
from tests.support.twin_images import errors_and_sigmas, twin_shots

MINUS = (0, 0, 1)
UNEVEN = (0.5, 0.3, 0.2)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def fractions(imager):
    return np.array([list(reading.fractions.values()) for reading in imager.readings])


def places(imager):
    return np.array([(region.row, region.column) for region in imager.regions])


@pytest.mark.parametrize("angle_deg", [0, 37, 90, 141, 180, 250, 305])
def test_finds_three_clouds_at_any_angle(rng, angle_deg):
    scene = Scene(angle_deg=angle_deg, spacing=58, width=8)
    imager = read_all((scene.shot(rng, UNEVEN) for _ in range(8)), plus_direction_deg=angle_deg + 40)
    assert places(imager) == pytest.approx(scene.places(), abs=scene.width / 4)
    assert_right(imager.readings, [UNEVEN] * 8)
    assert all(reading.usable and not reading.flags for reading in imager.readings)


@pytest.mark.parametrize("angle_deg", [88, 92])
def test_a_line_across_the_stated_direction_is_flagged_and_keeps_its_sign(rng, angle_deg):
    reading = read_all([Scene(angle_deg=angle_deg, spacing=58, width=8).shot(rng, UNEVEN)]).readings[0]
    assert reading.flags == ("direction_unclear",)
    assert reading.polarisation == pytest.approx(0.3, abs=0.03)


@pytest.mark.parametrize("truth", [(0.02, 0.3, 0.68), (0.49, 0.02, 0.49), (0.68, 0.3, 0.02)])
def test_finds_a_nearly_empty_cloud_with_room_on_every_side(rng, truth):
    scene = Scene(spacing=36, width=5, atoms=2e5, angle_deg=10)
    imager = read_all(scene.shot(rng, truth) for _ in range(16))
    assert places(imager) == pytest.approx(scene.places(), abs=2)
    assert_right(imager.readings, [truth] * 16, scene.atoms)
    assert not imager.readings[0].flags


@pytest.mark.parametrize("truth", [(0, 0.4, 0.6), (0.4, 0, 0.6), (0.6, 0.4, 0)])
def test_an_empty_state_is_placed_where_it_fits_and_flagged(rng, truth):
    imager = read_all(Scene().shot(rng, truth) for _ in range(8))
    assert fractions(imager).mean(axis=0) == pytest.approx(truth, abs=0.01)
    assert imager.readings[-1].flags == ("states_assumed",)


def test_a_lone_cloud_is_minus_and_flagged(rng):
    for reading in read_all(Scene().shot(rng, MINUS) for _ in range(20)).readings:
        assert (reading.polarisation, reading.flags, reading.usable) == (-1, ("states_assumed",), True)
        assert 0 < reading.polarisation_sigma < 0.03


def test_lone_clouds_are_renamed_when_the_others_turn_up_late(rng):
    truths = [(1, 0, 0)] * 30 + [(0.81, 0.18, 0.01), (0.25, 0.5, 0.25), UNEVEN]
    imager = read_all(Scene().shot(rng, truth) for truth in truths)
    assert_right(imager.readings, truths)
    assert not any(reading.flags for reading in imager.readings)


def test_scattered_clouds_are_not_given_states(rng):
    one, other = Scene(centre=(45, 128), width=6), Scene(centre=(150, 128), width=6)
    top, bottom = one.shot(rng, (0.5, 0, 0.5)), other.shot(rng, (0.5, 0, 0.5))
    halves = (np.vstack([getattr(top, role)[:96], getattr(bottom, role)[96:]]) for role in ("atoms", "probe"))
    reading = read_all([Frames(*halves, top.dark)]).readings[0]
    assert "states_unknown" in reading.flags
    assert not reading.usable


def test_the_operator_overrides_the_regions(rng):
    scene = Scene()
    flipped = tuple(
        a._replace(name=b.name) for a, b in zip(scene.regions(), scene.regions()[::-1], strict=True)
    )
    imager = read_all((scene.shot(rng, UNEVEN) for _ in range(8)), regions=format_regions(flipped))
    assert places(imager) == pytest.approx(scene.places())
    assert imager.readings[0].polarisation == pytest.approx(-0.3, abs=0.01)


def test_follows_slow_drift_also_with_an_empty_cloud(rng):
    scenes = [Scene(centre=(80 + 0.25 * shot, 120 + 0.15 * shot)) for shot in range(100)]
    truths = [UNEVEN] * 20 + [(0, 0.4, 0.6)] * 80
    imager = read_all(scene.shot(rng, truth) for scene, truth in zip(scenes, truths, strict=True))
    assert places(imager) == pytest.approx(scenes[-1].places(), abs=2.5)
    assert_right(imager.readings, truths)
    assert all(reading.usable for reading in imager.readings)


def test_one_jump_is_flagged_and_a_lasting_one_is_followed(rng):
    here, there = Scene(centre=(60, 128)), Scene(centre=(130, 120))
    imager = read_all(scene.shot(rng, UNEVEN) for scene in [here] * 18 + [there, here] + [there] * 16)
    assert [n for n, reading in enumerate(imager.readings) if not reading.usable] == [18]
    assert imager.readings[18].flags == ("outside_regions",)
    assert_right(imager.readings[20:], [UNEVEN] * 16)


def test_detection_efficiency_corrects_each_state(rng):
    shots = [Scene().shot(rng, (0.4, 0.3, 0.1)) for _ in range(8)]
    imager = read_all(shots, efficiency_plus=0.8, efficiency_minus=0.5)
    assert_right(imager.readings, [UNEVEN] * 8)


def test_saturation_and_optics_scale_the_atom_number(rng):
    shots = [Scene().shot(rng) for _ in range(8)]
    plain, unsaturated, zoomed = (
        read_all(shots, **changes).readings[-1].total
        for changes in (
            {},
            {"saturation_counts": None},
            {"magnification": 1, "cross_section_um2": 0.2907 / 2},
        )
    )
    assert plain == pytest.approx(5e5, rel=0.02)
    assert unsaturated < 0.8 * plain
    assert zoomed == pytest.approx(plain / 2)


@pytest.mark.parametrize("spacing", [25, 32])
def test_gaussians_part_overlapping_clouds(rng, spacing):
    scene = Scene(spacing=spacing, width=10, angle_deg=20)
    truths = [(p * p, 2 * p * (1 - p), (1 - p) ** 2) for p in rng.uniform(0.05, 0.95, 12)]
    shots = [scene.shot(rng, truth) for truth in truths]
    fitted = read_all(shots, counting="gaussian")
    summed = read_all(shots, regions=format_regions(scene.regions()))
    assert places(fitted) == pytest.approx(scene.places(), abs=1)
    assert np.abs(fractions(fitted) - truths).max() < 0.01 < 0.03 < np.abs(fractions(summed) - truths).max()
    errors = [
        (r.polarisation - t[0] + t[2]) / r.polarisation_sigma
        for r, t in zip(fitted.readings, truths, strict=True)
    ]
    assert 0.4 < np.std(errors) < 2
    assert all("clouds_overlap" in reading.flags for reading in summed.readings)


def test_gaussians_leave_a_lone_cloud_alone(rng):
    reading = read_all((Scene().shot(rng, MINUS) for _ in range(3)), counting="gaussian").readings[-1]
    assert reading.flags == ("states_assumed",)
    assert reading.atoms["minus"] == pytest.approx(5e5, rel=0.02)


def test_fringe_removal_shrinks_the_scatter(rng):
    scene = Scene(fringes=0.08, width=4, spacing=40, atoms=1e5)
    shots = [scene.shot(rng) for _ in range(24)]
    removed, kept = (fractions(read_all(shots, fringe_probes=count)).std(axis=0).max() for count in (24, 1))
    assert removed < kept / 3


@pytest.fixture(scope="module")
def runs():
    """Several, since the shots of one run share its probes' noise and its estimate of the fringes."""
    return [list(twin_shots(40, seed)) for seed in range(4)]


@pytest.mark.parametrize(
    ("counting", "gain", "most_scatter"), [("sum", 2.5, 0.005), ("sum", None, 0.005), ("auto", 2.5, 0.0026)]
)
def test_on_the_twin_the_quoted_error_is_the_scatter(runs, counting, gain, most_scatter):
    imagers = (read_all((s[0] for s in run), counting=counting, electrons_per_count=gain) for run in runs)
    readings, shots = [r for imager in imagers for r in imager.readings], [s for run in runs for s in run]
    for polarisation_or_zero in ((1, 0, -1), (0, 1, 0)):
        errors, sigmas = errors_and_sigmas(readings, shots, np.array(polarisation_or_zero))
        assert abs(errors.mean()) < 0.3 * errors.std() < 0.3 * most_scatter
        assert np.std(errors / sigmas) == pytest.approx(1, rel=0.2)
    assert all(reading.usable for reading in readings)


def test_the_same_frames_give_the_same_readings_even_from_a_reused_buffer(rng):
    shots = [Scene().shot(rng) for _ in range(20)]

    def through_one_buffer():
        buffer = shots[0].copy()
        for shot in shots:
            buffer.atoms[:], buffer.probe[:], buffer.dark[:] = shot.atoms, shot.probe, shot.dark
            yield replace(buffer)

    assert read_all(through_one_buffer()).readings == read_all(shots).readings


def test_memory_is_flat_but_for_the_readings(rng):
    shots = [Scene().shot(rng) for _ in range(30)]
    tracemalloc.start()
    imager = read_all(shots)
    before = tracemalloc.get_traced_memory()[0]
    for frames in shots * 5:
        imager.add(frames)
    grown = tracemalloc.get_traced_memory()[0] - before
    tracemalloc.stop()
    assert grown < 150 * 2000
