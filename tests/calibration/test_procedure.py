"""Rigs far outside the twin's ranges, and broken ones. The atoms are the twin's; the images are skipped."""

import math

import numpy as np
import pytest

from benchmarks.calibration import errors
from spinscope.calibration import procedure
from spinscope.calibration.findings import read_report
from spinscope.settings.loading import with_values
from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_physics.units import NT_PER_HZ
from tests.support.fast_rig import FastRig, lab_with
from tests.support.settings import settings_with

MOST_SHOTS = 150 + 14  # With a steady RF. The 14 measure the jitter and the contrast.


def verdicts(report):
    return {step.key: step.verdict for step in report.steps if step.verdict != "good"}


@pytest.fixture
def up_to_rabi(monkeypatch):
    monkeypatch.setattr(procedure, "STEPS", procedure.STEPS[:5])


@pytest.mark.parametrize(
    "hidden",
    [
        Hidden(12e3, 70e3, 0.02, 8000.0, 6e3, 4e-6, 1e-3),
        Hidden(-95e3, 6e3, 0.002, -60.0, None, 200e-6, 19e-3),
    ],
    ids=["strong, with a slow coil", "weak, late and far off resonance"],
)
def test_a_rig_far_from_the_settings_is_found(hidden, tmp_path):
    report = FastRig(hidden).calibrate(tmp_path)
    values = {name.partition(".")[2]: value for name, value in report.values.items()}
    assert report.complete
    assert report.shots <= MOST_SHOTS
    assert values["larmor_offset_hz"] == pytest.approx(hidden.larmor_offset_hz, abs=250)
    assert values["rabi_hz_per_v"] == pytest.approx(hidden.rabi_hz_per_v, rel=5e-4)
    assert values["coil_nt_per_v"] == pytest.approx(hidden.coil_hz_per_v * NT_PER_HZ, rel=0.03)
    assert values["coil_bandwidth_hz"] == (
        hidden.coil_bandwidth_hz and pytest.approx(hidden.coil_bandwidth_hz, rel=0.06)
    )
    assert values["coil_delay_us"] == pytest.approx(-1e6 * hidden.trigger_delay_s, abs=1.5)
    assert values["mains_crest_ms"] == pytest.approx(
        1e3 * (hidden.mains_crest_s - hidden.trigger_delay_s), abs=0.3
    )
    assert read_report(tmp_path) == report


def test_tight_limits_hold_from_the_first_shot(tmp_path):
    rig = FastRig(Hidden(3e3, 9e3, 0.006, -800.0))
    report = rig.calibrate(tmp_path, settings_with(limits__rf_peak_v=1.0, limits__coil_v=0.3))
    assert 0.9 < rig.peak_rf_v <= 1.0
    assert 0.25 < rig.peak_coil_v <= 0.3
    assert verdicts(report) == {"pulse": "poor"}
    assert "Lower sensor.pulse_rabi_hz" in report.step("pulse").note
    assert "calibration.pulse_trim" not in report.values
    assert report.values["calibration.coil_nt_per_v"] == pytest.approx(-800 * NT_PER_HZ, rel=0.04)


def test_a_quiet_rig_with_the_other_readout_and_no_coil(tmp_path):
    settings = settings_with(sensor__readout_phase_deg=-90, signal__source="external")
    rig = FastRig(noise=lab_with(mains_scale=0.0, bias_sd_hz=0.0, quadratic_hz=0.0))
    report = rig.calibrate(tmp_path, settings)
    assert report.complete
    assert verdicts(report) == {"coil_coarse": "unneeded", "coil": "unneeded"}
    assert rig.peak_coil_v == 0
    assert report.values["calibration.polarity"] == -1
    assert report.values["calibration.mains_crest_ms"] == settings.calibration.mains_crest_ms
    assert max(report.values["calibration.mains_nt"]) < 2
    assert report.step("resonance").quantities[0].sigma < 0.03


def test_a_dead_coil_and_a_useless_readout_spoil_only_themselves(tmp_path):
    report = FastRig(Hidden(coil_hz_per_v=0.0)).calibrate(
        tmp_path, settings_with(sensor__readout_phase_deg=5)
    )
    assert verdicts(report) == {"coil_coarse": "poor", "coil": "blocked", "polarity": "poor"}
    assert "cable" in report.step("coil_coarse").note
    assert not [name for name in report.values if "coil" in name or "polarity" in name]
    assert report.values["calibration.rabi_hz_per_v"] == pytest.approx(1e4, rel=5e-4)


