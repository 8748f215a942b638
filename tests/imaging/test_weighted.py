"""`counting = auto`: quieter than sums where the clouds suit it, and exactly the sums where they do not."""

from dataclasses import replace

import numpy as np
import pytest

from spinscope.imaging.loose_shots import count_shots
from spinscope.imaging.regions import format_regions
from spinscope.imaging.shape_tracking import weighted_moments
from spinscope.settings.imaging import ImagingSettings
from tests.support.clouds import Scene, assert_right, read_all

SCENE = Scene(shape=(128, 192), centre=(64, 96), spacing=50, width=7, atoms=3e5, fringes=0.02)
REGIONS = format_regions(SCENE.regions())


def rotated(rng, count):
    return [(p * p, 2 * p * (1 - p), (1 - p) ** 2) for p in rng.uniform(0, 1, count)]


def countings(readings):
    return {reading.counting for reading in readings}


def test_weighted_moments_against_numpy():
    rng = np.random.default_rng(0)
    x, s = rng.uniform(0.5, 1, (2, 3000)).astype(np.float32)
    s[::7] = 0
    offsets, starts = rng.uniform(-20, 20, (2, 3000)).astype(np.float32), np.array([0, 1000, 3000])
    places, root = np.array([[1.0, -2.0], [3.0, 0.5]]), np.array([[6.0, 0.0], [2.0, 4.0]])
    u, v = np.linalg.solve(root, offsets - np.repeat(places, np.diff(starts), axis=0).T)
    q = u * u + v * v
    w = np.exp(-q / 2) * (s > 0)
    terms = [w * x * k for k in (1, u, v, u * u, u * v, v * v)] + [w * w * s * q**n for n in range(3)]
    expected = np.add.reduceat([*terms, w, w * w], starts[:-1], axis=1)
    assert weighted_moments(x, s, offsets, starts, places, root) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("aspect", [1, 1.5])
def test_clouds_that_move_and_breathe_together_are_weighted_without_bias(aspect):
    rng = np.random.default_rng(1)
    truths = rotated(rng, 30)
    scenes = (
        replace(SCENE, aspect=aspect, centre=rng.normal(SCENE.centre, 1), width=rng.normal(6, 0.2))
        for _ in truths
    )
    shots = [scene.shot(rng, truth) for scene, truth in zip(scenes, truths, strict=True)]
    weighted, summed = (read_all(shots, counting=c, regions=REGIONS).readings for c in ("auto", "sum"))
    assert (countings(weighted), countings(summed)) == ({"weighted"}, {"sum"})
    errors, plain = (np.array([list(r.fractions.values()) for r in rs]) - truths for rs in (weighted, summed))
    assert errors.std() < 0.65 * plain.std()
    assert np.abs(errors.mean(axis=0)).max() < 0.6 * errors.std()
    assert np.mean([reading.total for reading in weighted]) == pytest.approx(SCENE.atoms, rel=0.004)


def test_regions_off_centre_and_an_empty_state_bias_nothing():
    rng = np.random.default_rng(2)
    askew = (r._replace(row=r.row + d, radius=26) for r, d in zip(SCENE.regions(), (3, -3, 1), strict=True))
    truths = [(p, 0, 1 - p) for p in rng.uniform(0, 1, 40)]
    readings = read_all((SCENE.shot(rng, t) for t in truths), regions=format_regions(askew)).readings
    assert countings(readings) == {"weighted"}
    assert_right(readings, truths, SCENE.atoms)
    assert abs(np.mean([r.atoms["zero"] / r.sigmas["zero"] for r in readings])) < 0.4


UNSUITED = {
    "condensates": (replace(SCENE, condensed=1), {}),
    "one 3% wider": (replace(SCENE, stretches=(1.03, 1, 1)), {}),
    "the middle one narrower": (replace(SCENE, stretches=(1, 0.9, 1)), {}),
    "opaque": (replace(SCENE, atoms=5e6), {}),
    "flattened by uncorrected saturation": (replace(SCENE, atoms=5e5), {"saturation_counts": None}),
    "overlapping": (replace(SCENE, spacing=28), {}),
}


@pytest.mark.parametrize("name", UNSUITED)
def test_unsuited_clouds_get_the_sums(name):
    scene, settings = UNSUITED[name]
    rng = np.random.default_rng(3)
    shots = [scene.shot(rng, truth) for truth in rotated(rng, 16)]
    settings = {"regions": format_regions(scene.regions()), **settings}
    assert read_all(shots, **settings).readings == read_all(shots, counting="sum", **settings).readings


def test_one_odd_shot_is_summed_and_spoils_no_other():
    rng = np.random.default_rng(4)
    scenes = [SCENE] * 17 + [replace(SCENE, stretches=(0.8, 1, 1))] + [SCENE] * 3
    readings = read_all((scene.shot(rng) for scene in scenes), regions=REGIONS).readings
    assert [reading.counting for reading in readings] == ["weighted"] * 17 + ["sum"] + ["weighted"] * 3


def test_the_same_pixels_twice_in_a_batch_get_the_same_counts():
    rng = np.random.default_rng(5)
    scene = replace(SCENE, fringes=0)
    one, other = scene.shot(rng), scene.shot(rng, (0.6, 0.3, 0.1))
    first, _, again = (r for _, r in count_shots(enumerate([one, other, one]), ImagingSettings()))
    assert (first.counting, first.atoms) == ("weighted", again.atoms)
