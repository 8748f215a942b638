"""The compiled loops against plain numpy."""

import numpy as np
import pytest
from scipy import ndimage

from spinscope.imaging import kernels
from spinscope.imaging.clouds import _blurring, _hills
from spinscope.imaging.density import density, optical_density
from spinscope.imaging.frames import Frames
from spinscope.imaging.fringes import ProbeLibrary
from spinscope.imaging.regions import format_regions
from spinscope.settings.imaging import ImagingSettings
from tests.support.clouds import Scene, read_all
from tests.support.plain_imaging import PlainImager

STARTS = np.array([0, 700, 700, 3000])


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def by_span(values):
    return [part.sum(dtype=float) for part in np.split(values, STARTS[1:-1])]


def test_gather(rng):
    atoms, probe, dark = rng.integers(0, 4096, (3, 9000), dtype=np.uint16)
    places = rng.choice(9000, 3000, replace=False).astype(np.uint32)
    through, light, tallies = kernels.gather(atoms, probe, dark, places, STARTS, 50.0, 4000.0)
    a, p, d = (frame[places].astype(float) for frame in (atoms, probe, dark))
    assert np.array_equal([through, light], [a - d, p - d])
    for frame, (tops, ties) in zip((a, p), (tallies[4:6], tallies[6:]), strict=True):
        assert list(tops) == [span.max(initial=0) for span in np.split(frame, STARTS[1:-1])]
        assert list(ties) == by_span(frame == np.repeat(tops, np.diff(STARTS)))
    assert np.array_equal(
        tallies[:4], [by_span(x) for x in (a - d, p - d, p - d < 50, np.maximum(a, p) >= 4000)]
    )


def test_absorption(rng):
    through, probe = rng.uniform(100, 3000, (2, 3000)).astype(np.float32)
    ratios, linear, variances = kernels.absorption(through, probe, 200.0, 1 / 6000, 0.4, 18.0, 0.3)
    lit = probe > 200
    assert np.log(ratios) + linear == pytest.approx(density(through, probe, 6000) * lit, abs=1e-5)
    each = [(1 / light + 1 / 6000) ** 2 * (0.4 * light + 18) for light in (through, probe)]
    assert variances == pytest.approx((each[0] + 0.3 * each[1]) * lit, rel=1e-5)


def test_weigh_and_moments(rng):
    x, variances, weights, rows, columns = rng.uniform(0.5, 1, (5, 3000)).astype(np.float32)
    places = rng.permutation(3000).astype(np.uint32)
    expected = np.array([by_span(weights * x[places]), by_span(weights**2 * variances[places])])
    assert kernels.weigh(places, weights, STARTS, x, variances) == pytest.approx(expected, rel=1e-5)
    levels = np.array([0.1, 0.2, 0.3])
    y = x - np.repeat(levels, np.diff(STARTS))
    expected = np.array(
        [by_span(v) for v in (y, variances, y * rows, y * columns, y * (rows**2 + columns**2))]
    )
    assert kernels.moments(x, variances, np.array([rows, columns]), STARTS, levels) == pytest.approx(
        expected, rel=1e-5
    )


def test_the_library_is_weighted_least_squares_on_the_last_probes(rng):
    patterns = rng.normal(0, 60, (4, 6000))
    probes = (3000 + rng.normal(size=(21, 4)) @ patterns + rng.normal(0, 30, (21, 6000))).astype(np.float32)
    through, light = probes[-1], rng.uniform(1000, 3000, 5000).astype(np.float32)
    library = ProbeLibrary(8, probes[0], light)
    for count, probe in enumerate(probes[:-1], 1):
        library.add(probe)
        if count % 3:
            basis = probes[max(0, count - 8) : count].astype(float)
            mix = np.linalg.lstsq((basis[:, 1000:] / np.sqrt(light)).T, through[1000:] / np.sqrt(light))[0]
            rebuilt, noise = library.rebuild(through)
            assert rebuilt == pytest.approx(mix @ basis, abs=0.1)
            assert noise == pytest.approx(mix @ mix, rel=0.01)


def test_grouped(rng):
    values = rng.normal(size=103).astype(np.float32)
    assert kernels.grouped(values, 3, 4) == pytest.approx(values[3:].reshape(-1, 4).sum(axis=1), abs=1e-6)


def test_a_probe_that_repeats_does_no_harm(rng):
    frames = Scene().shot(rng)
    many, one = (
        read_all([frames] * n, regions=format_regions(Scene().regions()), counting="sum").readings[-1]
        for n in (20, 1)
    )
    assert many.atoms == pytest.approx(one.atoms, rel=1e-3)


def test_the_imager_agrees_with_whole_frames_within_its_error(rng):
    scene = Scene()
    shots = [scene.shot(rng, (0.5, 0.3, 0.2)) for _ in range(30)]
    plain = PlainImager(scene.regions(), ImagingSettings(), shots[:24])
    readings = read_all(shots, regions=format_regions(scene.regions()), counting="sum").readings
    for frames, reading in zip(shots[24:], readings[24:], strict=True):
        assert list(reading.atoms.values()) == pytest.approx(
            plain.atoms(frames), abs=min(reading.sigmas.values())
        )


@pytest.mark.parametrize("kind", [">u2", "i4", "f4", "f8"])
def test_number_type_and_memory_order_do_not_matter(rng, kind):
    frames = Scene().shot(rng)
    other = Frames(*(np.asfortranarray(f.astype(kind)) for f in (frames.atoms, frames.probe, frames.dark)))
    assert read_all([other]).readings[0].atoms == pytest.approx(
        read_all([frames]).readings[0].atoms, rel=1e-4
    )


def test_optical_density_inverts_the_absorption_and_is_nan_where_unlit(rng):
    scene = Scene(fringes=0)
    frames = scene.shot(rng, (0, 1, 0))
    frames.probe[:10] = frames.dark[:10]
    error = optical_density(frames, ImagingSettings()) - scene.density((0, 1, 0))
    assert np.isnan(error[:10]).all()
    assert error[90:102, 122:134].mean() == pytest.approx(error[10:].mean(), abs=0.02)


def test_blurring_is_a_gaussian_filter(rng):
    image = rng.normal(size=(30, 40))
    expected = ndimage.gaussian_filter(image, 2.0, mode="constant")
    assert _blurring(30, 2.0) @ image @ _blurring(40, 2.0) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("noise", "parted"), [(100.0, False), (0.0, True)])
def test_hills_are_connected_areas_parted_at_deep_valleys(rng, noise, parted):
    heights = ndimage.gaussian_filter(rng.normal(size=(40, 50)), 2)
    falling = np.argsort(-heights.ravel())[:900]
    owners = _hills(heights, np.full(heights.shape, noise), falling)
    lowest = heights.ravel()[falling[-1]]
    expected = set()
    for peak in falling:
        height = heights.ravel()[peak]
        labels = ndimage.label(heights >= max(lowest, 0.7 * height if parted else lowest), np.ones((3, 3)))[0]
        if heights[labels == labels.ravel()[peak]].max() == height:
            expected.add(peak)
    assert set(owners[falling]) == expected
