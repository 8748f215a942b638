"""Whole shots through the compiler, the drivers and twins that behave as the manuals say."""

import numpy as np
import pytest

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.manual import ManualControl
from spinscope.analysis.run_model import open_run
from spinscope.sensor.prediction import predict_populations
from spinscope.settings.loading import SettingError
from spinscope_drivers.camera import twin as camera_twin
from tests.support.runs import SAFE, short_run, watched_run

FAMILIES = ["keysight", "rigol"]


@pytest.mark.parametrize("points", [100, 1000])
@pytest.mark.parametrize("family", FAMILIES)
def test_echo_shots_do_what_the_ideal_ones_do(family, points, tmp_path):
    settings = short_run(
        run__dressing="echo", run__shots=2, grid__points=points, awg__driver=family, twin__preset="none"
    )
    truths = []
    with watched_run(tmp_path, settings) as run:
        for shot in (1, 2):
            run.on_phase(Phase.SAVING, lambda: truths.append(run.lab.last_shot.populations), shot)
        assert run.settle() is RunState.FINISHED
    plan = open_run(tmp_path).manifest.plan
    assert [attempt.reasons for attempt in run.attempts] == [(), ()]
    assert min(len(shot.rf) for shot in plan.shots) > 0.15 * points
    ideal = np.array([predict_populations(shot, plan.signal, larmor_hz=603e3) for shot in plan.shots])
    assert np.abs(ideal[:, 0] - ideal[:, 2]).max() > 0.1
    np.testing.assert_allclose(truths, ideal, atol=0.01)


def probe_light(**values):
    """Of a shot with no RF and a silent coil."""
    settings = short_run(twin__preset="none", **values)
    with Bench(settings) as bench:
        frames = ManualControl(bench).take_image(settings)
    return frames.probe.mean() - frames.dark.mean()


@pytest.mark.parametrize(
    ("delay_us", "values", "share"),
    [
        (17.6, {}, 1),
        (17.6, {"timing__camera_lead_us": 0}, 0.824),
        (17.6, {"camera__exposure_us": 100}, 0.824),
        (848, {}, 0),
        (848, {"timing__camera_lead_us": 900}, 1),
        (848, {"camera__exposure_us": 15_000, "timing__flight_ms": 5}, 1),
    ],
)
def test_the_camera_leads_the_probe(delay_us, values, share, monkeypatch):
    monkeypatch.setattr(camera_twin, "START_DELAY_S", 0.0)
    whole = probe_light()
    monkeypatch.setattr(camera_twin, "START_DELAY_S", delay_us / 1e6)
    assert probe_light(**values) / whole == pytest.approx(share, abs=2e-3)


def test_the_camera_is_not_triggered_before_the_release():
    with pytest.raises(SettingError, match="camera_lead_us"):
        short_run(timing__camera_lead_us=15_001)


@pytest.mark.parametrize("spare", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_the_relay_is_spared_between_shots_and_off_at_the_end(family, spare, tmp_path):
    on = []
    with watched_run(tmp_path, short_run(awg__driver=family, awg__spare_relay=spare)) as run:
        for shot in (1, 2, 3):
            run.on_phase(Phase.SAVING, lambda: on.append(run.lab.outputs().rf_on), shot)
        assert run.settle() is RunState.FINISHED
        assert run.lab.outputs() == SAFE
    assert on == [spare] * 3
    assert all(attempt.accepted for attempt in run.attempts)


@pytest.mark.parametrize("stop", ["pause", "abort"])
def test_a_spared_relay_opens_when_the_run_stops(stop, tmp_path):
    with watched_run(tmp_path, short_run(awg__spare_relay=True)) as run:
        run.on_phase(Phase.SAVING, getattr(run.sequencer, stop))
        assert run.settle() is (RunState.PAUSED if stop == "pause" else RunState.ABORTED)
        assert run.lab.outputs() == SAFE


@pytest.mark.parametrize("fault", ["awg_dropped_connection", "awg_scpi_error", "daq_underflow"])
def test_a_spared_relay_opens_on_an_error(fault, tmp_path):
    after = []
    with watched_run(tmp_path, short_run(awg__spare_relay=True, run__shots=2)) as run:
        run.on_phase(Phase.PROGRAMMING, lambda: run.lab.inject(fault), 2)
        run.on_phase(Phase.SAVING, lambda: after.append(run.lab.outputs()), 2)
        assert run.settle() is RunState.FINISHED
    assert after == [SAFE]
    assert [attempt.accepted for attempt in run.attempts] == [True, False, True]
