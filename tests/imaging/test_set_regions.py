"""Regions that are set, and miss or cut their clouds, never give a usable shot."""

from dataclasses import replace

import numpy as np
import pytest

from spinscope.imaging.counter import Counter
from spinscope.imaging.regions import format_regions
from spinscope.settings.imaging import ImagingSettings
from tests.support.clouds import Scene, read_all

SCENE = Scene(spacing=45, width=6, atoms=2e5, fringes=0.02)


def shots(scene=SCENE, truth=(0.3, 0.4, 0.3), count=3):
    rng = np.random.default_rng(0)
    return [scene.shot(rng, truth) for _ in range(count)]


def changed(names=("plus",), down=0, across=0, radius=20):
    return tuple(
        r._replace(row=r.row + down, column=r.column + across, radius=radius) if r.name in names else r
        for r in SCENE.regions()
    )


ALL = ("plus", "zero", "minus")
WRONG = {
    "one far off": (changed(down=-70), shots()),
    "one off a small cloud": (changed(down=-70), shots(truth=(0.05, 0.35, 0.6))),
    "one off a faint cloud": (changed(down=-70), shots(replace(SCENE, atoms=4e4, fringes=0))),
    "one half off": (changed(down=18), shots()),
    "one a little off and tight": (changed(down=5, radius=14), shots()),
    "one too small": (changed(("zero",), radius=11), shots()),
    "all too small": (changed(ALL, radius=8), shots()),
    "all one cloud along": (changed(ALL, across=45), shots()),
    "all off": (changed(ALL, down=60), shots()),
    "two on one cloud": (changed(across=-44), shots()),
}


@pytest.mark.parametrize("name", WRONG)
def test_wrong_regions_are_flagged_with_what_to_do(name):
    regions, frames = WRONG[name]
    live = Counter(regions, ImagingSettings(), frames[0])
    replayed = read_all(frames, regions=format_regions(regions)).readings
    for reading in [*(live.count(shot).reading for shot in frames), *replayed]:
        assert "redraw_regions" in reading.flags
        assert not reading.usable


RIGHT = {
    "a little off": (changed(down=3), shots()),
    "all rather tight": (changed(ALL, radius=15.5), shots()),
    "an empty state": (SCENE.regions(), shots(truth=(0, 0.4, 0.6))),
    "deep fringes": (SCENE.regions(), shots(replace(SCENE, fringes=0.08))),
    "snug round condensates": (changed(ALL, radius=13.5), shots(replace(SCENE, condensed=1))),
    "long clouds": (changed(ALL, radius=22), shots(replace(SCENE, aspect=1.5))),
}


@pytest.mark.parametrize("name", RIGHT)
def test_regions_that_hold_their_clouds_are_not(name):
    regions, frames = RIGHT[name]
    assert not any(reading.flags for reading in read_all(frames, regions=format_regions(regions)).readings)


@pytest.mark.parametrize("later", [replace(SCENE, centre=(108, 128)), replace(SCENE, spacing=90)])
def test_clouds_that_leave_their_regions_late_in_a_run_are_caught(later):
    frames = shots(count=20) * 2 + shots(later) + shots()
    readings = read_all(frames, regions=format_regions(SCENE.regions())).readings
    assert [n for n, reading in enumerate(readings) if "redraw_regions" in reading.flags] == [40, 41, 42]
