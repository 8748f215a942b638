"""The sequencer's states, under any commands at any moments."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import Phase, RunState
from spinscope.acquisition.starting import resume_run
from spinscope.analysis.run_model import open_run
from spinscope.errors import InputError
from spinscope.storage.writer import is_being_written
from tests.support.runs import PATIENCE_S, SAFE, short_run, watched_run

ENDINGS = {RunState.FINISHED, RunState.ABORTED}
ALLOWED = {
    RunState.READY: {RunState.RUNNING},
    RunState.RUNNING: {RunState.PAUSING, RunState.PAUSED, *ENDINGS},
    RunState.PAUSING: {RunState.RUNNING, RunState.PAUSED, *ENDINGS},
    RunState.PAUSED: {RunState.RUNNING, RunState.ABORTED},
}
COMMANDS = ["start", "pause", "resume", "retake", "no_atoms", "daq_underflow", "abort"]


@pytest.fixture(scope="module")
def bench():
    with Bench(short_run()) as bench:
        yield bench


def command(run, name):
    if name == "retake":
        run.sequencer.retake(0)
    elif hasattr(run.sequencer, name):
        getattr(run.sequencer, name)()
    else:
        run.lab.inject(name)


@settings(
    derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
@given(
    script=st.lists(
        st.tuples(st.sampled_from(Phase), st.integers(1, 3), st.sampled_from(COMMANDS)), max_size=6
    ),
    abort_when_paused=st.booleans(),
)
def test_any_commands_keep_the_promises(script, abort_when_paused):
    chosen = short_run(quality__max_failures_in_a_row=2)
    with tempfile.TemporaryDirectory() as name, watched_run(folder := Path(name), chosen) as run:
        for phase, occurrence, action in script:
            run.on_phase(phase, lambda action=action: command(run, action), occurrence)
        while run.settle() is RunState.PAUSED:
            assert run.lab.outputs() == SAFE
            if abort_when_paused:
                run.sequencer.abort()
                run.sequencer.wait()
            run.sequencer.resume()
        ending = run.sequencer.state
        for action in ("start", "pause", "resume", "abort"):
            command(run, action)
        assert not run.sequencer.retake(0)
        assert run.states[-1] is ending
        assert all(after in ALLOWED[before] for before, after in pairwise([RunState.READY, *run.states]))
        assert run.lab.outputs() == SAFE
        assert run.bench.holder is None
        assert not is_being_written(folder)

        model = open_run(folder)
        assert [shot.attempt.replace(taken_at="", run_id="") for shot in model.shots()] == run.attempts
        assert model.manifest.finished or ending is RunState.ABORTED
        taken = {attempt.shot_index for attempt in run.attempts if attempt.accepted}
        with watched_run(folder, chosen, run.bench, lambda bench: resume_run(bench, chosen, folder)) as rest:
            while rest.settle() is RunState.PAUSED:
                rest.sequencer.resume()
        assert sorted([*taken, *(each.shot_index for each in rest.attempts if each.accepted)]) == [0, 1, 2]


@pytest.mark.parametrize("occurrence", [1, 2])
@pytest.mark.parametrize("phase", Phase)
def test_a_pause_in_any_phase_gives_the_same_shots(phase, occurrence, bench, tmp_path):
    with watched_run(tmp_path / "straight", short_run(), bench) as run:
        run.settle()
    with watched_run(tmp_path / "paused", short_run(), bench) as run:
        run.on_phase(phase, run.sequencer.pause, occurrence)
        assert run.settle() is RunState.PAUSED
        assert len(run.attempts) == occurrence
        run.sequencer.resume()
        assert run.settle() is RunState.FINISHED
    straight, paused = (open_run(tmp_path / name) for name in ("straight", "paused"))
    assert len(paused.shots()) == 3
    for number in (1, 2, 3):
        assert np.array_equal(straight.read_attempt(number).images, paused.read_attempt(number).images)


@pytest.mark.parametrize("outputs_off_first", [False, True])
def test_a_run_aborted_before_it_starts_takes_nothing(outputs_off_first, bench, tmp_path):
    with watched_run(tmp_path, short_run(), bench) as run:
        if outputs_off_first:
            bench.outputs_off()
        run.sequencer.abort()
        assert run.sequencer.wait(PATIENCE_S)
        assert run.sequencer.state is RunState.ABORTED
        assert run.attempts == []


def test_a_retake_stands_in_for_the_earlier_attempt(bench, tmp_path):
    with watched_run(tmp_path, short_run(), bench) as run:
        with pytest.raises(InputError, match="no shot 4"):
            run.sequencer.retake(3)
        run.on_phase(Phase.SAVING, lambda: run.sequencer.retake(0), occurrence=3)
        assert run.settle() is RunState.FINISHED
    model = open_run(tmp_path)
    assert [shot.left_out for shot in model.shots()] == ["replaced by a retake", "", "", ""]
    assert [shot.left_out for shot in model.shots(upto=3)] == ["", "", ""]
