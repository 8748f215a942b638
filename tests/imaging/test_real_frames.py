import numpy as np
import pytest

from spinscope.imaging.assess import assess
from spinscope.imaging.density import optical_density
from spinscope.imaging.frames import Frames
from spinscope.imaging.loose_shots import count_shots
from spinscope.imaging.regions import Region, read_regions
from spinscope.settings.imaging import ImagingSettings
from tests.support.real_images import REAL, fringe_free_density, needs_real, real_shots

pytestmark = needs_real
UNKNOWN_CAMERA = ImagingSettings(saturation_counts=None, electrons_per_count=None)


@pytest.mark.parametrize("together", [15, 1])
def test_stern_gerlach_fractions_match_the_authors(together):
    folder = REAL / "stern-gerlach"
    shots, regions = list(real_shots(folder).items()), read_regions(folder / "regions.csv")
    settings = UNKNOWN_CAMERA.replace(saturation_counts=9412)
    readings = [
        r for n in range(0, 15, together) for _, r in count_shots(shots[n : n + together], settings, regions)
    ]
    authors = np.loadtxt(folder / "fractions.csv", delimiter=",", skiprows=1, usecols=range(1, 6))
    ours = np.array([list(reading.fractions.values()) for reading in readings])
    assert np.sqrt(np.mean((ours - authors) ** 2)) < 0.025
    assert not any(reading.flags for reading in readings)


def test_fringe_removal_quietens_the_empty_shot():
    shots = real_shots(REAL / "fringes")
    empty, box = shots["Image_2020_11_24_0146"], np.zeros((512, 512), bool)
    box[244:459, 238:458] = True
    settings = UNKNOWN_CAMERA.replace(saturation_counts=2410)
    cleaned = fringe_free_density(empty, list(shots.values()), box, settings)
    assert cleaned.std() < 0.75 * optical_density(empty, settings)[box].std()


def test_a_ring_is_one_cloud():
    readings = dict(count_shots(real_shots(REAL / "fringes").items(), UNKNOWN_CAMERA))
    assert readings["Image_2020_11_24_0146"].flags == ("no_atoms",)
    for shot in ("0147", "0150", "0159"):
        reading = readings[f"Image_2020_11_24_{shot}"]
        (ring,) = reading.regions
        assert (ring.row, ring.column) == pytest.approx((351, 348), abs=12)
        assert not reading.flags


@pytest.mark.parametrize("settings", [UNKNOWN_CAMERA, ImagingSettings()])
@pytest.mark.parametrize("placed", [False, True])
def test_eight_bit_flags(settings, placed):
    shots = real_shots(REAL / "eight-bit")
    expected = [((622, 809), ()), ((500, 700), ("clipped_probe", "no_atoms")), ((529, 755), ("opaque_core",))]
    for shot, (place, flags) in zip(shots.items(), expected, strict=True):
        ((_, reading),) = count_shots([shot], settings, (Region("a", *place, 250),) * placed)
        assert reading.flags == flags


def test_the_three_page_cloud_is_found_and_its_swap_is_seen():
    (shot,) = real_shots(REAL / "three-page").items()
    ((_, reading),) = count_shots([shot], UNKNOWN_CAMERA)
    (cloud,) = reading.regions
    assert np.hypot(cloud.row - 230, cloud.column - 162) < 2
    assert not reading.flags
    swapped = Frames(shot[1].probe, shot[1].atoms, shot[1].dark)
    assert assess(swapped, UNKNOWN_CAMERA).flags == ("swapped_frames",)


def test_unlike_real_spots_are_summed_not_weighted():
    folder = REAL / "stern-gerlach"
    shots, regions = list(real_shots(folder).items())[:5], read_regions(folder / "regions.csv")
    assert {reading.counting for _, reading in count_shots(shots, UNKNOWN_CAMERA, regions)} == {"sum"}
