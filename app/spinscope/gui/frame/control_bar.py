"""The bar that is always at the top: what the instruments are, the run's controls, and Outputs off."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QProgressBar, QWidget

from spinscope.acquisition.bench import DEVICES
from spinscope.acquisition.events import RunState
from spinscope.gui.state.context import Context
from spinscope.gui.state.viewer import cycle_s
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Line, button, column, label, row, set_look
from spinscope.gui.wording import DOT, counted, duration

_MANUAL_ON = "A MANUAL OUTPUT IS ON"


class ControlBar(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, station = context, context.station
        self.banner = label(tip="Whether the instruments are twins or real.")
        self.start = button("Start", "Start the run in the form (F5)", station.start_run, "primary")
        self.pause = button("Pause", "Pause after this shot, or resume (F6)", station.pause_or_resume)
        self.abort = button("Abort", "Stop now. The shots so far are kept. (Shift+F5)", self._ask_to_abort)
        self.outputs_off = button(
            "Outputs off", "Stop everything and turn every output off (F12)", self._turn_off, "danger"
        )
        self.status = Line("heading")
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(9)
        controls = (self.start, self.pause, self.abort, self.outputs_off)
        middle = column(self.status, self.progress, spacing=3)
        middle.setContentsMargins(8, 0, 8, 0)
        self.setLayout(row(self.banner, *controls[:3], middle, self.outputs_off, margin=6))
        for control in controls:
            control.setMinimumSize(84, 32)
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Or a stray space bar could start a run.
            control.setHidden(context.read_only)
        # Polled, so that a run at full speed costs the window no more than a slow one.
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(200)
        station.changed.connect(self.refresh)
        context.draft.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        context, station = self._context, self._context.station
        twins = sum(getattr(station.settings, device).simulated for device in DEVICES)
        simulated = twins == len(DEVICES)
        if context.read_only and (view := context.viewer.view):
            simulated = view.snapshot.manifest.simulated
        mixed = " + twins" if twins and not simulated and not context.read_only else ""
        self.banner.setText("SIMULATED" if simulated else f"HARDWARE{mixed}")
        set_look(self.banner, "simulated" if simulated else "hardware")
        self.start.setEnabled(not station.busy_with and not context.read_only)
        self.pause.setEnabled(station.running)
        self.pause.setText("Resume" if station.state in (RunState.PAUSING, RunState.PAUSED) else "Pause")
        self.abort.setEnabled(station.running)
        words, done, planned = self._watched() if context.read_only else self._operated()
        self.status.setText(DOT.join(words))
        set_look(
            self.status, "stale" if words == [_MANUAL_ON] or station.state is RunState.PAUSED else "heading"
        )
        self.progress.setRange(0, max(planned, 1))
        self.progress.setValue(done)

    def _operated(self) -> tuple[list[str], int, int]:
        station, queue = self._context.station, self._context.queue
        if station.job is not None and not station.running:
            return [f"{station.job.title}…"], 0, 1
        if station.manual is not None and station.manual.outputs_on:
            return [_MANUAL_ON], 0, 1
        if station.sequencer is None or station.state is None:
            return ["Ready"], 0, 1
        done, planned = station.sequencer.progress
        words = [station.state.capitalize(), f"{done} of {planned} shots"]
        if station.running and station.remaining_s is not None:
            words.append(f"{duration(station.remaining_s)} left")
        if queue.active and queue.runs:
            words.append(f"then {counted(len(queue.runs), 'queued run')}")
        if station.state in (RunState.RUNNING, RunState.PAUSING) and station.phase is not None:
            words.append(station.phase)
        return words, done, planned

    def _watched(self) -> tuple[list[str], int, int]:
        viewer = self._context.viewer
        if (view := viewer.view) is None:
            return ["Watching", viewer.stale or "reading the run…"], 0, 1
        snapshot = view.snapshot
        done = len({shot.attempt.shot_index for shot in snapshot.shots if shot.attempt.accepted} - {None})
        planned = view.planned
        words = ["Watching, read-only", f"{done} of {planned} shots"]
        if viewer.stale:
            words.append(f"STALE: {viewer.stale}")
        elif snapshot.manifest.finished:
            words.append("finished")
        elif 1 < done < planned:
            words.append(f"{duration((planned - done) * cycle_s(view))} left")
        return words, done, planned

    def _ask_to_abort(self) -> None:
        question = "Stop the run now? The shots so far are kept, and it can be resumed later."
        dialogs.confirm(self, question, "Abort", self._context.station.outputs_off, "Keep running")

    def _turn_off(self) -> None:
        station, notices = self._context.station, self._context.notices
        station.outputs_off()
        if not station.settings.simulated and not station.has_connected:
            text = (
                "The instruments are not connected, so nothing was sent. Connecting turns their outputs off."
            )
            notices.show("warning", text, actions={"Connect": station.connect_all})
