"""The window with a lab that runs labscript."""

from spinscope.acquisition.queue import QueuedRun, RunQueue
from tests.labscript.conftest import lab  # noqa: F401 - a fixture
from tests.labscript.test_tree import DAY, queued
from tests.support.foreign import foreign_frames
from tests.support.labscript import run_shot, save_frames


def test_a_run_is_started_paused_ended_resumed_retaken_and_queued(lab, open_window):  # noqa: F811
    lab.faults = [None, "compile", "blacs"]
    user = open_window({**lab.settings, "run.shots": 2, "labscript.compile_timeout_s": 1})
    banner = user.controls.banner.text()
    assert "LABSCRIPT" in banner and "Outputs off cannot reach" in banner

    user.click(user.controls.start)
    user.wait(lambda: user.station.state == "paused")
    assert "did not compile" in user.notices
    user.click(user.controls.pause)
    user.wait(lambda: lab.held)
    user.click(user.controls.outputs_off)
    user.wait(lambda: user.station.state == "aborted")
    assert "cannot reach labscript's" in user.notices

    lab.play(lab.held.pop())
    user.answer("Take the rest")
    assert (len(user.wait_for_end().used), len(lab.engaged)) == (2, 3)
    shots = user.panel("Shots")
    user.pick(shots.table, 0)
    user.click(shots.retake)
    assert user.wait_for_end().shots[0].left_out == "replaced by a retake"

    RunQueue().add(QueuedRun.of(user.context.draft.settings))
    user.context.queue.set_active(True)
    user.wait(lambda: not user.context.queue.active and not user.station.busy_with)
    assert (user.station.state, len(lab.engaged)) == ("finished", 6)


def test_a_day_of_the_labs_own_is_watched_as_it_grows(open_window):
    paths = queued(DAY / "0000")
    user = open_window(watch=DAY.resolve())
    for count, (path, frames) in enumerate(zip(paths[:2], foreign_frames(), strict=False), 1):
        save_frames(run_shot(path), frames)
        user.wait(lambda count=count: user.context.viewer.view and len(user.snapshot.used) == count)
    user.wait(lambda: "2 of 14 shots" in user.controls.status.text())
