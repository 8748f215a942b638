"""The queue of runs and scans, and working through it. It never starts by itself."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject

from spinscope.acquisition.queue import QueuedRun, RunQueue
from spinscope.errors import InputError
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.notices import FORM, Notices
from spinscope.gui.state.scan_form import ScanForm
from spinscope.gui.state.tasks import SAVING, Task, Tasks
from spinscope.settings.schema import Settings

_TOPIC = "queue"


class QueueRunner(QObject):
    changed = new_signal()
    set_going = new_signal()

    def __init__(self, draft: Draft, scan_form: ScanForm, tasks: Tasks, notices: Notices) -> None:
        super().__init__()
        self.runs: tuple[QueuedRun, ...] = ()
        self.active = False
        """Whether the next run starts when the instruments are free."""
        self.repeating = False
        """Whether a run goes to the back of the queue when it starts, and does not leave."""
        self.editing: QueuedRun | None = None
        """The entry that is in the forms. The queue waits when it gets there."""
        self._put_forms_back: Callable[[], object] = lambda: None
        self._queue = RunQueue()
        self._edits_in_hand = 0
        self._draft, self._scan_form, self._tasks, self._notices = draft, scan_form, tasks, notices

    @property
    def waits_for_edit(self) -> bool:
        return self.editing is not None and self.editing.id in [run.id for run in self.runs[:1]]

    @property
    def is_settled(self) -> bool:
        """Whether `runs` has caught up with every change."""
        return not self._edits_in_hand

    def load(self) -> None:
        self._edit(lambda: None)

    def add_from_form(self) -> None:
        """In place of the entry that is being edited, if there is one."""
        try:
            settings = self._draft.valid_settings()
            run = QueuedRun.of(settings, self._scan_form.grid())
        except InputError as problem:
            self._notices.show("warning", f"Not queued. {problem}", FORM)
            return
        if self.editing is None:
            self.add(run, settings)
        else:
            self.add(run.replace(id=self.editing.id), settings, self.end_editing)

    def add(self, run: QueuedRun, settings: Settings, on_added: Callable[[], object] | None = None) -> None:
        def add() -> None:
            from spinscope.acquisition.scanning import ScanPlan
            from spinscope.acquisition.starting import checked_plan

            if run.scan is None:
                checked_plan(settings)
            else:
                ScanPlan.new(settings, run.scan, Path()).check()
            self._queue.add(run)

        self._edit(add, on_added, light=False)

    def begin_editing(self, run: QueuedRun) -> None:
        self.end_editing()
        scan = self._scan_form
        before = QueuedRun.of(self._draft.settings), scan.rows, scan.shuffled

        def put_back() -> None:
            self._draft.update(before[0].values)
            scan.set_rows(*before[1:])

        if self.fill_forms(run):
            self.editing, self._put_forms_back = run, put_back
            self.changed.emit()

    def end_editing(self) -> None:
        if self.editing is not None:
            self.editing = None
            self._put_forms_back()
            self.changed.emit()

    def fill_forms(self, run: QueuedRun) -> bool:
        try:
            run.replace(simulated=self._draft.settings.simulated).applied_to(self._draft.settings)
        except InputError as problem:
            self._notices.warn(str(problem))
            return False
        self._draft.update(run.whole_values)
        self._scan_form.set_grid(run.scan)
        return True

    def duplicate(self, run: QueuedRun) -> None:
        self._edit(partial(self._queue.duplicate, run))

    def remove(self, run: QueuedRun) -> None:
        if self.editing is not None and self.editing.id == run.id:
            self.end_editing()
        self._edit(partial(self._queue.remove, run.id))

    def move(self, run: QueuedRun, places: int) -> None:
        self._edit(partial(self._queue.move, run.id, places))

    def set_active(self, active: bool) -> None:
        begins, self.active = active and not self.active, active
        if begins:
            self.set_going.emit()
            self.load()  # Another window may have changed it.
        self.changed.emit()

    def set_repeating(self, repeating: bool) -> None:
        self.repeating = repeating
        self.changed.emit()

    def started(self, run: QueuedRun) -> None:
        """Called only once its folder exists, so a crash cannot lose it."""
        if self.repeating:
            self.move(run, len(self.runs))
        else:
            self.remove(run)

    def halt(self, reason: str) -> None:
        self.set_active(False)
        self._notices.show("alarm", f"The queue has stopped. {reason}", _TOPIC)

    def _edit(
        self, change: Callable[[], object], then: Callable[[], object] | None = None, *, light: bool = True
    ) -> None:
        def work(_: Task) -> tuple[QueuedRun, ...]:
            change()
            return self._queue.runs()

        def edited(runs: tuple[QueuedRun, ...]) -> None:
            self._edits_in_hand -= 1
            self.runs = runs
            if then is not None:
                then()
            self.changed.emit()

        self._edits_in_hand += 1
        self._tasks.start(work, edited, on_error=self._edit_failed, lane=SAVING, light=light)

    def _edit_failed(self, message: str) -> None:
        self._edits_in_hand -= 1
        if message.startswith(str(self._queue.path)):
            self.set_active(False)
            afresh = {"Start a new queue": lambda: self._edit(self._queue.set_aside)}
            self._notices.show("warning", f"The queue cannot be used. {message}", _TOPIC, afresh)
        else:
            self._notices.show("warning", f"Not queued. {message}", FORM)
            self.changed.emit()
