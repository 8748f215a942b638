"""The bulk simulation, held against the full twin that it stands in for."""

import numpy as np
import pytest

from spinscope.sensor.shots import Shot, cosine_shot, ramsey_shot, sine_shot
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.rig_identity import rig_name
from spinscope.signals import Signal
from spinscope.studies.counting_noise import count_atoms
from spinscope.studies.simulation import Simulator, calibration_notes
from tests.support.full_twin import polarisations, rms, through_twin
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, pulses_at

SIGNAL, SENSOR = pulses_at([1.27, 3.33]), DEFAULTS.sensor


def echoes(count, settings, seed=0):
    echo = settings.replace(run=settings.run.replace(dressing="echo"))
    return protocol_of(echo).shots(count, echo, np.random.default_rng(seed))


def test_any_shot_reads_as_on_the_full_twin_in_a_rough_lab():
    fixed = {"twin__bias_sd_hz": 0, "twin__rabi_jitter": 0, "twin__broadband_hz": 0}
    settings = settings_with(twin__preset="rough", twin__seed=4, twin__rabi_spread=0.003, **fixed)
    shots = [
        *echoes(3, settings),
        sine_shot(900, GRID, SENSOR),
        sine_shot(7300, GRID, SENSOR).replace(carrier_offset_hz=700),
        cosine_shot(4100, GRID, SENSOR).replace(coil=pulses_at([0.4])),
        ramsey_shot(1.32e-3, SENSOR).replace(mains_offset_s=7e-3),
        Shot(kind="calibration"),
    ]
    simulator, rng = Simulator(settings), np.random.default_rng(0)
    played = through_twin(shots, SIGNAL, settings)
    populations = np.array([simulator.populations(shot, SIGNAL, 0.0, rng) for shot in shots])
    np.testing.assert_allclose(simulator.noise.mixed(populations), played.populations, atol=2e-3)
    counts, _ = simulator.run(SIGNAL, rng).take(shots)
    ours, theirs = (each / each.sum(axis=1, keepdims=True) for each in (counts, played.counts))
    np.testing.assert_allclose(ours, theirs, atol=0.012)


def test_a_calibration_counts_only_on_its_own_twin():
    quiet = {"twin__bias_sd_hz": 0, "twin__rabi_error": 0.02}
    measured = {"calibration__rabi_hz_per_v": 10.1e3, "calibration__mains_crest_ms": 5.3}
    own = settings_with(calibration__rig=rig_name(DEFAULTS), **quiet, **measured)
    shots, rng = (
        [sine_shot(frequency_hz, GRID, SENSOR) for frequency_hz in (3000, 5100)],
        np.random.default_rng(0),
    )
    # The Simulator tunes its carrier over the window, wherever that lies.
    tuned_hz = Simulator(own).noise.mains_field_hz(np.linspace(-2.2e-3, 2.8e-3, 1001), 50).mean()
    populations = [Simulator(own).populations(shot, SIGNAL, tuned_hz, rng) for shot in shots]
    np.testing.assert_allclose(populations, through_twin(shots, SIGNAL, own).populations, atol=2e-3)
    assert calibration_notes(own) == ()

    bench = settings_with(awg__simulated=False, awg__address="GPIB0::10", **quiet, **measured)
    bench = bench.replace(calibration=bench.calibration.replace(rig=rig_name(bench)))
    assert (Simulator(bench).noise.rabi_error, Simulator(bench).settings.calibration) == (
        0.02,
        DEFAULTS.calibration,
    )
    assert "GPIB0::10" in calibration_notes(bench)[0]


@pytest.mark.parametrize("counting", ["auto", "sum"])
def test_its_counting_noise_is_that_of_the_twins_images(counting):
    settings, rng = settings_with(imaging__counting=counting), np.random.default_rng(0)
    played = through_twin(echoes(1, settings) * 70, Signal(), settings)
    errors = played.counts - played.atoms * (played.counts.sum() / played.atoms.sum())
    steady = Simulator(settings_with(twin__atom_spread=0)).noise
    counts, covariances = count_atoms(np.tile([0.25, 0.5, 0.25], (4000, 1)), steady, settings.imaging, rng)
    np.testing.assert_allclose(counts.std(axis=0), errors.std(axis=0), rtol=0.25)
    reported = [np.sqrt(each.mean(axis=0).diagonal()) for each in (covariances, played.covariances)]
    np.testing.assert_allclose(*reported, rtol=0.15)


@pytest.mark.parametrize("preset", ["paper", "lab"])
def test_its_error_bars_are_its_scatter(preset):
    simulator = Simulator(settings_with(twin__preset=preset, twin__bias_sd_hz=0))
    [run] = simulator.sweeps([SIGNAL], np.full((1, 3000), 4200.0), np.random.default_rng(0))
    assert run.values_hz.std() == pytest.approx(rms(run.sigmas_hz), rel=0.06)
    np.testing.assert_allclose(
        run.fractions.std(axis=0), np.sqrt(run.covariances.mean(axis=0).diagonal()), rtol=0.2
    )


