"""What the instruments do next: a scan's next point, then the queue, then a repeat, and else keeping warm."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, QTimer

from spinscope.acquisition.cycling import cycle
from spinscope.acquisition.events import RunState
from spinscope.acquisition.manual import ManualControl
from spinscope.acquisition.queue import QueuedRun
from spinscope.errors import InputError
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.notices import FORM, RUN, Notices
from spinscope.gui.state.queue_runner import QueueRunner
from spinscope.gui.state.scan_form import ScanForm
from spinscope.gui.state.scan_runner import ScanRunner
from spinscope.gui.state.station import Station
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.sequence.plan import planned_shot_count
from spinscope.settings.scan_grid import ScanGrid
from spinscope.settings.schema import Settings
from spinscope.storage.library import ListedRun

_LEAST_WARM_PERIOD_S = 1.0


class Conductor(QObject):
    changed = new_signal()
    asked = new_signal()
    """Someone asked for shots. What follows by itself does not count."""

    def __init__(
        self,
        draft: Draft,
        scan_form: ScanForm,
        station: Station,
        queue: QueueRunner,
        tasks: Tasks,
        notices: Notices,
    ) -> None:
        super().__init__()
        self.scans = ScanRunner(station, tasks, self._scan_halted)
        self.repeated: tuple[Settings, ScanGrid | None] | None = None
        """What is taken again and again, as it stood when that was asked for."""
        self.repeats_begun = 0
        self.is_shown: Callable[[], bool] = lambda: True
        """Whether the window has caught up with the last run."""
        self.warm_settings: Settings | None = None
        """Set while the apparatus is to be kept cycling between runs."""
        self._draft, self._scan_form, self._station, self._queue = draft, scan_form, station, queue
        self._notices = notices
        station.changed.connect(self._go_on)
        queue.changed.connect(self._go_on)
        queue.set_going.connect(self.asked)
        station.stopped.connect(self.stop_all)
        station.run_state_changed.connect(self._run_changed)
        self._timer = QTimer(self)  # A manual output goes off by itself, without a word.
        self._timer.timeout.connect(self._go_on)
        self._timer.start(1000)

    @property
    def is_repeating(self) -> bool:
        return self.repeated is not None or (self._queue.active and self._queue.repeating)

    @property
    def repeats_one_shot(self) -> bool:
        """Then each shot is a whole result, and the next run begins before anyone could have seen it."""
        if self.repeated is None or self.repeated[1] is not None:
            return False
        return planned_shot_count(self.repeated[0]) == 1

    def start(self, *, repeat: bool = False) -> None:
        """The run or scan in the forms."""
        if self._station.busy_with:
            self._notices.warn(self._station.busy_with)
            return
        refuse = partial(self._notices.show, "warning", topic=FORM)
        try:
            settings, grid = self._draft.valid_settings(), self._scan_form.grid()
        except InputError as refusal:
            refuse(str(refusal))
            return

        def started() -> None:
            self.repeated, self.repeats_begun = (settings, grid) if repeat else None, 1

        self.asked.emit()
        self._begin(settings, grid, started, refuse)

    def run_again(self, old: ListedRun) -> None:
        """What it measured, on today's rig. It joins the queue if the instruments are busy."""
        if old.settings is None:
            return
        entry = QueuedRun.again(old.settings, old.grid, self._draft.settings)
        try:
            settings = self._settings_for(entry)
        except InputError as refusal:
            self._notices.warn(
                f"{old.path.name} cannot be run again. {str(refusal).replace('queued for', 'taken on')}"
            )
            return
        if self._station.busy_with:
            told = partial(self._notices.inform, f"{old.path.name} is in the queue, to be run again.")
            self._queue.add(QueuedRun.of(settings, entry.scan), settings, told)
        else:
            self.asked.emit()
            self._begin(settings, entry.scan, None, self._notices.warn)

    def resume(self, path: Path, *, is_scan: bool) -> None:
        self.asked.emit()
        if is_scan:
            self.scans.resume(path, self._draft.settings)
        else:
            self._station.continue_run(path)

    def stop_repeating(self) -> None:
        """After the run or scan in progress."""
        self.repeated = None
        if self._queue.repeating:
            self._queue.set_active(False)
        self.changed.emit()

    def keep_warm(self, wanted: bool) -> None:
        try:
            self.warm_settings = self._draft.valid_settings() if wanted else None
        except InputError as refusal:
            self._notices.show("warning", str(refusal), FORM)
        if not wanted:
            self._station.stop_filling()
        self.changed.emit()
        self._go_on()

    def _begin(
        self,
        settings: Settings,
        grid: ScanGrid | None,
        on_started: Callable[[], object] | None,
        on_error: Callable[[str], object],
    ) -> None:
        if grid is None:
            self._station.start_run(settings, on_started=on_started, on_error=on_error)
        else:
            self.scans.start(settings, grid, on_started, on_error)

    def _settings_for(self, run: QueuedRun) -> Settings:
        return run.applied_to(self._draft.valid_settings(ignoring=tuple(run.whole_values)))

    def _go_on(self) -> None:
        station = self._station
        if station.busy_with or self.scans.advance() or self._advance_queue():
            return
        if self.repeated is not None:
            # A twin would outrun the analysis. Real instruments never wait for the window.
            if self.repeats_one_shot and self.repeated[0].simulated and not self.is_shown():
                return
            self.repeats_begun += 1
            self._begin(*self.repeated, None, self._repeat_halted)
        elif self.warm_settings is not None and not (station.manual and station.manual.outputs_on):
            station.fill_in(_keep_warm, self.warm_settings, self._warming_failed)

    def _advance_queue(self) -> bool:
        """Whether the queue has taken the instruments, or is about to."""
        queue = self._queue
        if not queue.active or not queue.is_settled or queue.waits_for_edit:
            return queue.active and not queue.is_settled
        if not queue.runs:
            queue.set_active(False)  # Whose signal goes on to whatever is next.
            return True
        run = queue.runs[0]
        try:
            self._begin(self._settings_for(run), run.scan, partial(queue.started, run), queue.halt)
        except InputError as problem:
            queue.halt(str(problem))
        return True

    def _run_changed(self, state: RunState, reason: str) -> None:
        if state.ended and (reason or state is not RunState.FINISHED):
            self.stop_all()

    def stop_all(self) -> None:
        self.repeated = self.warm_settings = None
        self.scans.stop()
        self._queue.set_active(False)
        self.changed.emit()

    def _scan_halted(self, folder: Path, why: str) -> None:
        self.stop_all()
        again = {"Try again": partial(self.resume, folder, is_scan=True)}
        self._notices.show("alarm", f"THE SCAN {folder.name} HAS STOPPED. {why}", RUN, again)

    def _repeat_halted(self, why: str) -> None:
        self.stop_all()
        self._notices.show("alarm", f"THE REPEATS HAVE STOPPED. {why}", RUN)

    def _warming_failed(self, why: str) -> None:
        self.keep_warm(False)
        self._notices.show("alarm", f"THE APPARATUS IS NO LONGER KEPT WARM. {why}", "warm")


def _keep_warm(manual: ManualControl, settings: Settings, task: Task) -> None:
    for _ in cycle(manual, settings, task.cancelled, _LEAST_WARM_PERIOD_S):
        pass
