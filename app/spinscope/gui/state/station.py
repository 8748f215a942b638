"""The instruments and the run on them. Every driver call is made on another thread."""

import logging
import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from PyQt6.QtCore import QObject

from spinscope.acquisition.bench import Bench, CancelledError
from spinscope.acquisition.events import AttemptSaved, Event, Phase, PhaseChanged, RunState
from spinscope.acquisition.manual import ManualControl
from spinscope.errors import InputError
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.notices import FORM, Notices
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.settings.keys import differences
from spinscope.settings.schema import Settings
from spinscope.storage.library import new_run_path

if TYPE_CHECKING:
    from spinscope.acquisition.sequencer import Sequencer

Result = TypeVar("Result")

_BENCH = "bench"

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
        self.filler: Task | None = None
        """Work that has the instruments only for as long as nothing else wants them."""
        self._filler_off = threading.Event()
        self._filler_off.set()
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
        return self._draft.settings if self.job is None and self.filler is None else self._job_settings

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
        if self.busy_with:
            refuse(self.busy_with)
            return None
        try:
            chosen = settings or self._draft.valid_settings()
        except InputError as refusal:
            (on_error or partial(self._notices.show, "warning", topic=FORM))(str(refusal))
            return None

        def ended() -> None:
            self.job = None
            if on_end is not None:
                on_end()
            self._tasks.post(
                self.changed.emit
            )  # After `on_done` or `on_error`, so the queue knows the outcome.

        log.info("%s.", title)
        self._notices.dismiss("warning", FORM)
        self.stop_filling()
        self.job = self._tasks.start(
            self._guarded(work, chosen), on_done, title=title, on_error=refuse, on_end=ended, lane=_BENCH
        )
        self.job.on_cancel = self.outputs_off
        self.changed.emit()
        return self.job

    def fill_in(
        self,
        work: Callable[[ManualControl, Settings, Task], object],
        settings: Settings,
        on_error: Callable[[str], object],
    ) -> None:
        """Run `work` until it is cancelled, as it is by any other use of the instruments."""

        def with_manual(_: Bench, settings: Settings, task: Task) -> None:
            assert self.manual is not None  # It is made with the bench.
            work(self.manual, settings, task)

        def ended() -> None:
            self.filler = None
            self._tasks.post(self.changed.emit)

        if self.filler is None and not self.busy_with and not self._closed:
            guarded = self._guarded(with_manual, settings)
            self.filler = self._tasks.start(guarded, on_error=on_error, on_end=ended, lane=_BENCH)

    def stop_filling(self) -> None:
        if self.filler is None or self.filler.cancelled.is_set():
            return
        self.filler.cancelled.set()
        self._filler_off.clear()

        def cut_short(_: Task) -> None:
            try:
                if (bench := self.bench) is not None:
                    bench.outputs_off()
            finally:
                self._filler_off.set()

        self._tasks.start(cut_short, light=True)

    def launch(
        self,
        title: str,
        make: "Callable[[Bench, Settings], Sequencer]",
        settings: Settings | None = None,
        *,
        on_started: Callable[[], object] | None = None,
        on_error: Callable[[str], object] | None = None,
    ) -> None:
        """Start the run that `make` gives."""

        def begin(bench: Bench, settings: Settings, task: Task) -> None:
            sequencer = self.sequencer = make(bench, settings)
            sequencer.listen(lambda event: self._tasks.post(partial(self._hear, event)))
            self._tasks.post(partial(self._opened, sequencer.path, on_started))
            (sequencer.abort if task.cancelled.is_set() else sequencer.start)()

        self.use(title, begin, settings=settings, on_error=on_error)

    def start_run(
        self,
        settings: Settings | None = None,
        *,
        on_started: Callable[[], object] | None = None,
        on_error: Callable[[str], object] | None = None,
    ) -> None:
        def make(bench: Bench, settings: Settings) -> "Sequencer":
            from spinscope.acquisition.starting import new_run

            return new_run(bench, settings, new_run_path(settings))

        self.launch("Starting the run", make, settings, on_started=on_started, on_error=on_error)

    def continue_run(self, folder: Path, *, more_shots: int = 0, retakes: Sequence[int] = ()) -> None:
        """Take a run's missing shots, and any more or again, with its own settings and our tolerances."""
        local = self._draft.settings

        def read(_: Task) -> Settings:
            from spinscope.acquisition.starting import resume_settings

            return resume_settings(folder, local, self.tolerances(local))

        def make(bench: Bench, settings: Settings) -> "Sequencer":
            from spinscope.acquisition.starting import resume_run

            return resume_run(bench, settings, folder, more_shots=more_shots, retakes=retakes)

        self._tasks.start(
            read,
            partial(self.launch, "Continuing the run", make),
            title="Reading the run",
            lane="continue",
            replace=True,
        )

    def tolerances(self, local: Settings) -> dict[str, Any]:
        """Those that someone chose, which a resumed run takes in place of its own."""
        from spinscope.acquisition.starting import is_tolerance

        chosen = differences(Settings(), local) | differences(self._first_settings, local)
        return {name: value for name, value in chosen.items() if is_tolerance(name)}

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
        settings, bench = self.settings, self.bench
        self._cancel_work()
        self.stopped.emit()
        self._tasks.start(
            lambda _: [] if bench is None else bench.outputs_off(),
            partial(self._went_off, settings),
            light=True,
        )

    def shut_down(self) -> list[str]:
        """Blocks until the outputs are off and the instruments are let go. Returns what went wrong."""
        self._closed = True
        self._cancel_work()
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

    def bench_for(self, settings: Settings) -> Bench:
        """Only for work that was given to `use`, on its own thread."""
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

    def _guarded(
        self, work: Callable[[Bench, Settings, Task], Result], settings: Settings
    ) -> Callable[[Task], Result]:
        def guarded(task: Task) -> Result:
            self._filler_off.wait()  # Or its outputs off could stop this work too.
            bench = self.bench_for(settings)
            task.raise_if_cancelled()
            try:
                return work(bench, settings, task)
            finally:
                # Outputs off may have come just before the work claimed the bench.
                if task.cancelled.is_set() and (latest := self.bench) is not None:
                    latest.outputs_off()

        self._job_settings = settings
        return guarded

    def _cancel_work(self) -> None:
        for task in filter(None, (self.job, self.filler)):
            task.cancelled.set()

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

    def _went_off(self, settings: Settings, problems: list[str]) -> None:
        self.changed.emit()
        if problems:
            return
        self._notices.dismiss("unsafe")
        if settings.labscript.enabled:
            self._notices.warn(
                "No more shots are sent, but Spinscope cannot reach labscript's outputs. Stop them in BLACS."
            )
        elif self.has_connected or settings.simulated:
            log.info("The outputs are off.")
            self._notices.inform("The outputs are off.")
        else:
            text = (
                "The instruments are not connected, so nothing was sent. Connecting turns their outputs off."
            )
            self._notices.show("warning", text, actions={"Connect": self.connect_all})

    def _alarm(self, problems: list[str]) -> None:
        text = "AN OUTPUT MAY STILL BE ON. " + " ".join(problems)
        self._notices.show("alarm", text, "unsafe", {"Try again": self.outputs_off})
