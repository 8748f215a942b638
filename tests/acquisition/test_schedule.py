import numpy as np
import pytest

from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.starting import resume_run
from spinscope.analysis.run_model import open_run
from spinscope.recovery.planning import choose_next
from tests.support.runs import short_run, watched_run


def continued(folder, settings, **options):
    return watched_run(folder, settings, begin=lambda bench: resume_run(bench, settings, folder, **options))


def test_bias_shots_retune_the_carrier_also_across_a_resume(tmp_path):
    settings = short_run(
        run__shots=6, run__track_bias_every=2, twin__bias_sd_hz=0, calibration__larmor_offset_hz=1500
    )
    with watched_run(tmp_path, settings) as first:
        first.on_phase(Phase.LOADING, first.sequencer.abort, occurrence=6)
        first.settle()
    with continued(tmp_path, settings) as second:
        assert second.settle() is RunState.FINISHED
    attempts = first.attempts + second.attempts
    assert [attempt.shot.kind for attempt in attempts] == ["bias", "sine", "sine"] * 3
    assert [attempt.shot.carrier_offset_hz for attempt in attempts[1:]] == pytest.approx([-1500] * 8, abs=120)
    assert len(open_run(tmp_path).measurements()) == 6


def test_tracking_follows_a_jump_in_the_bias(tmp_path):
    settings = short_run(run__track_bias_every=1, twin__bias_sd_hz=0, timing__load_s=25)
    biases_hz = []
    with watched_run(tmp_path, settings) as run:
        run.on_phase(Phase.PROGRAMMING, lambda: run.lab.inject("bias_jump"), occurrence=3)
        run.on_phase(Phase.SAVING, lambda: biases_hz.append(run.lab.last_shot.bias_hz), occurrence=3)
        run.settle()
    assert abs(biases_hz[0]) > 600
    assert run.attempts[1].shot.carrier_offset_hz == pytest.approx(0, abs=120)
    assert run.attempts[3].shot.carrier_offset_hz == pytest.approx(biases_hz[0], abs=120)


def test_an_adaptive_run_resumes_stops_by_itself_and_takes_more(tmp_path):
    settings = short_run(run__protocol="adaptive", run__shots=60, signal__pulses_ms="2.345")
    with watched_run(tmp_path, settings) as run:
        run.on_phase(Phase.LOADING, run.sequencer.abort, occurrence=4)
        run.settle()
    chosen_before = open_run(tmp_path).manifest.plan.shots
    with continued(tmp_path, settings) as run:
        assert run.settle() is RunState.FINISHED
    model = open_run(tmp_path)
    measured = model.measurements()
    assert model.manifest.plan.shots[:4] == chosen_before
    assert 4 <= len(measured) < 30
    assert choose_next(measured, settings, 1) is None
    assert [pulse.start_s for pulse in model.snapshot().recovery.pulses] == pytest.approx(
        [2.345e-3], abs=20e-6
    )
    with continued(tmp_path, settings, more_shots=2) as run:
        run.settle()
    assert len(run.attempts) >= 2
    assert not np.isin([attempt.shot.frequency_hz for attempt in run.attempts[:2]], measured.positions).any()


def test_an_adaptive_run_keeps_to_its_most_shots(tmp_path):
    with watched_run(tmp_path, short_run(run__protocol="adaptive", run__shots=2)) as run:
        assert run.settle() is RunState.FINISHED
    assert len(run.attempts) == 2
