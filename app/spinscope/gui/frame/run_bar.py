"""The bar at the bottom: which run is open, a slider through its shots, and its figures in large type."""

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QFrame, QLabel, QSlider

from spinscope.exchange.wording import CONFIDENCE_MEANS, chance, counted
from spinscope.gui.frame.task_meter import TaskMeter
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.widgets.basics import Line, as_tooltip, button, column, label, row
from spinscope.gui.wording import DOT, run_name
from spinscope_physics.units import NT_PER_HZ

_PLAY_STEP_MS = 150
_DASH = "\N{EN DASH}"
_FIGURES = {
    "shots": "How many the recovery uses.",
    "pulses": "How many it found. With none, the size of the weakest that it would have.",
    "confidence": f"From the shots alone, {CONFIDENCE_MEANS}.",
    "AUC": "The area under the ROC. It needs a commanded pulse to find.",
    "RMS error": "Of the recovered waveform from the commanded one.",
}


class RunBar(QFrame):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context, self._viewer = context, context.viewer
        self.setProperty("look", "foot")
        self.name, self.detail = Line("heading"), Line("muted")
        self.play = button("Play", "Go through the run shot by shot (Ctrl+P)", self._toggle_play)
        self.play.setMinimumWidth(58)
        self.latest = button("Latest", "Follow the newest shot (Ctrl+End)", self._follow)
        self.live = button("Live run", "Go back to the run in progress", self._open_live_run, "primary")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setToolTip(as_tooltip("The state after any shot (Alt+Left, Alt+Right)"))
        self.slider.valueChanged.connect(self._slid)
        self.warnings = button("", "Read them", lambda: context.panel_wanted.emit("Result"), "caution")
        self.meter = TaskMeter(context)
        self.figures = {name: label(_DASH, "figure", tip=tip) for name, tip in _FIGURES.items()}
        parts = row(column(self.name, self.detail, spacing=0), self.play, self.slider, self.latest, self.live)
        parts.setContentsMargins(8, 2, 12, 4)
        parts.setStretch(0, 5)
        parts.setStretch(2, 4)
        parts.addWidget(self.meter)
        parts.addWidget(self.warnings)
        for name, figure in self.figures.items():
            parts.addSpacing(10)
            parts.addLayout(
                column(_centred(figure), _centred(label(name, "muted", tip=_FIGURES[name])), spacing=0)
            )
        self.setLayout(parts)
        self._player = QTimer(self)
        self._player.timeout.connect(self._play_on)
        context.viewer.changed.connect(self.refresh)
        context.station.changed.connect(self.refresh)
        self.refresh()

    def step(self, shots: int) -> None:
        self.slider.setValue(self.slider.value() + shots)

    def refresh(self) -> None:
        view, request = self._viewer.view, self._viewer.request
        self.name.setText("No run is open" if request is None else run_name(request.path))
        self.detail.setText("" if view is None else _detail(view))
        for control in (self.play, self.slider):
            control.setEnabled(view is not None and view.attempts > 0)
        self.latest.setEnabled(request is not None and (request.upto, request.selected) != (None, None))
        self.live.setVisible(self._context.shows_another_run)
        self.slider.blockSignals(True)
        self.slider.setMaximum(0 if view is None else view.attempts)
        self.slider.setValue(
            self.slider.maximum() if request is None or request.upto is None else request.upto
        )
        self.slider.blockSignals(False)
        warnings = 0 if view is None else len(view.snapshot.warnings)
        self.warnings.setText(counted(warnings, "warning"))
        self.warnings.setHidden(not warnings)
        values = {} if view is None else _figures(view)
        for name, figure in self.figures.items():
            figure.setText(values.get(name, _DASH))
            # It only ever grows, so the slider does not shift under the hand.
            figure.setMinimumWidth(max(figure.minimumWidth(), figure.sizeHint().width()))

    def _slid(self, attempts: int) -> None:
        self._viewer.show_after(None if attempts == self.slider.maximum() else attempts)

    def _open_live_run(self) -> None:
        self._viewer.open(self._viewer.live_path)

    def _follow(self) -> None:
        self._set_playing(False)
        self._viewer.show_after(None)

    def _toggle_play(self) -> None:
        self._set_playing(not self._player.isActive())
        if self._player.isActive() and self.slider.value() == self.slider.maximum():
            self.slider.setValue(0)

    def _set_playing(self, playing: bool) -> None:
        self.play.setText("Stop" if playing else "Play")
        if playing:
            self._player.start(_PLAY_STEP_MS)
        else:
            self._player.stop()

    def _play_on(self) -> None:
        if self.slider.value() == self.slider.maximum():
            self._set_playing(False)
        elif self._viewer.settled:
            self.step(1 + self.slider.maximum() // 200)


def _centred(text: QLabel) -> QLabel:
    text.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return text


def _detail(view: View) -> str:
    snapshot = view.snapshot
    origin = f"{snapshot.manifest.origin} data"
    return DOT.join(filter(None, [origin, snapshot.recovery.method, snapshot.settings.run.note]))


def _figures(view: View) -> dict[str, str]:
    recovery, score = view.snapshot.recovery, view.snapshot.score
    figures = {"shots": str(len(view.snapshot.used)), "pulses": str(len(recovery.pulses))}
    if not recovery.pulses and recovery.detection_limit_hz is not None:
        figures["pulses"] = f"0 over {recovery.detection_limit_hz * NT_PER_HZ:.3g} nT"
    if recovery.confidence is not None:
        figures["confidence"] = chance(recovery.confidence).replace("over ", ">")
    if score is not None:
        figures["AUC"] = "undefined" if score.auc is None else f"{score.auc:.3f}"
        if score.rmse_hz is not None:
            figures["RMS error"] = f"{score.rmse_hz * NT_PER_HZ:.1f} nT"
    return figures
