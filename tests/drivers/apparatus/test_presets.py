from dataclasses import fields, replace

import numpy as np
import pytest

from spinscope_drivers.apparatus.cables import trace_lines
from spinscope_drivers.apparatus.faults import Faults
from spinscope_drivers.apparatus.hidden import Hidden, draw_hidden
from spinscope_drivers.apparatus.lab import SimulatedLab
from spinscope_drivers.apparatus.optics import Optics, transmit
from spinscope_drivers.apparatus.presets import NoiseModel, noise_model
from spinscope_drivers.apparatus.spins import coil_current, transverse_field_hz
from spinscope_drivers.fault_kinds import FAULT_KINDS
from spinscope_drivers.twin_config import FaultConfig, TwinConfig
from tests.support.bench import WIRING, bench, column_density, play_shot, rf_burst, shot_program, take_shot


def scenes(preset, count):
    """Bare shots, 25 s apart, without instruments."""
    lab, seen = SimulatedLab(WIRING, TwinConfig(preset=preset), FaultConfig(), larmor_hz=6e5, mains_hz=50), []
    lab.camera_input = seen.append
    for _ in range(count):
        lab.play("PFI1", 1e-3, np.zeros(2), np.array([0, WIRING.bit("trap_release")], dtype=np.uint32))
    return seen


@pytest.mark.parametrize(("preset", "correlation", "spread"), [("paper", 0, 0), ("lab", 0.96, 0.15)])
def test_the_bias_and_the_atom_number_vary_as_the_preset_says(preset, correlation, spread):
    bias_hz, atoms = np.array([(scene.larmor_hz - 6e5, scene.atoms) for scene in scenes(preset, 2000)]).T
    assert bias_hz.std() == pytest.approx(200, rel=0.2)
    assert np.corrcoef(bias_hz[1:], bias_hz[:-1])[0, 1] == pytest.approx(correlation, abs=0.04)
    assert (atoms.mean() / 6e5, atoms.std() / 6e5) == pytest.approx((1, spread), abs=0.01)


def test_paper_counts_a_thousand_atoms():
    assert np.std([scene.counts[0, 2] / 6e5 for scene in scenes("paper", 400)]) == pytest.approx(
        0.0316, rel=0.1
    )


def test_each_part_of_a_preset_can_be_overridden_alone():
    lab = noise_model(TwinConfig(), 603e3)
    assert lab.quadratic_hz == pytest.approx(53.3, abs=0.05)
    for name in {field.name for field in fields(NoiseModel)} - {"mains", "efficiencies"}:
        value = 7 if name in ("counted_atoms", "broadband_band_hz") else 0.04
        assert noise_model(TwinConfig(**{name: value}), 603e3) == replace(lab, **{name: value})
    assert noise_model(TwinConfig(preset="paper", counted_atoms=0, bias_sd_hz=0), 603e3) == NoiseModel()


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_mains_field_has_its_harmonics_and_no_mean_over_a_shot(mains_hz):
    field_hz = noise_model(TwinConfig(), 603e3).mains_field_hz
    period_hz = field_hz(np.arange(100) / 100 / mains_hz, mains_hz)
    np.testing.assert_allclose(np.fft.rfft(period_hz)[1:7] / 50, [424, 0, 70, 0, 62, 0], atol=1e-9)
    assert field_hz(np.linspace(-2.5e-3, 2.5e-3, 5001), mains_hz).mean() == pytest.approx(0, abs=0.1)


def test_random_faults_come_at_their_rate_in_every_kind():
    faults, struck = Faults(), []
    faults.configure(0.2, ())
    for _ in range(2000):
        faults.begin_attempt()
        struck += [kind for kind in FAULT_KINDS if faults.strikes(kind)]
    assert len(struck) == pytest.approx(400, abs=50)
    assert set(struck) == set(FAULT_KINDS)
    with pytest.raises(ValueError, match=r"no fault 'gremlin'.*no_atoms"):
        FaultConfig(kinds=["gremlin"])


def test_the_hidden_truth_spans_its_ranges_and_only_in_its_preset():
    drawn = [draw_hidden(TwinConfig(preset="uncalibrated", seed=seed), 50) for seed in range(200)]
    for name, least, most in [
        ("larmor_offset_hz", -5e3, 5e3),
        ("rabi_hz_per_v", 8e3, 12e3),
        ("coil_hz_per_v", -1300, 1300),
        ("trigger_delay_s", 1e-6, 8e-6),
        ("mains_crest_s", 0, 0.02),
        ("plus_direction_deg", -30, 210),
    ]:
        values = [getattr(hidden, name) for hidden in drawn]
        assert (min(values), max(values)) == pytest.approx((least, most), abs=0.03 * (most - least))
    assert drawn[3] == draw_hidden(TwinConfig(preset="uncalibrated", seed=3), 50)
    assert draw_hidden(TwinConfig(seed=3), 50) == Hidden()


