"""Ramsey, cosine and power shots, from the lab-frame propagator to their recoveries."""

import numpy as np
import pytest

from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import from_polarisation
from spinscope.recovery.scoring import score
from spinscope.sensor.prediction import predict_populations
from spinscope.sensor.shots import cosine_shot, power_shot
from spinscope.signals import Signal
from spinscope.studies.simulation import Simulator
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, assert_lists, pulses_at

FINE_S = (np.arange(20_000) + 0.5) * 0.25e-6


def propagated(kind, signal, frequencies_hz):
    build = {"cosine": cosine_shot, "power": power_shot}[kind]
    shots = [build(frequency_hz, GRID, DEFAULTS.sensor) for frequency_hz in frequencies_hz]
    plus, _, minus = np.transpose([predict_populations(shot, signal, larmor_hz=603e3) for shot in shots])
    return from_polarisation(kind, frequencies_hz, plus - minus, 0.0, GRID, DEFAULTS.sensor)


def fourier_hz(signal, frequencies_hz):
    return np.exp(2j * np.pi * np.outer(frequencies_hz, FINE_S)) @ signal.field_hz(FINE_S) / len(FINE_S)


def test_a_cosine_shot_reads_the_cosine_coefficient():
    signal, frequencies_hz = pulses_at([1.27], 600.0), np.arange(2000.0, 7000, 700)
    expected_hz = fourier_hz(signal, frequencies_hz).real
    assert np.abs(expected_hz).max() > 9
    np.testing.assert_allclose(propagated("cosine", signal, frequencies_hz).values_hz, expected_hz, atol=1.5)


@pytest.mark.parametrize("method", ["fista", "refined", "pulses"])
def test_cosine_shots_give_the_waveform(method):
    truth = pulses_at([1.27, 3.33])
    shots = propagated("cosine", truth, np.random.default_rng(0).permutation(GRID.frequencies_hz)[:60])
    recovery = recover(shots, GRID, DEFAULTS, method)
    assert_lists(recovery, truth)
    assert score(recovery.field_hz, truth, GRID, DEFAULTS).auc > 0.99


def test_power_shots_give_a_spectrum_and_say_that_it_is_no_waveform():
    truth, frequencies_hz = pulses_at([1.27]), np.arange(7000.0, 2000, -500)
    recovery = recover(propagated("power", truth, frequencies_hz), GRID, DEFAULTS, "auto")
    np.testing.assert_array_equal(recovery.spectrum.frequency_hz, frequencies_hz[::-1])
    np.testing.assert_allclose(
        recovery.spectrum.magnitude_hz, np.abs(fourier_hz(truth, frequencies_hz[::-1])), atol=1.5
    )
    assert "no waveform" in recovery.warnings[0]
    scored = score(recovery.field_hz, truth, GRID, DEFAULTS)
    assert (len(recovery.field_hz), scored.auc, scored.rmse_hz) == (0, None, None)


def test_ramsey_reads_the_field():
    truth = pulses_at([1.27, 3.33])
    shots = Simulator(settings_with(twin__preset="none")).ramsey(truth, np.random.default_rng(0))
    recovery = recover(shots, GRID, DEFAULTS, "ramsey")
    # Its window averages over a quarter of a pulse, and each strong pulse's counter-rotating term adds 50 Hz.
    np.testing.assert_allclose(recovery.field_hz, 0.88 * truth.field_hz(GRID.times_s), atol=170)
    assert_lists(recovery, truth)


@pytest.mark.parametrize("noise", ["paper", "lab"])
def test_ramsey_lists_no_noise_and_leaves_unmeasured_times_at_zero(noise):
    for seed in range(8):
        shots = Simulator(settings_with(twin__preset=noise)).ramsey(Signal(), np.random.default_rng(seed))
        for count in (10, 40, 99):
            recovery = recover(shots.take(slice(count)), GRID, DEFAULTS, "ramsey")
            assert recovery.pulses == ()
            assert not recovery.field_hz[~np.isin(np.arange(1, 100), shots.steps(GRID)[:count])].any()
