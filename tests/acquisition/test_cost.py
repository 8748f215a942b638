import sys

from spinscope.acquisition.events import AttemptSaved, Phase, RunState
from tests.support.runs import short_run, watched_run


def test_the_last_shots_take_no_more_work_than_the_first(tmp_path):
    """Counted in calls and not in seconds, so that a busy machine cannot change the answer."""
    calls = [0]

    def count(frame, event, argument):
        calls[-1] += 1

    def next_shot(event):
        if isinstance(event, AttemptSaved):
            calls.append(0)

    with watched_run(tmp_path, short_run(run__shots=4, run__repeats=15, twin__preset="none")) as run:
        run.on_phase(Phase.PROGRAMMING, lambda: sys.setprofile(count))
        run.sequencer.listen(next_shot)
        assert run.settle() is RunState.FINISHED
    assert 1000 < min(calls[52:60]) < 1.02 * min(calls[4:12])
