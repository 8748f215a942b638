from dataclasses import replace

import numpy as np
import pytest

from spinscope.recovery.estimators import recover
from spinscope.recovery.planning import informative_frequencies
from spinscope.recovery.pulses.search import valleys
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Signal, Trace
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, NAMES, assert_lists, pulses_at, reference, simulate

SPIKE_US, SPIKE = np.array([0, 60, 120, 180, 240, 300, 360]), np.array([0, 1, -0.2, -0.5, -0.2, -0.1, 0])


@pytest.mark.parametrize("name", NAMES)
def test_few_shots_give_times_and_amplitudes_within_their_uncertainties(name):
    measurements, truth = reference(name, 28 if "3" in name else 16, band_hz=(2000, 7500))
    recovery = recover(measurements, GRID, DEFAULTS, "pulses")
    assert_lists(recovery, truth, within_s=10e-6)
    for found, true in zip(recovery.pulses, truth.pulses, strict=True):
        assert abs(found.start_s - true.start_s) < 3 * found.start_sigma_s
        # Of a pulse's middle. Its start is half of its fitted length earlier.
        assert found.start_sigma_s**2 - found.duration_sigma_s**2 / 4 < (20e-6 / 3) ** 2
        assert abs(found.amplitude_hz - true.amplitude_hz) < 3 * found.amplitude_sigma_hz < 400


@pytest.mark.parametrize(
    "starts_ms", [[0.0], [4.8], [2.0, 2.2], [1.2, 3.6], [0.3, 1.1, 1.9, 2.4, 3.5, 4.45]], ids=str
)
def test_awkward_placings_are_found(starts_ms):
    truth = pulses_at(starts_ms)
    assert_lists(recover(simulate(truth, 60), GRID, DEFAULTS, "pulses"), truth, within_s=10e-6)


@pytest.mark.parametrize("amplitude_hz", [300.0, 2000.0])
def test_an_unexpected_amplitude_is_measured_and_remarked_on(amplitude_hz):
    recovery = recover(simulate(pulses_at([1.9], amplitude_hz), 60), GRID, DEFAULTS, "pulses")
    assert [pulse.amplitude_hz for pulse in recovery.pulses] == pytest.approx([amplitude_hz], rel=0.15)
    assert "143 nT is expected" in recovery.warnings[0]


@pytest.mark.parametrize("noise", ["paper", "lab"])
@pytest.mark.parametrize(("duration_s", "amplitude_hz"), [(400e-6, 1000.0), (100e-6, 1500.0)])
def test_another_length_is_measured_and_remarked_on(duration_s, amplitude_hz, noise):
    truth = pulses_at([1.3, 3.0], amplitude_hz, duration_s)
    recovery = recover(simulate(truth, 60, settings_with(twin__preset=noise)), GRID, DEFAULTS, "pulses")
    assert_lists(recovery, truth, within_s=10e-6)
    assert [pulse.duration_s for pulse in recovery.pulses] == pytest.approx([duration_s] * 2, rel=0.1)
    assert "where 200 us is expected" in recovery.warnings[0]


@pytest.mark.parametrize("noise", ["paper", "lab"])
def test_it_says_when_the_template_is_wrong(noise):
    square = Signal(trace=Trace(times_s=(2.0e-3, 2.02e-3, 2.15e-3, 2.17e-3), values_hz=(0, 1000, 1000, 0)))
    recovery = recover(simulate(square, 60, settings_with(twin__preset=noise)), GRID, DEFAULTS, "pulses")
    assert "not explain the data" in recovery.warnings[0]
    assert recovery.confidence == 0


def test_one_wild_shot_is_set_aside_and_changes_nothing():
    measurements, truth = reference("paper-2-pulses.csv", 24, band_hz=(2000, 7500))
    wild = replace(measurements, values_hz=measurements.values_hz + 25 * (np.arange(24) == 3))
    recovery = recover(wild, GRID, DEFAULTS, "pulses")
    assert_lists(recovery, truth, within_s=5e-6)
    assert recovery.set_aside == (3,)
    [warning] = recovery.warnings
    assert f"set aside (at {wild.positions[3]:.0f} Hz)" in warning


def test_a_template_from_a_file_is_used_and_outlives_the_file(tmp_path):
    file = tmp_path / "spike.csv"
    file.write_text(
        "time_us,field_nt\n" + "".join(f"{t + 500},{160 * b}\n" for t, b in zip(SPIKE_US, SPIKE, strict=True))
    )
    saved = settings_with(recovery__template_file=file).model_dump_json()
    file.unlink()
    settings = Settings.model_validate_json(saved)
    assert (settings.recovery.pulse_us, settings.recovery.pulse_nt) == pytest.approx((360, 160))
    trace = Trace(
        times_s=tuple(np.r_[SPIKE_US + 1013, SPIKE_US + 3477] * 1e-6),
        values_hz=tuple(np.r_[SPIKE, SPIKE] * 1100),
    )
    recovery = recover(simulate(Signal(trace=trace), 30), GRID, settings, "pulses")
    assert_lists(recovery, pulses_at([1.013, 3.477]), within_s=8e-6)
    assert recovery.warnings == ()


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "spike.csv"), ("time_s,field_nt\n0,0\n1e-4,0\n", "zero throughout")]
)
def test_a_bad_template_file_is_named(tmp_path, content, cause):
    if content:
        (tmp_path / "spike.csv").write_text(content)
    with pytest.raises(SettingError, match=cause) as raised:
        settings_with(recovery__template_file=tmp_path / "spike.csv")
    assert raised.value.name == "recovery.template_file"


def test_three_pulses_are_found_in_fifty_milliseconds():
    settings, truth = settings_with(grid__points=1000, twin__preset="paper"), pulses_at([4.31, 22.07, 41.5])
    grid = settings.grid.build()
    shots = simulate(truth, informative_frequencies(100, grid, settings, np.random.default_rng(0)), settings)
    assert_lists(recover(shots, grid, settings, "pulses"), truth)


def test_valleys_are_the_finite_local_minima():
    assert valleys(np.array([[1, 2, 0, 0, 3], [np.inf, np.inf, 5, 6, 4]])).tolist() == [0, 3, 7, 9]