@pytest.mark.parametrize("seed", range(4))
def test_the_atoms_obey_the_hidden_resonance_and_gain_and_stay_in_the_frame(seed):
    quiet = {"bias_sd_hz": 0, "mains_scale": 0, "quadratic_hz": 0, "camera_noise": 0, "fringe_depth": 0}
    with bench("uncalibrated", twin={"seed": seed, **quiet}) as rig:
        hidden = rig.lab.hidden
        rabi_hz = hidden.rabi_hz_per_v * 0.5 * (1 - hidden.rf_compression_per_v2 * 0.25)
        frames = take_shot(rig, rf_burst((1e-3, 5e3, 0), carrier_hz=603e3 + hidden.larmor_offset_hz))
        plus, _, minus = rig.lab.last_shot.populations
        assert minus - plus == pytest.approx(np.cos(2 * np.pi * rabi_hz * 1e-3), abs=0.01)
        assert column_density(frames).sum() == pytest.approx(rig.lab.last_shot.atoms, rel=0.01)


def test_a_trigger_delay_moves_the_rf_against_the_coil():
    rf_v = rf_burst((12.5e-6, 20e3, 0), (35e-6, 0, 0), (12.5e-6, 20e3, 90))

    def step_at(start_s):
        return shot_program(coil=lambda t: np.where((t > start_s) & (t < 1e-3), 3.0, 0))

    with bench() as rig:
        play_shot(rig, rf_v, step_at(24e-6))
        prompt = rig.lab.last_shot.populations
        rig.lab.hidden = Hidden(trigger_delay_s=8e-6, coil_hz_per_v=1e3)
        play_shot(rig, rf_v, step_at(32e-6))
        np.testing.assert_allclose(rig.lab.last_shot.populations, prompt, atol=1e-6)


def test_any_exposure_that_meets_the_first_probe_pulse_shows_the_atoms():
    with bench("lab") as rig:
        seen = []
        rig.lab.camera_input = seen.append
        play_shot(rig)
    [scene], view = seen, Optics(192, 256)
    first_s, second_s = scene.playback.lines["probe"].rises_s
    early, prompt = (scene.expose(view, first_s - lead_s, 200e-6) for lead_s in (30e-6, 0))
    np.testing.assert_array_equal(early, prompt)
    late, late_probe = (scene.expose(view, rise_s + 20e-6, 200e-6) for rise_s in (first_s, second_s))
    assert late[96, 128] < 0.7 * late_probe[96, 128]


def test_the_amplifier_compresses_a_sine_by_c_v_squared():
    sine = np.sin(2 * np.pi * np.arange(64) / 64)
    rabi_hz = np.mean(transverse_field_hz(2 * sine, Hidden(rf_compression_per_v2=0.002)) * sine)
    assert rabi_hz == pytest.approx(20e3 * (1 - 0.002 * 4), rel=2e-4)


def test_the_coil_rises_with_its_time_constant():
    mean_v, end_v = coil_current(np.ones(50), 4e-6, 20e3)
    time_s = (np.arange(50_000) + 0.5) * 4e-9
    exact_v = (1 - np.exp(-2 * np.pi * 20e3 * time_s)).reshape(50, 1000)
    np.testing.assert_allclose(mean_v, exact_v.mean(axis=1), atol=1e-6)
    np.testing.assert_allclose(end_v, exact_v[:, -1], atol=2e-4)


def test_transmission_solves_the_saturated_beer_lambert_law():
    sent, density = np.meshgrid(np.float32([0.01, 0.4, 1.5]), np.linspace(0, 12, 50, dtype=np.float32))
    passed = transmit(sent, density)
    np.testing.assert_allclose(np.log(sent / passed) + sent - passed, density, atol=1e-5)


def test_a_line_that_was_high_already_has_no_rising_edge():
    bit = WIRING.bit("probe")
    probe = trace_lines(np.array([bit, 0, 0, bit], dtype=np.uint32), bit, 1.0, WIRING)["probe"]
    assert (probe.edges_s("rising"), probe.edges_s("falling"), probe.high_s(0, 5)) == ([3.0], [1.0], 3.0)
