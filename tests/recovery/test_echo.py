import numpy as np
import pytest

from spinscope.recovery.estimators import recover, waveform_hz
from spinscope.recovery.scoring import score
from spinscope.sensor.echo import echo_shot
from spinscope.sequence.plan import extend_plan, make_plan
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.loading import SettingError
from spinscope.signals import Signal
from spinscope.studies.simulation import Simulator
from spinscope_physics.units import NT_PER_HZ
from tests.support.settings import settings_with
from tests.support.sweeps import DEFAULTS, GRID, assert_lists, pulses_at

BAD_GAIN = {
    "twin__rabi_error": 0.02,
    "twin__rabi_jitter": 0.01,
    "twin__mains_nt": (120, 8, 30, 0, 18),
    "twin__mains_phases_deg": (20, 0, -120, 0, 110),
}
TRUTH = pulses_at([1.27, 4.33])


def echo(protocol="informative", **values):
    return settings_with(run__protocol=protocol, run__dressing="echo", run__seed=1, **values)


def measured(truth, count, settings):
    rng = np.random.default_rng(0)
    run = Simulator(settings).run(truth, rng)
    run.take(protocol_of(settings).shots(count, settings, rng))
    return run.measurements()


@pytest.mark.parametrize(("points", "axes_deg"), [(100, {0}), (1000, {45, 135})])
def test_a_shot_is_pairs_of_opposite_whole_cycles_that_cover_the_window(points, axes_deg):
    settings = settings_with(grid__points=points)
    shot = echo_shot(4321, settings.grid.build(), settings, np.random.default_rng(0))
    *cycles, readout = shot.rf
    phases_deg = np.array([cycle.phase_deg for cycle in cycles]).reshape(-1, 2)
    assert set(np.abs(np.diff(phases_deg)).ravel()) == {180}
    assert set(phases_deg.ravel() % 180) == axes_deg
    assert len(set(phases_deg[:, 0])) == 2 * len(axes_deg)
    half_cycles = 2 * 603e3 / shot.frequency_hz
    assert half_cycles == pytest.approx(round(half_cycles), abs=1e-9)
    assert 0 <= readout.start_s - points * 50e-6 + 25e-6 < 2 / shot.frequency_hz


@pytest.mark.parametrize("method", ["fista", "refined", "pulses"])
def test_every_method_finds_the_pulses_whatever_the_rf_gain(method):
    recovery = recover(measured(TRUTH, 40, echo(**BAD_GAIN)), GRID, echo(), method)
    assert_lists(recovery, TRUTH, within_s=5e-6)
    assert recovery.warnings == ()
    assert score(recovery.field_hz, TRUTH, GRID, DEFAULTS).auc > 0.99


def test_an_adaptive_run_chooses_patterns_and_stops_within_ten_shots():
    run, settings = Simulator(echo(**BAD_GAIN)).run(TRUTH, np.random.default_rng(0)), echo("adaptive")
    taken = []
    while (shot := protocol_of(settings).next_shot(run.measurements(), settings, 1)) and len(taken) <= 10:
        taken.append(shot)
        run.take([shot])
    assert len(set(taken)) == len(taken) <= 10
    assert_lists(recover(run.measurements(), GRID, settings, "pulses"), TRUTH)


@pytest.mark.parametrize("starts_ms", [[], [2.2]])
def test_a_pulse_of_three_nanotesla_is_told_from_silence(starts_ms):
    settings, truth = echo(recovery__pulse_nt=3), pulses_at(starts_ms, 3 / NT_PER_HZ)
    recovery = recover(measured(truth, 60, settings), GRID, settings, "pulses")
    assert_lists(recovery, truth)
    assert recovery.detection_limit_hz * NT_PER_HZ < 2


def test_fifty_milliseconds_have_no_blind_times():
    # A plain shot's polarisation cannot see these.
    settings, truth = echo(grid__points=1000), pulses_at([9.3, 28.0, 46.8])
    grid, measurements = settings.grid.build(), measured(truth, 70, settings)
    recovery = recover(measurements, grid, settings, "fista")
    assert_lists(recovery, truth, within_s=5e-6)
    assert score(recovery.field_hz, truth, grid, settings).auc > 0.99


@pytest.mark.parametrize("preset", ["lab", "paper"])
def test_fista_tells_whether_the_quadratic_shift_is_there(preset):
    # The shift turns the sensing function over within the window, so a wrong guess inverts pulses.
    settings, truth = echo("compressive", grid__points=1000), pulses_at([5.4, 10.5, 20.4])
    measurements = measured(truth, 70, echo("compressive", grid__points=1000, twin__preset=preset))
    grid = settings.grid.build()
    assert score(waveform_hz(measurements, grid, settings, "fista"), truth, grid, settings).auc > 0.99


def test_fista_keeps_a_lambda_that_is_set():
    measurements = measured(TRUTH, 30, echo())
    assert waveform_hz(measurements, GRID, echo(), "fista").any()
    assert not waveform_hz(measurements, GRID, echo(recovery__lambda_hz=50), "fista").any()


def test_echo_shots_are_not_limited_to_the_grids_frequencies():
    settings = echo("compressive", run__shots=150)
    plan = extend_plan(make_plan(settings), 10, settings)
    assert len(set(plan.shots)) == 160


def test_silence_is_far_quieter_than_with_plain_shots():
    plain, dressed = (measured(Signal(), 40, each) for each in (DEFAULTS, echo("compressive")))
    assert np.std(dressed.values_hz) < np.std(plain.values_hz[plain.positions > 3000]) / 5


def test_a_protocol_that_cannot_echo_says_which_can():
    with pytest.raises(SettingError, match="These can: compressive, informative, adaptive"):
        make_plan(echo("ramsey"))
