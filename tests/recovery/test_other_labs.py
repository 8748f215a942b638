"""Labs and signals that the estimators were not told about: the answer is right, or says that it is not."""

from dataclasses import replace

import numpy as np
import pytest

from spinscope.recovery.estimators import recover
from spinscope.recovery.measurements import from_counts
from spinscope.recovery.planning import informative_frequencies
from spinscope.sensor.prediction import predict_populations
from spinscope.sensor.shots import sine_shot
from spinscope.signals import Signal
from spinscope.studies.pulse_lists import judge_list
from spinscope_physics.units import NT_PER_HZ
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, assert_lists, pulses_at, simulate

TRUTH = pulses_at([1.27, 4.33], [900, 1100])
PLAN_HZ = informative_frequencies(32, GRID, DEFAULTS, np.random.default_rng(0))
LABS = {
    "broadband": {"twin__broadband_hz": 100},
    "jitter": {"twin__rabi_jitter": 0.01},
    "spread": {"twin__rabi_spread": 0.003},
    "mains": {"twin__mains_nt": (120, 8, 30, 0, 18), "twin__mains_phases_deg": (20, 0, -120, 0, 110)},
    "steady": {"twin__bias_sd_hz": 40},
    "contrast": {"twin__contrast": 0.75},
    "detection": {"twin__detection": (1.04, 0.97, 0.96)},
    "rough": {"twin__preset": "rough", "twin__rabi_error": 0, "twin__seed": 4},
}


def in_lab(truth=TRUTH, shots=PLAN_HZ, seed=0, **lab):
    return simulate(truth, shots, settings_with(**lab), seed)


def recovered(measurements, settings=DEFAULTS, method="pulses"):
    return recover(measurements, GRID, settings, method)


def said(recovery, words):
    return any(words in warning for warning in recovery.warnings)


@pytest.mark.parametrize("lab", LABS)
def test_the_list_is_right_and_its_error_bars_hold(lab):
    recovery = recovered(in_lab(**LABS[lab]))
    assert_lists(recovery, TRUTH)
    assert recovery.confidence > 0.9
    for found, true in zip(recovery.pulses, TRUTH.pulses, strict=True):
        assert abs(found.start_s - true.start_s) < 3.5 * found.start_sigma_s < 40e-6
        assert abs(found.amplitude_hz - true.amplitude_hz) < 3 * found.amplitude_sigma_hz < 350


@pytest.mark.parametrize(
    ("starts_ms", "size_nt", "length_us"),
    [
        ([3.273], 455, 365),
        ([4.496], 347, 325),
        ([0.5], 640, 280),
        ([0.422], -400, 300),
        ([1.13, 3.105], 296, 484),
    ],
)
def test_a_long_strong_pulse_is_not_taken_for_its_two_ends(starts_ms, size_nt, length_us):
    truth = pulses_at(starts_ms, size_nt / NT_PER_HZ, length_us * 1e-6)
    assert_lists(recovered(in_lab(truth, PLAN_HZ if len(starts_ms) == 1 else 60)), truth)


def test_pairs_that_may_be_the_ends_of_stronger_pulses_are_doubted():
    recovery = recovered(in_lab(pulses_at([1.068, 3.737], 657 / NT_PER_HZ, 276e-6), 60, seed=7))
    assert said(recovery, "two ends") and recovery.confidence == 0


def test_true_pairs_of_the_expected_size_are_believed():
    truth = pulses_at([0.9, 1.2, 2.75, 3.05])
    recovery = recovered(in_lab(truth, 60))
    assert_lists(recovery, truth)
    assert recovery.confidence > 0.9 and not recovery.warnings


def test_error_bars_follow_the_noise_that_the_shots_show():
    steady, usual, noisy = (
        recovered(in_lab(**lab)).pulses[0].amplitude_sigma_hz
        for lab in (LABS["steady"], {}, LABS["broadband"])
    )
    assert steady < usual < noisy / 2


def test_without_n0_lost_contrast_cannot_be_told_from_a_weaker_pulse():
    whole = in_lab(pulses_at([1.27], 500), twin__contrast=0.75)
    with_zero, without = (
        recovered(each) for each in (whole, replace(whole, fractions=None, covariances=None))
    )
    assert with_zero.pulses[0].amplitude_hz == pytest.approx(500, rel=0.08)
    assert without.pulses[0].amplitude_hz < 430


@pytest.mark.parametrize("method", ["fista", "refined", "pulses"])
def test_every_method_lists_true_sizes_and_lengths_with_one_confidence(method):
    measurements = in_lab(pulses_at([1.27, 3.33], 1000, 235e-6), 60)
    recovery = recovered(measurements, method=method)
    assert [pulse.amplitude_hz for pulse in recovery.pulses] == pytest.approx([1000] * 2, rel=0.04)
    assert [pulse.duration_s for pulse in recovery.pulses] == pytest.approx([235e-6] * 2, rel=0.03)
    assert recovery.confidence == recovered(measurements).confidence > 0.99


