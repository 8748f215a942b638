"""The shot, the gains and the estimators, with no instruments."""

import numpy as np
import pytest

import spinscope
from spinscope.acquisition.queue import QueuedRun
from spinscope.errors import InputError
from spinscope.recovery.estimators import recover
from spinscope.sensor.array import array_shot, at_site, site_gains
from spinscope.sensor.prediction import predict_populations
from spinscope.sensor.shots import sine_shot
from spinscope.sequence.plan import make_plan
from spinscope.settings.array import irregular_gains
from spinscope.signals import Pulse, Signal
from spinscope.studies.pulse_lists import judge_list
from spinscope.studies.simulation import Simulator
from tests.support.commands import invoke
from tests.support.settings import settings_with

SIGNAL = Signal(pulses=(Pulse(start_s=1.27e-3), Pulse(start_s=3.33e-3)))
ONE_SHOT = {"run.protocol": "array", "run.shots": 1, "signal.source": "external"}


def populations(shot, signal=SIGNAL, quadratic_hz=0.0):
    return predict_populations(shot, signal, larmor_hz=603e3, quadratic_hz=quadratic_hz)


@pytest.mark.parametrize("phase_deg", [90, -90])
def test_the_passage_reads_what_a_pi_half_pulse_would_at_every_gain(phase_deg):
    settings = settings_with(sensor__readout_phase_deg=phase_deg)
    grid, spins = settings.grid.build(), [1, 0, -1]
    shot = array_shot(5000.0, grid, settings.sensor)
    read = [populations(at_site(shot, gain)) @ spins for gain in irregular_gains(8)]
    usual = [
        populations(sine_shot(5000 * gain, grid, settings.sensor)) @ spins for gain in irregular_gains(8)
    ]
    assert read == pytest.approx(usual, abs=0.03) and np.ptp(usual) > 0.5


def test_what_stored_runs_and_tables_depend_on_stays():
    assert irregular_gains(16)[:4] == (0.5, 0.5735, 0.6392, 0.7097)
    [shot] = make_plan(settings_with(run__protocol="array", run__shots=1)).shots
    assert (len(shot.rf), shot.rf[-1].end_s) == (111, pytest.approx(5.50166e-3, abs=1e-8))
    assert shot.rf[56].phase_deg == pytest.approx(269.116, abs=1e-3)


def test_a_queued_run_keeps_its_row():
    queued = QueuedRun.of(settings_with(run__protocol="array", array__sensors=9))
    assert queued.applied_to(settings_with(array__sensors=20)).array.count == 9


def test_measured_gains_serve_only_the_row_that_they_were_measured_on():
    row = {"array__gains": (0.8, 1.2)}
    assert site_gains(settings_with(**row, calibration__site_gains=(0.81, 1.18))) == (0.81, 1.18)
    for other in [(0.5, 1.5), (0.8, 1.2, 1.4)]:
        assert site_gains(settings_with(**row, calibration__site_gains=other)) == (0.8, 1.2)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"array__sensors": 1}, "array.sensors"),
        ({"array__sensors": 3, "array__gains": "0.8, 1.2"}, "2 values for 3 sensors"),
        ({"array__gains": "1.2, 0.8"}, "each above the one before"),
        ({"array__gains": "2500, 7500"}, "0.1 to 4"),
        ({"array__rabi_hz": 8000}, "12000 Hz"),
        ({"run__track_bias_every": 5}, "must be 0 for an array"),
        ({"run__dressing": "echo"}, "array runs cannot use it"),
        ({"recovery__method": "dst"}, "cannot use array shots"),
    ],
)
def test_what_cannot_be_an_array_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        make_plan(settings_with(run__protocol="array", **values))


@pytest.mark.parametrize("method", ["pulses", "refined", "fista"])
def test_each_estimator_takes_one_shot_with_a_large_shared_bias(method):
    simulator = Simulator(settings_with(run__protocol="array", twin__bias_sd_hz=400))
    measurements = simulator.array(SIGNAL, np.random.default_rng(8))  # Which draws -695 Hz.
    recovery = recover(measurements, simulator.grid, simulator.settings, method)
    assert len(measurements) == 16 and len(set(measurements.shot_numbers)) == 1
    assert judge_list(recovery.pulses, SIGNAL.pulses, simulator.settings).right


def test_an_experiment_is_told_a_row_of_counts_for_each_site(tmp_path):
    experiment = spinscope.Experiment(ONE_SHOT, folder=tmp_path / "run")
    shot = experiment.ask()
    counts = np.array(
        [4e4 * populations(at_site(shot, gain), quadratic_hz=53.3) for gain in irregular_gains(16)]
    )
    counts[0] = (-30, 12, 5)
    with pytest.raises(InputError, match=r"needs \(16, 3\)"):
        experiment.tell(shot, counts=counts[1])
    assert experiment.tell(shot, counts=counts) == () and experiment.ask() is None
    result, run = experiment.result(), spinscope.open_run(tmp_path / "run")
    assert [pulse.start_s for pulse in result.pulses] == pytest.approx([1.27e-3, 3.33e-3], abs=1e-5)
    assert any("Site 1 is left out" in each for each in result.warnings)
    assert any("taken to be as built" in each for each in result.warnings)
    assert (result.shots, len(run)) == (1, 1) and run.counts == pytest.approx(counts[1:])


def test_the_study_names_the_fewest_sensors_and_their_gains(capsys, tmp_path):
    options = ["--sensors", "2,16", "--spreads", "0.5", "--signals", 2, "--plot", tmp_path / "rows.png"]
    record = invoke(capsys, "study", "--array", *options, "--table", tmp_path / "rows.csv", "--json").record
    assert record["origin"] == "simulated" and len(record["points"]) == 6
    assert record["fewest"]["2"]["gains"] == list(irregular_gains(16))
    assert record["fewest"]["2"]["silent_share"] == 1
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 7 and (tmp_path / "rows.png").exists()
    assert "needs --array" in invoke(capsys, "study", "--sensors", "8").err
    assert "2 to 48" in invoke(capsys, "study", "--array", "--sensors", "1", "--json").err
