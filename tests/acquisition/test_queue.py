from concurrent.futures import ThreadPoolExecutor

import pytest

from spinscope.acquisition.queue import QueuedRun, RunQueue
from spinscope.errors import InputError
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings


def queued(note):
    return QueuedRun.of(with_values(Settings(), {"run.note": note}))


def notes():
    return "".join(run.values["run.note"] for run in RunQueue().runs())


def test_runs_are_added_moved_and_removed_in_the_file():
    queue, (a, b, c) = RunQueue(), map(queued, "abc")
    assert notes() == ""
    for run in (a, b, c):
        queue.add(run)
    queue.move(c.id, -1)
    assert notes() == "acb"
    queue.move(c.id, -5)
    queue.move(a.id, 5)
    assert notes() == "cba"
    queue.remove(b.id)
    queue.remove(b.id)
    queue.move(b.id, 1)
    assert notes() == "ca"


def test_a_run_keeps_what_it_measures_and_takes_the_limits_of_the_day():
    then = with_values(Settings(), {"run.seed": 2**62 + 1, "signal.pulses_ms": "1.5, 2", "limits.coil_v": 9})
    run = QueuedRun.of(then)
    RunQueue().add(run.replace(values={**run.values, "limits.coil_v": 9}))
    now = RunQueue().runs()[0].applied_to(with_values(Settings(), {"limits.coil_v": 2, "run.shots": 7}))
    assert now == with_values(then, {"limits.coil_v": 2})


def test_a_rehearsal_never_runs_on_hardware():
    with pytest.raises(InputError, match="queued for the twins"):
        queued("a").applied_to(with_values(Settings(), {"daq.simulated": False}))


def test_two_writers_lose_nothing():
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda note: RunQueue().add(queued(note)), "abcdefgh"))
    assert sorted(notes()) == list("abcdefgh")


@pytest.mark.parametrize("content", ["{", '{"runs": [3]}', '{"format_version": 2}'])
def test_a_damaged_file_is_named_and_kept(content, tmp_path):
    queue = RunQueue(tmp_path / "queue.json")
    queue.path.write_text(content)
    with pytest.raises(InputError, match=r"queue\.json"):
        queue.add(queued("a"))
    assert queue.set_aside().read_text() == content
    assert queue.runs() == ()
