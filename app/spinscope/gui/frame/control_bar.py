"""The bar that is always at the top: what the instruments are, the run's controls, and Outputs off."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QProgressBar, QWidget

from spinscope.acquisition.bench import DEVICES
from spinscope.acquisition.events import RunState
from spinscope.gui.state.activity import Activity, activity_of
from spinscope.gui.state.context import Context
from spinscope.gui.state.viewer import cycle_s
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Line, button, column, label, row, set_look
from spinscope.gui.wording import DOT, duration

_MANUAL_ON = "A MANUAL OUTPUT IS ON"
_ANOTHER_RUN = "THE PLOTS SHOW ANOTHER RUN"
_LABSCRIPT = "LABSCRIPT holds the instruments\nOutputs off cannot reach them"
_STEPS = 1000


class ControlBar(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, conductor = context, context.conductor
        self.banner = label(tip="Whether the instruments are twins or real, and who drives them.")
        self.start = button("Start", "Start the run or scan in the form (F5)", conductor.start, "primary")
        self.pause = button("Pause", "Pause after this shot, or resume (F6)", self._pause_or_resume)
        self.abort = button("Abort", "Stop now. The shots so far are kept. (Shift+F5)", self._ask_to_abort)
        self.last = button(
            "Stop repeating", "Finish what is being taken, then stop", conductor.stop_repeating
        )
        self.outputs_off = button(
            "Outputs off",
            "Stop everything and turn every output off (F12)",
            context.station.outputs_off,
            "danger",
        )
        self.status = Line("heading")
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(9)
        self.progress.setRange(0, _STEPS)
        middle = column(self.status, self.progress, spacing=3)
        middle.setContentsMargins(8, 0, 8, 0)
        self.setLayout(
            row(
                self.banner, self.start, self.pause, self.abort, middle, self.last, self.outputs_off, margin=6
            )
        )
        for control in (self.start, self.pause, self.abort, self.last, self.outputs_off):
            control.setMinimumHeight(32)
            control.setMinimumWidth(0 if control is self.last else 84)
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Or a stray space bar could start a run.
            control.setHidden(context.read_only)
        # Polled, so that a run at full speed costs the window no more than a slow one.
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(200)
        for part in (context.station, context.draft, context.scan_form, conductor, context.calibrator):
            part.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        context, activity = self._context, activity_of(self._context)
        self._write_banner()
        state = None if activity is None else activity.state
        self.start.setText("Start scan" if context.scan_form.rows else "Start")
        self.start.setEnabled(not (context.station.busy_with or activity or context.read_only))
        self.pause.setEnabled(activity is not None and activity.pause_or_resume is not None)
        self.pause.setText("Resume" if state in (RunState.PAUSING, RunState.PAUSED) else "Pause")
        self.abort.setEnabled(activity is not None)
        self.last.setVisible(context.conductor.is_repeating)
        words, fraction = self._watched() if context.read_only else self._operated(activity)
        self.status.setText(DOT.join(words))
        urgent = words[0] in (_MANUAL_ON, _ANOTHER_RUN) or state is RunState.PAUSED
        set_look(self.status, "stale" if urgent else "heading")
        self.progress.setValue(round(_STEPS * fraction))

    def _write_banner(self) -> None:
        context, settings = self._context, self._context.station.settings
        twins = sum(getattr(settings, device).simulated for device in DEVICES)
        if context.read_only:
            view = context.viewer.view
            origin = view.snapshot.manifest.origin if view else ""
            text = {"": "WATCHING", "laboratory": "HARDWARE"}.get(origin, origin.upper())
        elif settings.labscript.enabled:
            text = _LABSCRIPT
        else:
            text = "SIMULATED" if twins == len(DEVICES) else "HARDWARE + twins" if twins else "HARDWARE"
        self.banner.setText(text)
        looks = {"SIMULATED": "simulated", "WATCHING": "simulated", _LABSCRIPT: "labscript"}
        set_look(self.banner, looks.get(text, "hardware"))

    def _operated(self, activity: Activity | None) -> tuple[list[str], float]:
        context, station = self._context, self._context.station
        if activity is not None:
            return [_ANOTHER_RUN] * context.shows_another_run + activity.words, activity.fraction
        if station.job is not None:
            return [f"{station.job.title}…"], station.job.fraction or 0.0
        if station.manual is not None and station.manual.outputs_on:
            return [_MANUAL_ON], 0.0
        words, fraction = ["Ready"], 0.0
        if context.scan_taken is not None and station.state is not None:
            whole = context.conductor.scans.was_completed
            words = ["Finished" if whole else "Stopped", f"the scan {context.scan_taken.name}"]
            fraction = float(whole)
        elif station.sequencer is not None and station.state is not None:
            done, planned = station.sequencer.progress
            words, fraction = (
                [station.state.capitalize(), f"{done} of {planned} shots"],
                done / max(planned, 1),
            )
        if context.queue.active and context.queue.waits_for_edit:
            words.append("the queue waits for the run that is being edited")
        if context.conductor.warm_settings is not None:
            words.append("cycling to keep warm")
        return words, fraction

    def _watched(self) -> tuple[list[str], float]:
        viewer = self._context.viewer
        if (view := viewer.view) is None:
            return [
                "Watching",
                viewer.stale or ("reading the run…" if viewer.path else "waiting for a run"),
            ], 0.0
        snapshot = view.snapshot
        done = len({shot.attempt.shot_index for shot in snapshot.shots if shot.attempt.accepted} - {None})
        planned = view.planned
        words = [_ANOTHER_RUN] * self._context.shows_another_run
        words += ["Watching, read-only", f"{done} of {planned} shots"]
        if viewer.stale:
            words.append(f"STALE: {viewer.stale}")
        elif snapshot.manifest.finished:
            words.append("finished")
        elif 1 < done < planned:
            words.append(f"{duration((planned - done) * cycle_s(view))} left")
        return words, done / max(planned, 1)

    def _pause_or_resume(self) -> None:
        if (activity := activity_of(self._context)) and activity.pause_or_resume is not None:
            activity.pause_or_resume()

    def _ask_to_abort(self) -> None:
        context = self._context
        if (activity := activity_of(context)) is None:
            return
        if not activity.keeps_shots:
            context.station.outputs_off()
            return
        dialogs.confirm(
            self,
            f"Stop {activity.name} now? What has been taken is kept, and it can be resumed later.",
            "Abort",
            context.station.outputs_off,
            "Keep running",
            applies=lambda: activity_of(context) == activity,
        )
