"""The twins are coupled by physics alone: each mistake spoils a shot as it would in a laboratory."""

import threading

import numpy as np
import pytest
from scipy.linalg import expm

from spinscope_drivers.config import DaqConfig
from spinscope_drivers.errors import DeviceError
from spinscope_drivers.fault_kinds import FAULT_KINDS
from spinscope_drivers.twin_config import FaultConfig, TwinConfig
from tests.support.bench import (
    HALF_TURN,
    LARMOR_HZ,
    RF_RATE_HZ,
    WIRING,
    bench,
    column_density,
    count_atoms,
    play_shot,
    rf_burst,
    shot_program,
    sine_pulse,
    take_shot,
)

PULSE = shot_program(coil=sine_pulse(1e-3))


@pytest.fixture
def rig():
    with bench() as rig:
        yield rig


def polarisation(frames):
    plus, _, minus = counts = count_atoms(frames)
    return (plus - minus) / counts.sum()


def sine_shot(readout_deg=90):
    return rf_burst((5e-3, 5e3, 0), (12.5e-6, 20e3, readout_deg))


def ramsey(free_s=35e-6):
    return rf_burst((12.5e-6, 20e3, 0), (free_s, 0, 0), (12.5e-6, 20e3, 90))


def test_a_pulse_gives_its_sine_coefficient_and_the_readout_phase_gives_its_sign(rig):
    expected = np.sin(2 * np.pi * 1e3 * 100e-6)
    assert polarisation(take_shot(rig, sine_shot(90), PULSE)) == pytest.approx(expected, abs=0.015)
    assert polarisation(take_shot(rig, sine_shot(-90), PULSE)) == pytest.approx(-expected, abs=0.015)


def test_the_atoms_follow_the_held_samples():
    with bench(twin={"quadratic_hz": 800}) as rig:
        rf_v, program = ramsey(), shot_program(coil=sine_pulse(-20e-6, 3))
        take_shot(rig, rf_v, program)
        populations = rig.lab.last_shot.populations
    along, across = np.diag([1.0, 0, -1]), (np.eye(3, k=1) + np.eye(3, k=-1)) / np.sqrt(2)
    state = np.array([0, 0, 1])
    for volts, coil_v in zip(rf_v, np.repeat(program.coil_v[625:], 40), strict=False):
        hamiltonian = (LARMOR_HZ + 1e3 * coil_v) * along + 800 * along**2 + 20e3 * volts * across
        state = expm(-2j * np.pi * hamiltonian / RF_RATE_HZ) @ state
    np.testing.assert_allclose(populations, np.abs(state) ** 2, atol=5e-5)


def test_two_triggers_play_two_bursts_with_free_precession_between(rig):
    program = shot_program()
    program.lines[625 + 25 : 625 + 28] |= WIRING.bit("awg_trigger")
    take_shot(rig, HALF_TURN, program)
    twice = rig.lab.last_shot.populations
    take_shot(rig, np.concatenate([HALF_TURN, np.zeros(1000 - HALF_TURN.size), HALF_TURN]))
    np.testing.assert_allclose(twice, rig.lab.last_shot.populations, atol=1e-9)


@pytest.mark.parametrize(
    "mistake", [{"arm": False}, {"program": shot_program(without=["awg_trigger"])}], ids=["off", "no trigger"]
)
def test_without_rf_all_atoms_stay_in_minus(rig, mistake):
    np.testing.assert_allclose(count_atoms(take_shot(rig, **mistake)), [0, 0, 6e5], atol=3e3)


@pytest.mark.parametrize(("load_s", "share"), [(0, 0), (0.2, 0.1), (2, 0.63), (25, 1)])
def test_the_cloud_grows_while_prepare_is_high(rig, load_s, share):
    assert count_atoms(take_shot(rig, load_s=load_s)).sum() / 6e5 == pytest.approx(share, abs=0.01)


def test_a_shot_uses_its_cloud_up(rig):
    take_shot(rig)
    assert not column_density(take_shot(rig, load_s=0)).any()


def test_without_the_gradient_there_is_one_cloud(rig):
    counts = count_atoms(take_shot(rig, program=shot_program(without=["gradient"])))
    np.testing.assert_allclose(counts, [0, 6e5, 0], atol=3e3)


def test_without_release_the_atoms_are_an_opaque_speck(rig):
    frames = take_shot(rig, program=shot_program(without=["trap_release"]))
    assert frames[0].pixels[96, 128] == frames[2].pixels[96, 128]
    assert np.count_nonzero(column_density(frames) > 10) < 400


def test_without_the_probe_the_frames_are_dark_and_without_the_camera_line_there_are_none(rig):
    assert [frame.pixels.max() for frame in take_shot(rig, program=shot_program(without=["probe"]))] == [
        100
    ] * 3
    assert take_shot(rig, program=shot_program(without=["camera"])) == []