def test_a_noisy_rig_gets_longer_tones(tmp_path):
    noise = lab_with(mains_scale=0.0, bias_memory_s=0.25, quadratic_hz=0)
    rig = FastRig(Hidden(coil_hz_per_v=1300.0), noise, count_noise=0.018)
    report = rig.calibrate(tmp_path, seed=1)
    assert report.complete
    assert report.shots <= MOST_SHOTS
    assert len(report.step("coil").scans) == 2
    assert report.values["calibration.coil_nt_per_v"] == pytest.approx(1300 * NT_PER_HZ, rel=0.05)


def test_without_rf_nothing_is_offered(tmp_path):
    report = FastRig(Hidden(rabi_hz_per_v=1.0)).calibrate(tmp_path)
    assert report.step("regions").verdict == "poor"
    assert "RF cable" in report.step("regions").note
    assert {step.verdict for step in report.steps[1:]} == {"blocked"}
    assert report.values == {}


def test_a_rough_rig_with_one_percent_of_jitter_is_measured_whole(tmp_path):
    settings = settings_with(twin__preset="rough", twin__seed=3, twin__rabi_jitter=0.01, twin__contrast=0.75)
    rig = FastRig.like_the_twin(settings)
    report = rig.calibrate(tmp_path, settings)
    calibrated = with_values(settings, report.values)
    assert report.complete
    assert report.shots <= 300
    assert calibrated.calibration.rabi_sigma <= 1e-3
    assert calibrated.calibration.rabi_jitter == pytest.approx(0.01, rel=0.2)
    assert calibrated.calibration.contrast == pytest.approx(0.75, abs=0.01)
    unset = {name for name, value in calibrated.calibration if value in (None, ())}
    assert unset <= {"coil_bandwidth_hz", "site_gains"}  # Only an array has sites.
    found = errors(report, rig, calibrated)
    assert len(found) == 15
    assert not [name for name, pairs in found.items() if any(abs(e) > 4 * sigma for e, sigma in pairs)]


def test_an_amplifier_too_unsteady_to_count_cycles_blocks_all_that_needs_it(tmp_path):
    report = FastRig(noise=lab_with(rabi_jitter=0.06)).calibrate(tmp_path, seed=3)
    assert {report.step(key).verdict for key in ("rabi", "pulse", "coil")} == {"blocked"}
    assert not {"calibration.rabi_hz_per_v", "calibration.coil_nt_per_v"} & set(report.values)


@pytest.mark.usefixtures("up_to_rabi")
def test_a_missed_trigger_is_not_taken_for_jitter(tmp_path):
    def spoil(label, index, shares):
        return np.array([0.0, 0.0, 1.0]) if label.endswith("steadiness") and index == 5 else shares

    report = FastRig(spoil=spoil).calibrate(tmp_path)
    assert report.complete
    assert report.values["calibration.rabi_jitter"] < 2e-4


@pytest.mark.usefixtures("up_to_rabi")
def test_one_wild_shot_is_left_out_and_a_wild_scan_is_taken_again(tmp_path):
    rng = np.random.default_rng(0)

    def spoil(label, index, shares):
        wild = label == "04_mains" or (label.endswith("_rabi") and index == 9)
        return rng.dirichlet(np.ones(3)) if wild else shares

    report = FastRig(spoil=spoil).calibrate(tmp_path)
    assert report.complete
    assert [len(report.step(key).scans) for key in ("mains", "rabi")] == [2, 1]
    assert report.values["calibration.mains_crest_ms"] == pytest.approx(5, abs=0.3)
    assert report.values["calibration.rabi_hz_per_v"] == pytest.approx(1e4, rel=5e-4)


@pytest.mark.usefixtures("up_to_rabi")
def test_rf_that_dies_is_not_taken_for_a_lab_without_mains(tmp_path):
    def spoil(label, index, shares):
        return np.array([0.0, 0.0, 1.0]) if "mains" in label else shares

    assert verdicts(FastRig(spoil=spoil).calibrate(tmp_path)) == {
        "mains": "poor",
        "steadiness": "blocked",
        "rabi": "blocked",
    }


@pytest.mark.usefixtures("up_to_rabi")
def test_the_uncertainties_match_the_errors(tmp_path):
    pulls = []
    for seed in range(4):
        report = FastRig().calibrate(tmp_path, seed=seed)
        quantities = [*report.step("mains").quantities, *report.step("rabi").quantities]
        pulls += [
            (each.value - truth) / each.sigma
            for each, truth in zip(quantities, (5, 424, 1e4, 0), strict=True)
        ]
    assert 0.5 < math.sqrt(np.mean(np.square(pulls))) < 1.6