@pytest.mark.parametrize(("band_hz", "share"), [(50e3, 1), (200e3, 1), (1e3, 0)])
def test_a_dressed_shot_reads_the_broadband_noise_at_its_rabi_frequency(band_hz, share):
    settings = settings_with(twin__preset="none", twin__broadband_hz=100, twin__broadband_band_hz=band_hz)
    [run] = Simulator(settings).sweeps([Signal()], np.full((1, 300), 8000.0), np.random.default_rng(0))
    expected = share * 2 * np.pi * np.sqrt(100**2 / band_hz * GRID.duration_s / 4)
    assert polarisations(run.fractions).std() == pytest.approx(expected, rel=0.12, abs=0.02 * (1 - share))


def test_jitter_is_new_for_each_shot():
    simulator = Simulator(settings_with(twin__preset="none", twin__rabi_jitter=0.01))
    shot = Shot(kind="calibration", rf=sine_shot(1050, GRID, SENSOR).rf[:1])
    counts, _ = simulator.run(Signal(), np.random.default_rng(0)).take([shot] * 300)
    assert polarisations(counts).std() == pytest.approx(0.01 * 2 * np.pi * 5.25, rel=0.15)


def test_the_fast_sweep_agrees_with_single_shots():
    simulator = Simulator(settings_with(twin__bias_sd_hz=0, twin__camera_noise=0, twin__atom_spread=0))
    frequencies_hz, rng = GRID.frequencies_hz[::7], np.random.default_rng(0)
    [sweep], run = simulator.sweeps([SIGNAL], frequencies_hz[None], rng), simulator.run(SIGNAL, rng)
    run.take([sine_shot(frequency_hz, GRID, SENSOR) for frequency_hz in frequencies_hz])
    np.testing.assert_allclose(sweep.fractions, run.measurements().fractions, atol=5e-3)


def test_the_bias_drifts_on_between_shots_that_are_taken_one_by_one():
    run = Simulator(settings_with(twin__bias_memory_s=100)).run(Signal(), np.random.default_rng(0))
    for _ in range(1500):
        run.take([Shot(kind="bias")])
    assert np.std(run.biases_hz) == pytest.approx(200, rel=0.1)
    assert np.corrcoef(run.biases_hz[1:], run.biases_hz[:-1])[0, 1] == pytest.approx(
        np.exp(-25 / 100), abs=0.05
    )


def test_measurements_hold_all_that_was_taken():
    settings = settings_with(run__dressing="echo")
    run, shots = Simulator(settings).run(SIGNAL, np.random.default_rng(0)), echoes(3, settings)
    assert (len(run.measurements()), run.measurements().kind) == (0, "echo")
    counts = np.vstack([run.take(shots[:1])[0], run.take(shots[1:])[0]])
    run.take([ramsey_shot(1e-3, SENSOR).replace(kind="bias")])
    measurements = run.measurements()
    assert (measurements.shots, measurements.covariances.shape) == (tuple(shots), (3, 3, 3))
    np.testing.assert_allclose(measurements.fractions, counts / counts.sum(axis=1, keepdims=True))
    run.take([sine_shot(1e3, GRID, SENSOR)])
    with pytest.raises(ValueError, match="echo and sine"):
        run.measurements()


@pytest.mark.parametrize("changes", [{"calibration__polarity": -1}, {"sensor__readout_phase_deg": -90}])
def test_it_reads_with_the_right_sign_whatever_the_rig(changes):
    usual, changed = (
        Simulator(settings_with(twin__preset="none", **each)).sweeps(
            [SIGNAL], GRID.frequencies_hz[None], np.random.default_rng(0)
        )[0]
        for each in ({}, changes)
    )
    assert np.corrcoef(usual.values_hz, changed.values_hz)[0, 1] > 0.99


@pytest.mark.parametrize("driver", ["keysight", "rigol"])
@pytest.mark.parametrize(("points", "shots", "rounding"), [(100, 8, 0.002), (1000, 4, 0.004)])
def test_silent_echo_shots_stay_quiet_on_either_generator(driver, points, shots, rounding):
    """Were the reversals' kicks to add up, the RMS would be 0.026 at 5 ms and 0.11 at 50 ms."""
    settings = settings_with(twin__preset="none", grid__points=points, awg__driver=driver)
    taken = echoes(shots, settings)
    played = polarisations(through_twin(taken, Signal(), settings).counts)
    ideal = polarisations(Simulator(settings).run(Signal(), np.random.default_rng(0)).take(taken)[0])
    assert rms(played) < 0.011
    assert rms(played - ideal) < rounding


@pytest.mark.parametrize(
    ("points", "offset_hz", "shots", "most"), [(100, 0, 24, 0.011), (1000, -338, 10, 0.04)]
)
def test_silent_echo_shots_stay_quiet_under_lab_noise(points, offset_hz, shots, most):
    """The offset tunes the carrier to the mean field over the sensing time."""
    settings = settings_with(grid__points=points, calibration__larmor_offset_hz=offset_hz)
    assert rms(polarisations(through_twin(echoes(shots, settings), Signal(), settings).counts)) < most
