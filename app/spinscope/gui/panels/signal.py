"""The field that the next run senses: pulses typed or dragged, hidden ones, a file, or one from outside."""

import math
from typing import Any

import pyqtgraph as pg

from spinscope.gui import shipped
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.theme import Theme
from spinscope.gui.widgets.basics import Choice, as_tooltip, button, column, holding, label, row, scrolling
from spinscope.gui.widgets.fields import Form
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.widgets.waveforms import outline
from spinscope.sequence.coil_signal import make_signal
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Signal

# Each field's title, and the sources that use it.
_FIELDS = {
    "signal.source": ("Source", ("pulses", "random", "file", "external")),
    "signal.pulses_ms": ("Pulses at", ("pulses",)),
    "signal.random_min": ("Fewest pulses", ("random",)),
    "signal.random_max": ("Most pulses", ("random",)),
    "signal.amplitude_nt": ("Amplitude", ("pulses", "random")),
    "signal.pulse_us": ("Length", ("pulses", "random")),
    "signal.file": ("Table", ("file",)),
    "signal.file_nt_per_v": ("If in volts", ("file",)),
    "signal.file_channel": ("Channel", ("file",)),
    "signal.file_start_ms": ("Start at", ("file",)),
}
_MOST_HANDLES = 30


class SignalPanel(Panel):
    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.form = Form(context.draft, {name: title for name, (title, _) in _FIELDS.items()})
        self.form.set_placeholder("signal.pulses_ms", "none: the coil is silent")
        self.examples = Choice("Waveforms that come with Spinscope")
        self.examples.addItems(list(shipped.example_signals()))
        self.examples.setPlaceholderText("Or choose an example…")
        self.examples.setCurrentIndex(-1)
        self.examples.textActivated.connect(self._use_example)
        self.add = button("Add a pulse", "In the widest gap. Then drag it.", self._add_pulse)
        self.remove = button("Remove the last", "The last in the list", self._remove_pulse)
        self._buttons = holding(row(self.add, self.remove, None))
        self.figure = Figure(context)
        self.figure.provenance = "The commanded signal"
        self.axes = self.figure.add_axes("Time (ms)", "Field (nT)")
        self.axes.item.setMouseEnabled(y=False)
        self.trace = self.axes.line("", "orange")
        self.handles: list[Any] = []
        self._dragging = False
        self.figure.themed(self._restyle)
        self.assumed = label(look="bad", wrap=True)
        self.mismatch = label(look="bad", wrap=True)
        self.match = button(
            "Match it",
            "Have the estimator look for this pulse",
            lambda: context.draft.update(_matching(context.draft.settings)),
        )
        offer = row(self.mismatch, self.match)
        offer.setStretch(0, 1)
        self._offer = holding(offer)
        parts = column(
            self.form, self._offer, self.examples, self.assumed, self.figure, self._buttons, spacing=4
        )
        self.setLayout(column(scrolling(parts), margin=6))
        context.draft.changed.connect(self.invalidate)
        context.scan_form.changed.connect(self.invalidate)
        context.planner.changed.connect(self.invalidate)

    def refresh(self) -> None:
        settings = self.context.draft.settings
        source = settings.signal.source
        for name, (_, sources) in _FIELDS.items():
            self.form[name].set_shown(source in sources or bool(self.context.draft.problem(name)))
        self.form.mark_scanned([name for name, _ in self.context.scan_form.rows])
        expected = settings.recovery
        shape = "another shape, " if expected.template else ""
        self.mismatch.setText(
            f"The estimator expects {shape}{expected.pulse_us:g} µs and {expected.pulse_nt:g} nT."
        )
        self._offer.setVisible(bool(_matching(settings)))
        self.examples.setVisible(source == "file")
        self._buttons.setVisible(source == "pulses")
        self.remove.setEnabled(bool(settings.signal.pulses_ms))
        self.caption = "drag a pulse to move it" if source == "pulses" else ""
        signal = self._signal()
        self.assumed.setText("" if isinstance(signal, str) else "\n".join(signal.notes))
        self.assumed.setVisible(bool(self.assumed.text()))
        if isinstance(signal, str):
            self.trace.clear()
            self._place_handles(Signal())
            self.figure.show_message(signal)
            return
        duration_s = settings.grid.build().duration_s
        self.trace.set(*outline(signal, duration_s))
        self._place_handles(signal)
        self.axes.frame(x=(0.0, duration_s * 1e3))
        self.figure.show_data()

    def _signal(self) -> Signal | str:
        """Or why there is none to draw."""
        settings, planner = self.context.draft.settings, self.context.planner
        if settings.signal.source == "random":
            return "A blind test. The pulses are drawn at the start, and stay hidden until the run ends."
        if settings.signal.source == "external":
            return (
                "The coil stays off, and the atoms sense whatever is there. There will be no truth to score."
            )
        if settings.signal.source == "file":
            current = planner.plan is not None and planner.settings.signal == settings.signal
            return (current and planner.plan and planner.plan.signal) or "Choose a table of time and field."
        try:
            return make_signal(settings, 0) or Signal()
        except SettingError:
            return "A pulse lies outside the sensing time."

    def _place_handles(self, signal: Signal) -> None:
        if self._dragging:
            return
        pulses = signal.pulses if len(signal.pulses) <= _MOST_HANDLES else ()
        while len(self.handles) > len(pulses):
            self.axes.item.removeItem(self.handles.pop())
        while len(self.handles) < len(pulses):
            self.handles.append(self._new_handle())
            self._restyle(self.context.theme)
        for handle, pulse in zip(self.handles, pulses, strict=True):
            handle.blockSignals(True)
            handle.setBounds((0.0, self.context.draft.settings.grid.build().duration_s * 1e3))
            handle.setRegion((pulse.start_s * 1e3, (pulse.start_s + pulse.duration_s) * 1e3))
            handle.blockSignals(False)

    def _new_handle(self) -> Any:
        handle = pg.LinearRegionItem(pen=pg.mkPen(None))
        handle.setToolTip(as_tooltip("Drag to move this pulse"))
        for edge in handle.lines:  # It moves whole, and cannot be stretched.
            edge.setMovable(False)
        handle.sigRegionChanged.connect(self._dragged)
        handle.sigRegionChangeFinished.connect(self._dropped)
        self.axes.item.addItem(handle, ignoreBounds=True)
        return handle

    def _dragged(self, handle: Any) -> None:
        settings, self._dragging = self.context.draft.settings, True
        starts_ms, index = list(settings.signal.pulses_ms), self.handles.index(handle)
        latest_ms = settings.grid.build().duration_s * 1e3 - settings.signal.pulse_us / 1e3
        starts_ms[index] = min(max(0.0, round(float(handle.getRegion()[0]), 2)), round(latest_ms, 9))
        self.context.draft.edit("signal.pulses_ms", tuple(starts_ms))

    def _dropped(self) -> None:
        self._dragging = False
        self.invalidate()

    def _add_pulse(self) -> None:
        settings = self.context.draft.settings
        length_ms, starts_ms = settings.signal.pulse_us / 1e3, sorted(settings.signal.pulses_ms)
        ends_ms = [0.0, *(start + length_ms for start in starts_ms)]
        gaps = zip(ends_ms, [*starts_ms, settings.grid.build().duration_s * 1e3], strict=True)
        left, right = max(gaps, key=lambda gap: gap[1] - gap[0])
        start_ms = max(0.0, round((left + right - length_ms) / 2, 2))
        self.context.draft.edit("signal.pulses_ms", (*settings.signal.pulses_ms, start_ms))

    def _remove_pulse(self) -> None:
        self.context.draft.edit("signal.pulses_ms", self.context.draft.settings.signal.pulses_ms[:-1])

    def _use_example(self, title: str) -> None:
        self.context.draft.edit("signal.file", shipped.example_signals()[title])
        self.examples.setCurrentIndex(-1)

    def _restyle(self, theme: Theme) -> None:
        for handle in self.handles:
            handle.setBrush(theme.colour("blue", 0.22))
            handle.setHoverBrush(theme.colour("blue", 0.45))
            handle.update()


def _matching(settings: Settings) -> dict[str, Any]:
    """What would have the estimator expect the typed pulses. Nothing in a blind test."""
    signal, expected = settings.signal, settings.recovery
    if signal.source != "pulses" or not signal.pulses_ms or not signal.amplitude_nt:
        return {}
    sizes = {"pulse_us": signal.pulse_us, "pulse_nt": abs(signal.amplitude_nt)}
    if not expected.template and all(
        math.isclose(getattr(expected, key), size, rel_tol=0.01) for key, size in sizes.items()
    ):
        return {}
    return {"recovery.template": (), **{f"recovery.{key}": size for key, size in sizes.items()}}
