"""The instruments and the run on them. Every driver call is made on another thread."""

import logging
import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from PyQt6.QtCore import QObject

from spinscope.acquisition.bench import Bench, CancelledError
from spinscope.acquisition.events import AttemptSaved, Event, Phase, PhaseChanged, RunState
from spinscope.acquisition.manual import ManualControl
from spinscope.errors import InputError
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.notices import Notices
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.settings.keys import differences
from spinscope.settings.schema import Settings
from spinscope.storage.library import new_run_path

if TYPE_CHECKING:
    from spinscope.acquisition.sequencer import Sequencer

Result = TypeVar("Result")

log = logging.getLogger(__name__)


class Station(QObject):
    """One job at a time: a run, a manual command, or whatever else is given to `use`."""

    changed = new_signal()
    run_opened = new_signal(Path)
    attempt_saved = new_signal(int)
    run_state_changed = new_signal(RunState, str)
    stopped = new_signal()
    """Outputs off or Abort was pressed."""

    def __init__(self, draft: Draft, tasks: Tasks, notices: Notices) -> None:
        super().__init__()
        self.bench: Bench | None = None
        """Made when first needed. Read its status here, but drive it only through `use`."""
        self.manual: ManualControl | None = None
        self.sequencer: Sequencer | None = None
        """Of the present run, or the last."""
        self.state: RunState | None = None
        self.phase: Phase | None = None
        self.remaining_s: float | None = None
        self.job: Task | None = None
        self._draft, self._tasks, self._notices = draft, tasks, notices
        self._job_settings = self._first_settings = draft.settings
        self._swapping = threading.Lock()
        self._closed = False

    @property
    def running(self) -> bool:
        """Paused counts too, for the run still holds the instruments."""
        return self.state is not None and not self.state.ended

    @property
    def busy_with(self) -> str:
        """Why nothing else can use the instruments now. Empty if something can."""
        if self.running and self.sequencer is not None:
            return f"The run {self.sequencer.path.name} holds the instruments."
        return "" if self.job is None else f"The instruments are busy: {self.job.title}."

    @property
    def settings(self) -> Settings:
        """Those that outputs now go by, or would."""
        if self.running and self.sequencer is not None:
            return self.sequencer.settings
        if self.bench is not None and self.manual is not None and self.manual.outputs_on:
            return self.bench.settings
        return self._draft.settings if self.job is None else self._job_settings

    @property
    def has_connected(self) -> bool:
        """Whether Outputs off can reach every instrument."""
        return self.bench is not None and all(status.identity for status in self.bench.status.values())

    def use(
        self,
        title: str,
        work: Callable[[Bench, Settings, Task], Result],
        on_done: Callable[[Result], object] | None = None,
        *,
        settings: Settings | None = None,
        on_error: Callable[[str], object] | None = None,
        on_end: Callable[[], object] | None = None,
    ) -> Task | None:
        """Run `work` in the background on a bench that serves the settings. Cancel means Outputs off.

        Returns None, and says why, if the instruments are busy or a setting is bad.
        """
        refuse = on_error or self._notices.warn
        try:
            if self.busy_with:
                raise InputError(self.busy_with)
            chosen = self._job_settings = settings or self._draft.valid_settings()
        except InputError as refusal:
            refuse(str(refusal))
            return None

        def guarded(task: Task) -> Result:
            bench = self._bench_for(chosen)
            task.raise_if_cancelled()
            try:
                return work(bench, chosen, task)
            finally:
                if (
                    task.cancelled.is_set()
                ):  # Outputs off may have come just before the work claimed the bench.
                    bench.outputs_off()

        def ended() -> None:
            self.job = None
            if on_end is not None:
                on_end()
            self._tasks.post(
                self.changed.emit
            )  # After `on_done` or `on_error`, so the queue knows the outcome.

        log.info("%s.", title)
        self._notices.dismiss("warning")
        self.job = self._tasks.start(guarded, on_done, title=title, on_error=refuse, on_end=ended)
        self.job.on_cancel = self.outputs_off
        self.changed.emit()
        return self.job

    def start_run(
        self,
        settings: Settings | None = None,
        *,
        on_started: Callable[[], object] | None = None,
        on_error: Callable[[str], object] | None = None,
    ) -> None:
        def begin(bench: Bench, settings: Settings, task: Task) -> None:
            from spinscope.acquisition.starting import new_run

            self._launch(new_run(bench, settings, new_run_path(settings)), task, on_started)

        self.use("Starting the run", begin, settings=settings, on_error=on_error)

    def continue_run(self, folder: Path, *, more_shots: int = 0, retakes: Sequence[int] = ()) -> None:
        """Take a run's missing shots, and any more or again, with its own settings and our tolerances."""
        local = self._draft.settings
        chosen = differences(Settings(), local) | differences(self._first_settings, local)

        def read(_: Task) -> Settings:
            from spinscope.acquisition.starting import is_tolerance, resume_settings

            return resume_settings(
                folder, local, {name: chosen[name] for name in chosen if is_tolerance(name)}
            )

        def begin(bench: Bench, settings: Settings, task: Task) -> None:
            from spinscope.acquisition.starting import resume_run

            self._launch(resume_run(bench, settings, folder, more_shots=more_shots, retakes=retakes), task)

        self._tasks.start(
            read,
            lambda settings: self.use("Continuing the run", begin, settings=settings),
            title="Reading the run",
            lane="continue",
            replace=True,
        )

    def retake(self, folder: Path, shot_index: int) -> None:
        live = self.sequencer
        if self.running and live is not None and live.path == folder and live.retake(shot_index):
            self._notices.inform("That shot will be taken again next.")
        else:
            self.continue_run(folder, retakes=[shot_index])

    def connect_all(self) -> None:
        self.use("Connecting", lambda bench, _, __: bench.connect_missing())

    def pause_or_resume(self) -> None:
        if self.sequencer is not None:
            (self.sequencer.pause if self.state is RunState.RUNNING else self.sequencer.resume)()

    def outputs_off(self) -> None:
        """Stop whatever holds the instruments, and make them safe. It waits for nothing."""
        self._tasks.cancel_lane("continue")
        if self.job is not None:
            self.job.cancelled.set()
        self.stopped.emit()
        if (bench := self.bench) is not None:
            self._tasks.start(lambda _: bench.outputs_off(), self._went_off, light=True)

    def shut_down(self) -> list[str]:
        """Blocks until the outputs are off and the instruments are let go. Returns what went wrong."""
        self._closed = True
        if (job := self.job) is not None:
            job.cancelled.set()
        with self._swapping:
            if (bench := self.bench) is None:
                return []
            problems = bench.outputs_off()
            if (sequencer := self.sequencer) is not None:
                sequencer.abort()
                sequencer.wait(30)
            bench.close()
            self.bench = None
            return problems

    def _bench_for(self, settings: Settings) -> Bench:
        with self._swapping:
            if self._closed:
                raise CancelledError
            if self.bench is not None and not self.bench.serves(settings):
                self.bench.close()
                self.bench = self.manual = None
            if self.bench is None:
                bench = Bench(settings)
                bench.on_unsafe.append(lambda problems: self._tasks.post(partial(self._alarm, problems)))
                self.manual, self.bench = ManualControl(bench), bench
            if self.bench.instruments.lab is not None:
                self.bench.instruments.lab.configure(settings.twin, settings.faults)
            return self.bench

    def _launch(
        self, sequencer: "Sequencer", task: Task, on_started: Callable[[], object] | None = None
    ) -> None:
        self.sequencer = sequencer
        sequencer.listen(lambda event: self._tasks.post(partial(self._hear, event)))
        self._tasks.post(partial(self._opened, sequencer.path, on_started))
        (sequencer.abort if task.cancelled.is_set() else sequencer.start)()

    def _opened(self, path: Path, on_started: Callable[[], object] | None) -> None:
        self.state, self.phase, self.remaining_s = RunState.READY, None, None
        if on_started is not None:
            on_started()
        self.run_opened.emit(path)

    def _hear(self, event: Event) -> None:
        if isinstance(event, PhaseChanged):
            self.phase = event.phase
        elif isinstance(event, AttemptSaved):
            self.remaining_s = event.remaining_s
            self.attempt_saved.emit(event.number)
        else:
            self.state = event.state
            self.run_state_changed.emit(event.state, event.reason)
            self.changed.emit()

    def _went_off(self, problems: list[str]) -> None:
        if not problems and self.has_connected:
            log.info("The outputs are off.")
        if not problems:
            self._notices.dismiss("unsafe")
        self.changed.emit()

    def _alarm(self, problems: list[str]) -> None:
        text = "AN OUTPUT MAY STILL BE ON. " + " ".join(problems)
        self._notices.show("alarm", text, "unsafe", {"Try again": self.outputs_off})
