"""The part of the device panel that moves outputs by hand."""

from collections.abc import Callable
from typing import TypeVar

from PyQt6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from spinscope.acquisition.manual import ManualControl
from spinscope.files.numbers import parse_number
from spinscope.gui.state.context import Context
from spinscope.gui.state.pictures import Picture, picture_of
from spinscope.gui.widgets.basics import as_tooltip, button, column, holding, label, row, set_look
from spinscope.gui.wording import duration, label_and_unit
from spinscope.settings.schema import Settings
from spinscope_drivers.config import LINE_ROLES

Result = TypeVar("Result")


class ManualBox(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.frequency = _number("The RF's frequency", f"{context.draft.settings.sensor.larmor_hz / 1e3:g}")
        self.amplitude = _number("Zero to peak. 0 turns the RF off.", "0.1")
        self.coil = _number("The command to the coil's amplifier", "0")
        self.lines = {role: QCheckBox(label_and_unit(role)[0]) for role in LINE_ROLES}
        self.set_rf = button("Set RF", "Play a steady tone", self._set_rf)
        self.set_levels = button(
            "Set coil and lines", "Hold the coil, with the ticked lines high", self._set_levels
        )
        self.snap = button(
            "Take an image", "One shot with no RF and no signal. It is not saved.", self._take_image
        )
        self.problem, self.state = label(look="bad", wrap=True), label(look="muted", wrap=True)
        grid = QGridLayout()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(4)
        for index, (title, editor) in enumerate(
            {
                "RF frequency (kHz)": self.frequency,
                "RF amplitude (V)": self.amplitude,
                "Coil (V)": self.coil,
            }.items()
        ):
            grid.addWidget(label(title), index + index // 2, 0)
            grid.addWidget(editor, index + index // 2, 1)
            editor.textChanged.connect(self._check)
        grid.addLayout(row(None, self.set_rf), 2, 1)
        for index, (role, box) in enumerate(self.lines.items()):
            box.setToolTip(as_tooltip(f"High while ticked and set: daq.{role}_line"))
            grid.addWidget(box, 4 + index // 2, index % 2)
        grid.addLayout(row(self.snap, None, self.set_levels), 4 + len(self.lines), 0, 1, 2)
        self.controls = holding(grid)
        self.setLayout(column(label("Manual control", "heading"), self.controls, self.problem, self.state))
        self._on: dict[str, str] = {}
        self._complain("")

    def refresh(self) -> None:
        station = self._context.station
        is_on = station.manual is not None and station.manual.outputs_on
        if not is_on and station.job is None:
            self._on.clear()
        self.controls.setEnabled(not station.running)
        limit = duration(self._context.draft.settings.limits.manual_on_s)
        if station.running:
            self.state.setText(f"Refused for now. {station.busy_with}")
        elif is_on:
            self.state.setText(f"ON: {'; '.join(filter(None, self._on.values()))}. It goes off by itself.")
        else:
            self.state.setText(f"No manual output is on. After {limit}, one goes off by itself.")
        set_look(self.state, "stale" if is_on else "muted")

    def _check(self) -> None:
        problems = []
        for editor in (self.frequency, self.amplitude, self.coil):
            try:
                parse_number(editor.text())
                set_look(editor, "")
            except ValueError as error:
                set_look(editor, "bad")
                problems.append(str(error))
        self._complain("; ".join(problems))
        self.set_rf.setEnabled(
            "bad" not in (self.frequency.property("look"), self.amplitude.property("look"))
        )
        self.set_levels.setEnabled(self.coil.property("look") != "bad")

    def _complain(self, problem: str) -> None:
        self.problem.setText(problem)
        self.problem.setHidden(not problem)

    def _set_rf(self) -> None:
        frequency_khz, peak_v = parse_number(self.frequency.text()), parse_number(self.amplitude.text())
        self._command(
            f"Setting the RF to {peak_v:g} V at {frequency_khz:g} kHz",
            lambda manual, settings: manual.set_rf(frequency_khz * 1e3, peak_v, settings),
            lambda _: self._on.update(rf=f"RF {peak_v:g} V at {frequency_khz:g} kHz" if peak_v else ""),
        )

    def _set_levels(self) -> None:
        coil_v, high = (
            parse_number(self.coil.text()),
            [role for role, box in self.lines.items() if box.isChecked()],
        )
        words = ", ".join([f"coil {coil_v:g} V"] * bool(coil_v) + [role.replace("_", " ") for role in high])
        self._command(
            f"Setting {words or 'the coil and lines to zero'}",
            lambda manual, settings: manual.set_levels(coil_v, high, settings),
            lambda _: self._on.update(levels=words),
        )

    def _take_image(self) -> None:
        def take(manual: ManualControl, settings: Settings) -> Picture:
            frames = manual.take_image(settings)
            return picture_of(
                "a single image, not saved", (frames.atoms, frames.probe, frames.dark), settings.imaging
            )

        def show(picture: Picture) -> None:
            self._context.viewer.show_picture(picture)
            self._context.panel_wanted.emit("Image")

        self._command("Taking an image", take, show)

    def _command(
        self,
        title: str,
        work: Callable[[ManualControl, Settings], Result],
        on_done: Callable[[Result], object],
    ) -> None:
        station = self._context.station

        def with_manual(_: object, settings: Settings, __: object) -> Result:
            assert station.manual is not None  # It is made with the bench.
            return work(station.manual, settings)

        self._complain("")
        station.use(title, with_manual, on_done, on_error=self._complain)


def _number(tip: str, text: str) -> QLineEdit:
    editor = QLineEdit(text)
    editor.setToolTip(as_tooltip(tip))
    return editor
