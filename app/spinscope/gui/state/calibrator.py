"""The calibration in progress, or the one being looked at."""

import threading
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PyQt6.QtCore import QObject

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import AttemptSaved, Event, RunState, StateChanged
from spinscope.calibration.findings import Report, StepResult, read_report
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.station import Station
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.gui.wording import duration
from spinscope.settings.schema import Settings
from spinscope.storage.library import new_run_path

if TYPE_CHECKING:
    from spinscope.acquisition.sequencer import Sequencer


class Calibrator(QObject):
    changed = new_signal()

    def __init__(self, station: Station, tasks: Tasks) -> None:
        super().__init__()
        self.folder: Path | None = None
        self.report: Report | None = None
        self.job: Task | None = None
        self._shot: AttemptSaved | None = None
        self._pause_wanted = threading.Event()
        self._sequencer: Sequencer | None = None
        self._station, self._tasks = station, tasks

    @property
    def state(self) -> RunState:
        """While there is a `job`."""
        if not self._pause_wanted.is_set():
            return RunState.RUNNING
        rests = self._sequencer is not None and self._sequencer.state is RunState.PAUSED
        return RunState.PAUSED if rests else RunState.PAUSING

    @property
    def step(self) -> StepResult | None:
        """The one being measured."""
        steps = self.report.steps if self.report and self.job else ()
        return next((step for step in steps if step.verdict == "pending"), None)

    @property
    def fraction(self) -> float:
        if self.report is None:
            return 0.0
        done = sum(step.verdict != "pending" for step in self.report.steps)
        return (done + (self._shot.done / self._shot.planned if self._shot else 0)) / len(self.report.steps)

    @property
    def position(self) -> str:
        if self.report is None or (step := self.step) is None:
            return "Connecting…" if self.report is None else "Fitting…"
        shot, steps = self._shot, self.report.steps
        scan = f": {shot.done} of {shot.planned} shots, {duration(shot.remaining_s)} left" if shot else ""
        return f"Step {steps.index(step) + 1} of {len(steps)}, {step.title}{scan}"

    def load(self, folder: Path, *, quietly: bool = False) -> None:
        self._tasks.start(
            lambda _: read_report(folder),
            lambda report: self._show(folder, report) if self.job is None else None,
            on_error=(lambda _: None) if quietly else None,
            light=True,
        )

    def begin(self, unfinished: Path | None = None) -> None:
        post = self._tasks.post

        def work(bench: Bench, settings: Settings, task: Task) -> None:
            from spinscope.calibration.calibrating import calibrate

            folder = unfinished or new_run_path(settings, "calibration")
            calibrate(
                bench,
                settings,
                folder,
                resume=unfinished is not None,
                on_report=lambda report: post(partial(self._show, folder, report)),
                on_shot=lambda shot: post(partial(self._count, shot)),
                on_scan=self._take_charge_of,
                cancelled=task.cancelled,
            )

        if job := self._station.use("Calibrating", work, on_end=self._ended):
            self.job, self.report = job, self.report if unfinished == self.folder else None
            self.folder = unfinished
            self.changed.emit()

    def pause_or_resume(self) -> None:
        pausing = not self._pause_wanted.is_set()
        (self._pause_wanted.set if pausing else self._pause_wanted.clear)()
        if (sequencer := self._sequencer) is not None:
            (sequencer.pause if pausing else sequencer.resume)()
        self.changed.emit()

    def _take_charge_of(self, sequencer: "Sequencer") -> None:
        """On the calibration's thread. A pause that was asked for between two scans holds for the next."""

        def hear(event: Event) -> None:
            if event == StateChanged(RunState.RUNNING) and self._pause_wanted.is_set():
                sequencer.pause()

        self._sequencer = sequencer
        sequencer.listen(hear)

    def _show(self, folder: Path, report: Report) -> None:
        self.folder, self.report = folder, report
        self._count(None)

    def _count(self, shot: AttemptSaved | None) -> None:
        self._shot = shot
        if self.job is not None:
            self.job.fraction = self.fraction
        self.changed.emit()

    def _ended(self) -> None:
        self.job = self._sequencer = self._shot = None
        self._pause_wanted.clear()
        self.changed.emit()
