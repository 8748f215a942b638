import numpy as np
import pytest

from spinscope_drivers.apparatus.broadband import broadband_field_hz
from spinscope_drivers.apparatus.presets import noise_model
from spinscope_drivers.apparatus.rf_spread import cloud_parts
from spinscope_drivers.twin_config import TwinConfig
from tests.support.bench import HALF_TURN, bench, count_atoms, play_shot, rf_burst, take_shot


def model(**twin):
    return noise_model(TwinConfig(**twin), 603e3)


def populations(rf, shots=1, **twin):
    """The truth after each shot, with no noise but the given."""
    found = []
    with bench(twin=twin) as rig:
        for _ in range(shots):
            play_shot(rig, rf)
            found.append(rig.lab.last_shot.populations)
    return np.array(found)


def test_rough_labs_span_their_ranges_and_follow_the_seed():
    labs = [model(preset="rough", seed=seed) for seed in range(400)]
    for name, least, most in [
        ("rabi_error", -0.02, 0.02),
        ("rabi_jitter", 0, 0.01),
        ("rabi_spread", 0, 0.003),
        ("bias_sd_hz", 40, 400),
        ("broadband_hz", 0, 100),
        ("contrast", 0.75, 1),
        ("efficiencies", 0.96, 1.04),
    ]:
        values = np.array([getattr(lab, name) for lab in labs])
        assert (values.min(), values.max()) == pytest.approx((least, most), abs=0.03 * (most - least))
    sizes_hz = np.array([lab.mains.amplitudes_hz for lab in labs])
    for measured_hz in [(389, 63, 24), (456, 76, 62), (784, 348, 167)]:
        assert (sizes_hz[:, :5:2].min(axis=0) < measured_hz).all()
        assert (sizes_hz[:, :5:2].max(axis=0) > measured_hz).all()
    assert (sizes_hz[:, 1::2] > 0).all()
    assert np.ptp([lab.mains.phases_deg[2] for lab in labs]) > 340
    assert labs[3] == model(preset="rough", seed=3)
    assert model(seed=3) == model()


def test_a_setting_changes_only_its_part_of_a_rough_lab():
    drawn, changed = model(preset="rough"), model(preset="rough", rabi_error=0, detection=(1, 1, 1))
    assert {name for name, value in vars(drawn).items() if vars(changed)[name] != value} == {
        "rabi_error",
        "efficiencies",
    }


@pytest.mark.parametrize("preset", ["none", "paper", "rough"])
def test_mains_that_is_given_is_there_in_any_preset(preset):
    noise = model(preset=preset, mains_nt=(14.28, 7.14), mains_phases_deg=(0, 90))
    spectrum_hz = np.fft.rfft(noise.mains_field_hz(np.arange(100) / 5000, 50))[1:5] / 50
    np.testing.assert_allclose(spectrum_hz, [100, 50j, 0, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("twin", "cause"),
    [
        ({"detection": (1, 1)}, "three factors"),
        ({"detection": (1, 0, 1)}, "above 0"),
        ({"mains_nt": (-1,)}, "180"),
    ],
)
def test_a_wrong_list_is_refused(twin, cause):
    with pytest.raises(ValueError, match=cause):
        TwinConfig(**twin)


@pytest.mark.parametrize(("band_hz", "rms_hz"), [(20, 100), (5e3, 100), (50e3, 100), (500e3, 50)])
def test_broadband_noise_has_its_rms_within_its_band(band_hz, rms_hz):
    """Samples 4 us apart hold only the first 125 kHz of a band."""
    rng = np.random.default_rng(0)
    fields_hz = np.array([broadband_field_hz(100, band_hz, 4e-6, 1000, rng) for _ in range(600)])
    assert np.sqrt(np.mean(fields_hz**2)) == pytest.approx(rms_hz, rel=0.06)
    power = (np.abs(np.fft.rfft(fields_hz * np.hanning(1000))) ** 2).sum(axis=0)
    assert power[np.fft.rfftfreq(1000, 4e-6) > band_hz + 1e3].sum() < 1e-3 * power.sum()


@pytest.mark.parametrize("cycles", [0, 1, 10, 50, 500])
def test_the_parts_of_a_cloud_average_as_a_gaussian_does(cycles):
    gains, shares = np.array(cloud_parts(0.003, cycles)).T
    for swing in np.linspace(0, 4 * np.pi * cycles, 20):
        assert shares @ np.cos(swing * (gains - 1)) == pytest.approx(
            np.exp(-((swing * 0.003) ** 2) / 2), abs=1e-3
        )


def test_the_rf_has_its_error_its_jitter_and_its_spread():
    quarter_past_five = rf_burst((1.05e-3, 5e3, 0))
    turn = 2 * np.pi * 5.25
    [high] = populations(quarter_past_five, rabi_error=0.02)
    assert high[2] - high[0] == pytest.approx(np.cos(1.02 * turn), abs=0.01)
    jittered = populations(quarter_past_five, 40, rabi_jitter=0.005)
    assert np.std(jittered[:, 0] - jittered[:, 2]) == pytest.approx(0.005 * turn, rel=0.3)
    [spread] = populations(rf_burst((4e-3, 5e3, 0)), rabi_spread=0.01)
    assert spread[2] - spread[0] == pytest.approx(np.exp(-((2 * np.pi * 20 * 0.01) ** 2) / 2), abs=0.01)


def test_broadband_noise_dephases_a_ramsey_shot_by_its_density():
    ramsey = rf_burst((12.5e-6, 20e3, 0), (2e-3, 0, 0), (12.5e-6, 20e3, 90))
    noisy = populations(ramsey, 40, broadband_hz=100)
    expected = 2 * np.pi * np.sqrt(100**2 / 50e3 * 2e-3 / 2)
    assert np.std(noisy[:, 0] - noisy[:, 2]) == pytest.approx(expected, rel=0.3)


def test_lost_contrast_and_unequal_detection_show_in_the_frames():
    with bench(twin={"contrast": 0.7, "detection": (1.1, 1.0, 0.9)}) as rig:
        seen = count_atoms(take_shot(rig, HALF_TURN)) / rig.lab.last_shot.atoms
    np.testing.assert_allclose(seen, [0.275 * 1.1, 0.45, 0.275 * 0.9], atol=0.005)