def test_the_lab_is_wired_as_the_settings_say():
    lines = {"awg_trigger_line": 31, "prepare_line": 9, "mains_terminal": "PFI7", "device": "PXI1Slot2"}
    moved = DaqConfig(**lines)
    with bench(daq=lines) as rig:
        take_shot(rig, program=shot_program(wiring=moved, terminal="PFI7"), wiring=moved)
        assert rig.lab.last_shot.populations[1] == pytest.approx(0.5, abs=0.01)
        take_shot(rig, program=shot_program(terminal="PFI7"))
        assert (rig.lab.last_shot.atoms, rig.lab.last_shot.populations[2]) == (0, 1)
        with pytest.raises(TimeoutError):
            take_shot(rig, program=shot_program(terminal="PFI0"))


def test_the_labs_master_makes_a_cloud_and_starts_the_shot_at_its_own_pace(rig):
    external = {"program": shot_program(terminal="PFI1"), "load_s": 0}
    assert count_atoms(take_shot(rig, **external)).sum() == pytest.approx(6e5, rel=0.01)
    rig.lab.configure(TwinConfig(cycle_s=3600), FaultConfig())
    with pytest.raises(TimeoutError):
        take_shot(rig, **external)


def test_the_mains_crest_comes_5_ms_after_the_edge():
    with bench(twin={"mains_scale": 1}) as rig:
        fields_hz = []
        for centre_s in (5e-3, 10e-3, 15e-3):
            frames = take_shot(rig, ramsey(), shot_program(rf_at_s=centre_s - 28e-6))
            fields_hz.append(np.arcsin(polarisation(frames)) / (2 * np.pi * 50.9e-6))
    assert (fields_hz[0] - fields_hz[2]) / 2 == pytest.approx(556, abs=10)
    assert fields_hz[1] == pytest.approx(np.mean(fields_hz), abs=10)


def test_a_shot_of_50_ms_works(rig):
    frames = take_shot(rig, rf_burst((50e-3, 1005, 0)), shot_program(rf_s=50.1e-3))
    np.testing.assert_allclose(count_atoms(frames) / 6e5, [0.25, 0.5, 0.25], atol=0.01)


def test_the_same_entropy_gives_the_same_frames_bit_for_bit():
    def pixels(rig, *entropy):
        rig.lab.reseed(*entropy)
        return [frame.pixels.tobytes() for _ in range(2) for frame in take_shot(rig)]

    with bench("lab") as rig, bench("lab") as other:
        first = pixels(rig, 2**62, 0)
        assert len(set(first)) == 6
        assert pixels(rig, 2**62, 0) == first == pixels(other, 2**62, 0)
        assert not set(pixels(rig, 2**62)) & set(first)


def test_the_clock_skips_waits_and_a_paced_wait_can_be_cancelled(rig):
    cancel = threading.Event()
    rig.clock.sleep(3600, cancel)
    rig.lab.configure(TwinConfig(cycle_s=3600), FaultConfig())
    timer = threading.Timer(0.01, cancel.set)
    timer.start()
    rig.clock.sleep(25, cancel)
    timer.join()
    assert rig.lab.now_s == 3600


def test_faults_of_the_apparatus_show_where_a_lab_would_see_them(rig):
    rig.lab.inject("no_atoms")
    assert not column_density(take_shot(rig)).any()
    rig.lab.inject("probe_off")
    assert take_shot(rig)[1].pixels.max() == 100
    rig.lab.inject("clipped_frames")
    assert np.mean(take_shot(rig)[1].pixels == rig.camera.full_scale_counts) > 0.5
    assert np.abs(play_shot(rig, sine_shot(), PULSE)).max() > 0.9
    rig.lab.inject("coil_amplifier")
    assert np.abs(play_shot(rig, sine_shot(), PULSE)).max() < 0.02
    plus, _, minus = rig.lab.last_shot.populations
    assert abs(plus - minus) < 0.02


def test_a_bias_jump_turns_the_atoms_and_relaxes(rig):
    rig.lab.inject("bias_jump")
    frames = take_shot(rig, ramsey())
    jump_hz = rig.lab.last_shot.bias_hz
    assert 700 <= abs(jump_hz) <= 1500
    assert polarisation(frames) == pytest.approx(np.sin(2 * np.pi * jump_hz * 50.9e-6), abs=0.03)
    take_shot(rig, load_s=60)
    assert rig.lab.last_shot.bias_hz == pytest.approx(jump_hz / np.e, rel=0.01)


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_every_kind_strikes_from_the_settings_and_stops_when_told(kind):
    with bench(awg={"timeout_s": 1}, daq={"timeout_s": 0.1}, faults={"rate": 1, "kinds": [kind]}) as rig:
        for _ in range(2):
            try:
                take_shot(rig)
                struck = rig.lab.last_shot.faults
            except (DeviceError, TimeoutError):
                struck = rig.lab.faults.end_attempt() or rig.lab.last_shot.faults
            assert struck == (kind,)
            for instrument in (rig.daq, rig.awg, rig.camera):
                instrument.make_safe()
        rig.lab.configure(TwinConfig(preset="none"), FaultConfig())
        assert count_atoms(take_shot(rig)).sum() == pytest.approx(6e5, rel=0.01)
        assert rig.lab.last_shot.faults == ()
