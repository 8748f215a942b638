"""What one planned shot will do: its RF, coil and lines, and the path of the spin."""

from PyQt6.QtWidgets import QSpinBox

from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.state.shot_sketch import ShotSketch, sketch_shot
from spinscope.gui.widgets.basics import Choice, Line, as_tooltip, column, label, row
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.widgets.sphere import Sphere
from spinscope.gui.wording import DOT, shot_position
from spinscope.sequence.plan import Plan
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.schema import Settings

_SOURCES = ("the next run", "the open run")
_TIME = "Time from the start of sensing (ms)"


class PreviewPanel(Panel):
    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.number = QSpinBox()
        self.number.setToolTip(as_tooltip("A shot's place in the plan. The arrow keys step through them."))
        self.number.setRange(1, 1)
        self.source = Choice("The run in the form, or the one in the other panels")
        self.source.addItems(_SOURCES)
        self.source.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.remark = Line("muted")
        self.figure = figure = Figure(context)
        self._sensing = [
            figure.add_axes("", "RF Rabi (kHz)", row=0),
            figure.add_axes("", "RF phase (°)", row=1),
            figure.add_axes("", "Coil (V)", row=2),
            figure.add_axes(_TIME, "Spin (ħ)", row=3),
        ]
        rabi, phase, coil, spin = self._sensing
        figure.align_left_edges()
        for axes in (rabi, phase, coil):
            axes.share_x_with(spin, numbered=True)
        self.rabi, self.phase, self.coil = (
            rabi.line("", "text"),
            phase.line("", "text"),
            coil.line("", "text"),
        )
        self.spin = [
            spin.line("Fx", "orange"),
            spin.line("Fy", "muted", width=1),
            spin.line("Fz", "blue", width=1),
        ]
        self.spin[0].item.setZValue(1)  # It carries the signal, and the other two would bury it.
        self._line_axes = figure.add_axes(_TIME, "", row=0, column=1, rowspan=2)
        self._line_axes.set_title("Digital lines")
        self.lines = self._line_axes.line("", "text", width=1.5)
        sphere_axes = figure.add_axes("", "", row=2, column=1, rowspan=2)
        sphere_axes.set_title("The spin's path, in the rotating frame")
        self.sphere = Sphere(sphere_axes)
        figure.canvas.ci.layout.setColumnStretchFactor(0, 3)
        figure.canvas.ci.layout.setColumnStretchFactor(1, 2)
        top = row(label("Shot"), self.number, label("of"), self.source, self.remark, margin=4)
        self.setLayout(column(top, figure, spacing=0))
        self.sketch: ShotSketch | None = None
        self._asked: object = None
        for signal in (
            self.number.valueChanged,
            self.source.activated,
            context.planner.changed,
            context.viewer.changed,
        ):
            signal.connect(self.invalidate)

    def refresh(self) -> None:
        subject = self._subject()
        if isinstance(subject, str):
            self._asked = self.sketch = None
            self.context.tasks.cancel_lane("preview")
            self.figure.show_message(subject)
            return
        plan, settings, hidden, remark = subject
        self.number.setMaximum(max(1, len(plan.shots)))
        if plan.shots:
            shot = plan.shots[self.number.value() - 1]
        else:
            frequencies_hz = settings.grid.build().frequencies_hz
            shot = protocol_of(settings).shot(float(frequencies_hz[len(frequencies_hz) // 2]), settings)
            remark = "An adaptive run chooses its shots as it goes. This is one that it might take."
        signal = None if hidden else plan.signal
        if signal is None:
            remark = (
                f"The signal is {'hidden' if hidden else 'unknown'}, so this is drawn without it. {remark}"
            )
        self.remark.setText(remark)
        if (shot, signal, settings) != self._asked:
            self._asked = (shot, signal, settings)
            self.context.tasks.start(
                lambda _: sketch_shot(shot, signal, settings),
                self._draw,
                title="Predicting the shot",
                on_error=self.figure.show_message,
                lane="preview",
                replace=True,
            )

    def _subject(self) -> tuple[Plan, Settings, bool, str] | str:
        """The plan, its settings, whether its signal is secret, and a remark. Or why there is none."""
        planner, view, objection = (
            self.context.planner,
            self.context.viewer.view,
            self.context.draft.objection,
        )
        if self.source.currentIndex() == 1:
            if view is None:
                return "No run is open."
            manifest = view.snapshot.manifest
            hidden = manifest.plan.signal is not None and view.snapshot.truth is None
            return manifest.plan, manifest.settings, hidden, view.path.name
        if planner.plan is None:
            return "Planning the run…" if objection is None else f"The run cannot be planned: {objection}"
        remark = "With no seed, the run will draw other shots." if planner.settings.run.seed is None else ""
        return planner.plan, planner.settings, planner.settings.signal.source == "random", remark

    def _draw(self, sketch: ShotSketch) -> None:
        self.sketch = sketch
        self.rabi.set(sketch.rf_ms, sketch.rabi_khz)
        self.phase.set(sketch.rf_ms, sketch.phase_deg % 360)
        self.coil.set(sketch.coil_ms, sketch.coil_v)
        for series, component in zip(self.spin, sketch.spin.T, strict=True):
            series.set(sketch.spin_ms, component)
        self.sphere.draw(sketch.spin)
        self.lines.set(sketch.lines_ms, sketch.lines)
        names = [
            (0.35 - index, name.replace("_", " ").replace("awg", "AWG"))
            for index, name in enumerate(sketch.line_names)
        ]
        self._line_axes.item.getAxis("left").setTicks([names])
        ranges = (None, (-10.0, 100.0) if sketch.phases_are_usual else (-20.0, 380.0), None, (-1.05, 1.05))
        self._sensing[1].item.getAxis("left").setTickSpacing(*[45 if sketch.phases_are_usual else 90] * 2)
        for axes, y in zip(self._sensing, ranges, strict=True):
            axes.frame(x=sketch.span_ms, y=y)
        shot = sketch.shot
        place = "a gain of 1" if shot.kind == "array" else shot_position(shot)
        self.caption = f"{shot.kind} shot at {place}{DOT}predicted polarisation {sketch.spin[-1, 2]:+.3f}"
        self.figure.provenance = f"Planned: {self.caption}"
        self.figure.show_data()
        self.invalidate()
