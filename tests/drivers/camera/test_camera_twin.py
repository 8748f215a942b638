import numpy as np
import pytest

from spinscope_drivers.errors import DeviceError
from tests.support.bench import WIRING, bench, column_density, count_atoms, play_shot, take_shot


@pytest.fixture
def rig():
    with bench() as rig:
        yield rig


def is_in_step(frames):
    gaps_s = np.diff([frame.time_s for frame in frames])
    return [frame.number for frame in frames] == [1, 2, 3] and np.allclose(gaps_s, 0.02, atol=1e-6)


@pytest.mark.parametrize(("rows", "columns", "pixel_um"), [(192, 256, 13), (48, 64, 52), (301, 277, 13)])
def test_the_frames_hold_the_atoms_at_any_size(rows, columns, pixel_um):
    with bench(camera={"rows": rows, "columns": columns}) as rig:
        frames = take_shot(rig)
        truth = rig.lab.last_shot
    assert {(frame.pixels.shape, frame.pixels.dtype.name) for frame in frames} == {
        ((rows, columns), "uint16")
    }
    np.testing.assert_allclose(count_atoms(frames, pixel_um), truth.atoms * truth.populations, rtol=3e-3)


def test_ignoring_saturation_undercounts(rig):
    atoms, probe, dark = (frame.pixels.astype(float) for frame in take_shot(rig))
    assert 0.7 < np.log((probe - dark) / (atoms - dark)).sum() * 13**2 / 0.2907 / 6e5 < 0.85


def test_the_noise_is_photon_noise_and_read_noise(rig):
    _, probe, dark = (frame.pixels.astype(float) for frame in take_shot(rig))
    with bench(twin={"camera_noise": 1}) as noisy:
        _, noisy_probe, noisy_dark = (frame.pixels for frame in take_shot(noisy))
    assert np.std(noisy_dark - dark) == pytest.approx(3, rel=0.03)
    assert np.std((noisy_probe - probe) / np.sqrt((probe - dark) / 2.5 + 9)) == pytest.approx(1, rel=0.03)
    assert np.ptp(probe) > 0.4 * probe.max(), "the beam is uneven"


@pytest.mark.parametrize("depth", [0, 0.03])
def test_fringes_move_between_frames(depth):
    with bench(twin={"fringe_depth": depth}) as rig:
        atoms, probe, _ = (frame.pixels[:30].astype(float) for frame in take_shot(rig))
    assert (np.std(atoms / probe) > 2e-3) == bool(depth)


def test_the_clouds_drift_slowly():
    with bench(twin={"cloud_drift_px": 3}) as rig:
        rows = []
        for pause_s in (0, 0, 1e5, 1e5, 1e5):
            rig.lab.pass_time(pause_s)
            rows.append(np.average(np.arange(192), weights=column_density(take_shot(rig)).sum(axis=1)))
    assert abs(rows[1] - rows[0]) < 1 < np.std(rows[1:])


def test_a_short_exposure_misses_part_of_the_probe(rig):
    with bench(camera={"exposure_us": 48 - 17.6 + 50}) as short:
        half = take_shot(short)[1].pixels.mean() - 100
    assert half == pytest.approx((take_shot(rig)[1].pixels.mean() - 100) / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("fault", "count"),
    [("dropped_frame", 2), ("extra_frame", 4), ("dropped_and_extra_frame", 3), ("late_frame", 3)],
)
def test_a_frame_fault_shows_in_the_numbers_or_the_times_and_spares_the_next_shot(rig, fault, count):
    for _ in range(5):
        rig.lab.inject(fault)
        frames = take_shot(rig)
        assert len(frames) == count
        assert not is_in_step(frames)
    assert is_in_step(take_shot(rig))


@pytest.mark.parametrize(
    ("fault", "words"), [("failed_frame", "incomplete"), ("camera_dropped_connection", "cable")]
)
def test_a_failure_raises_and_spares_the_next_shot(rig, fault, words):
    rig.lab.inject(fault)
    with pytest.raises(DeviceError, match=words):
        take_shot(rig)
    rig.camera.make_safe()
    assert is_in_step(take_shot(rig))


def test_arming_discards_earlier_frames_and_the_safe_state_takes_none(rig):
    play_shot(rig)
    rig.camera.arm()
    assert rig.camera.fetch(0) is None
    rig.camera.make_safe()
    rig.daq.hold(0, WIRING.bit("camera"))
    assert rig.camera.fetch(0) is None


def test_a_trigger_by_hand_takes_a_frame_that_is_lit_only_with_the_probe_on(rig):
    rig.camera.arm()
    for lines in (WIRING.bit("camera"), 0, WIRING.bit("camera") | WIRING.bit("probe")):
        rig.daq.hold(0, lines)
    assert rig.camera.fetch(0).pixels.max() == 100
    assert rig.camera.fetch(0).pixels.min() > 1000
