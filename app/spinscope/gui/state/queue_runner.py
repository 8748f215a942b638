"""The queue of runs, and working through it. It never starts by itself."""

from collections.abc import Callable

from PyQt6.QtCore import QObject

from spinscope.acquisition.events import RunState
from spinscope.acquisition.queue import QueuedRun, RunQueue
from spinscope.errors import InputError
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.notices import Notices
from spinscope.gui.state.station import Station
from spinscope.gui.state.tasks import SAVING, Task, Tasks

_TOPIC = "queue"


class QueueRunner(QObject):
    changed = new_signal()

    def __init__(self, draft: Draft, station: Station, tasks: Tasks, notices: Notices) -> None:
        super().__init__()
        self.runs: tuple[QueuedRun, ...] = ()
        self.active = False
        """Whether the next run starts when the instruments are free."""
        self._queue = RunQueue()
        self._edits_in_hand = 0
        self._draft, self._station, self._tasks, self._notices = draft, station, tasks, notices
        station.changed.connect(self._start_next)
        station.stopped.connect(lambda: self.set_active(False))
        station.run_state_changed.connect(self._run_changed)

    def load(self) -> None:
        self._edit(lambda: None)

    def add_from_form(self) -> None:
        try:
            settings = self._draft.valid_settings()
        except InputError as problem:
            self._notices.warn(f"Not queued. {problem}")
            return

        def add() -> None:
            from spinscope.acquisition.starting import checked_plan

            checked_plan(settings)
            self._queue.add(QueuedRun.of(settings))

        self._edit(add, light=False)

    def remove(self, run: QueuedRun) -> None:
        self._edit(lambda: self._queue.remove(run.id))

    def move(self, run: QueuedRun, places: int) -> None:
        self._edit(lambda: self._queue.move(run.id, places))

    def set_active(self, active: bool) -> None:
        self.active = active
        self.changed.emit()
        if active:
            self.load()  # Another window may have changed it.

    def _edit(self, change: Callable[[], object], *, light: bool = True) -> None:
        def work(_: Task) -> tuple[QueuedRun, ...]:
            change()
            return self._queue.runs()

        self._edits_in_hand += 1
        self._tasks.start(work, self._edited, on_error=self._edit_failed, lane=SAVING, light=light)

    def _edited(self, runs: tuple[QueuedRun, ...]) -> None:
        self._edits_in_hand -= 1
        self.runs = runs
        self.changed.emit()
        self._start_next()

    def _edit_failed(self, message: str) -> None:
        self._edits_in_hand -= 1
        if message.startswith(str(self._queue.path)):
            self.set_active(False)
            afresh = {"Start a new queue": lambda: self._edit(self._queue.set_aside)}
            self._notices.show("warning", f"The queue cannot be used. {message}", _TOPIC, afresh)
        else:
            self._notices.warn(f"Not queued. {message}")
            self._start_next()

    def _start_next(self) -> None:
        if not self.active or self._edits_in_hand or self._station.busy_with:
            return
        if not self.runs:
            self.set_active(False)
            return
        run = self.runs[0]
        try:
            settings = run.applied_to(self._draft.valid_settings(ignoring=tuple(run.values)))
        except InputError as problem:
            self._halt(str(problem))
            return
        # It leaves the queue only once its folder exists, so a crash cannot lose it.
        self._station.start_run(settings, on_started=lambda: self.remove(run), on_error=self._halt)

    def _halt(self, reason: str) -> None:
        self.set_active(False)
        self._notices.show("alarm", f"The queue has stopped. {reason}", _TOPIC)

    def _run_changed(self, state: RunState, reason: str) -> None:
        if state.ended and (reason or state is not RunState.FINISHED):
            self.set_active(False)