@pytest.mark.parametrize("size_nt", [40, -143, 300, 400])
def test_sizes_far_from_the_expected_are_measured(size_nt):
    truth = pulses_at([1.27, 3.33], size_nt / NT_PER_HZ)
    recovery = recovered(in_lab(truth, 60))
    assert_lists(recovery, truth)
    assert [pulse.amplitude_hz * NT_PER_HZ for pulse in recovery.pulses] == pytest.approx(
        [size_nt] * 2, rel=0.08
    )
    assert said(recovery, "over-driven") == (size_nt == 400)


def test_a_sensor_driven_beyond_recovery_is_named():
    recovery = recovered(in_lab(pulses_at([0.7, 1.9, 3.3, 4.1], 7000, 300e-6), 60))
    assert (recovery.pulses, recovery.confidence, recovery.detection_limit_hz) == ((), 0, None)
    assert said(recovery, "over-driven")


def test_a_constant_offset_is_named_and_is_no_pulse():
    counts = np.random.default_rng(0).multinomial(8000, [0.35, 0.5, 0.15], 99)
    recovery = recovered(from_counts("sine", GRID.frequencies_hz, counts, DEFAULTS), method="refined")
    assert recovery.pulses == ()
    assert said(recovery, "constant offset of +0.2")


@pytest.mark.parametrize("detuning_hz", [1800, 4500])
def test_a_rig_off_resonance_is_told_to_calibrate(detuning_hz):
    shots = [sine_shot(hz, GRID, DEFAULTS.sensor) for hz in PLAN_HZ]
    fields = {"larmor_hz": 603e3, "detuning_hz": detuning_hz, "quadratic_hz": 53.3}
    counts = [1e5 * predict_populations(shot, TRUTH, **fields) for shot in shots]
    recovery = recovered(from_counts("sine", shots, counts, DEFAULTS))
    assert recovery.confidence == 0
    assert said(recovery, "calibrat")


def test_no_pulse_comes_with_a_limit_at_which_one_is_found():
    silent = recovered(in_lab(Signal(), twin__broadband_hz=40))
    assert silent.pulses == ()

    def found(scale):
        signals = (pulses_at([0.3 + 0.55 * n], scale * silent.detection_limit_hz) for n in range(8))
        runs = (in_lab(signal, seed=n, twin__broadband_hz=40) for n, signal in enumerate(signals))
        return sum(len(recovered(run).pulses) == 1 for run in runs)

    assert found(1.1) >= 7
    assert found(0.35) <= 2


def test_no_pulse_from_few_shots_says_what_could_have_been_missed():
    assert said(recovered(in_lab(Signal(), PLAN_HZ[:3])), "could have been missed")


def test_an_unsure_rabi_frequency_goes_into_every_start_and_real_atoms_without_one_are_warned():
    measurements = in_lab(twin__rabi_jitter=0.005)
    real = replace(measurements, real_atoms=True)
    twin, guessed = recovered(measurements), recovered(real)
    known = recovered(real, settings_with(calibration__rabi_sigma=1e-4))
    assert [said(each, "no calibration") for each in (twin, guessed, known)] == [False, True, False]
    assert guessed.pulses[1].start_sigma_s > 1.5 * known.pulses[1].start_sigma_s


def test_a_rabi_error_that_shows_in_the_shots_is_named_and_allowed_for():
    recovery = recovered(in_lab(twin__rabi_error=0.018))
    assert said(recovery, "Rabi frequency seems +1.8% off")
    assert judge_list(recovery.pulses, TRUTH.pulses, DEFAULTS).right


def test_a_calibrated_contrast_is_used_where_the_shots_cannot_show_it():
    bare = replace(in_lab(pulses_at([1.27], 500), twin__contrast=0.75), fractions=None, covariances=None)
    told = settings_with(calibration__contrast=0.75, calibration__contrast_sigma=0.01)
    assert recovered(bare, told).pulses[0].amplitude_hz == pytest.approx(500, rel=0.08)


def test_real_atoms_without_a_quadratic_shift_are_understood():
    measurements = replace(in_lab(twin__quadratic_hz=0, twin__mains_scale=0), real_atoms=True)
    assert_lists(recovered(measurements), TRUTH)


def test_a_long_recovery_reports_progress_and_can_be_stopped():
    def stop(done, total):
        assert 0 < done <= total
        if done > 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        recover(in_lab(seed=77), GRID, DEFAULTS, "fista", stop)


@pytest.mark.parametrize("method", ["fista", "refined", "pulses"])
def test_a_template_longer_than_the_window_is_named_and_costs_nothing(method):
    recovery = recovered(in_lab(), settings_with(recovery__pulse_us=1e7), method)
    assert recovery.pulses == ()
    assert said(recovery, "recovery.pulse_us = 1e+07 does not fit")
