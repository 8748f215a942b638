"""Calibrating, step by step: each scan with its fit and verdict, and the values to accept."""

from itertools import cycle
from pathlib import Path

from PyQt6.QtCore import QTimer

from spinscope.calibration.accepting import accept, describe_age
from spinscope.calibration.findings import Report, StepResult, Value
from spinscope.exchange.wording import counted
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import SAVING, Context
from spinscope.gui.theme import MARKS
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Line, button, column, label, row, set_look
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.widgets.table import Table
from spinscope.settings.keys import flatten
from spinscope.settings.loading import with_values
from spinscope.storage.library import runs_folder

_HINT = (
    "Calibrate finds the clouds, the resonance, the Rabi frequency, the mains crest, the pi/2 pulse and the "
    "coil's response, in about 130 to 250 shots. Each scan shows here with its fit. "
    "Nothing changes until you accept."
)
_VERDICTS = {
    "pending": "",
    "good": "● good",
    "poor": "▲ POOR",
    "blocked": "○ blocked",
    "unneeded": "○ unneeded",
}


class CalibrationPanel(Panel):
    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._calibrator = context.calibrator
        self._drawn: StepResult | None = None
        self.start = button("Calibrate", "Take every scan in turn", self._begin, "primary")
        self.resume = button("Resume", "Go on from its finished scans", lambda: self._begin(self.folder))
        self.abort = button("Abort", "Stop now, with the outputs off. Finished scans are kept.", self._abort)
        self.open = button("Open…", "Look at a saved calibration", self._ask_for_folder)
        self.accept = button("Accept", "Use the good values, and save them in the settings", self._accept)
        self.age, self.state, self.note = Line("muted"), Line("heading"), label(wrap=True)
        self.table: Table[StepResult] = Table(
            {"Step": lambda step: step.title, "Verdict": self._verdict, "Result": _result}, [22, 11]
        )
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.picked.connect(self.invalidate)
        self.figure = Figure(context)
        controls = row(self.start, self.resume, self.abort, self.open, self.age, self.accept)
        self.setLayout(column(controls, self.state, self.table, self.note, self.figure, margin=6))
        context.station.changed.connect(self.invalidate)
        context.calibrator.changed.connect(self.invalidate)
        context.draft.changed.connect(self.invalidate)
        self._timer = QTimer(self)  # For the age.
        self._timer.timeout.connect(self.invalidate)
        self._timer.start(30_000)
        if (source := context.draft.settings.calibration.source) and self.folder is None:
            self._calibrator.load(Path(source), quietly=True)

    @property
    def folder(self) -> Path | None:
        return self._calibrator.folder

    @property
    def report(self) -> Report | None:
        return self._calibrator.report

    @property
    def shown(self) -> StepResult | None:
        """The step that was picked; else the first poor one once all are done; else the latest."""
        steps = self.report.steps if self.report else ()
        taken = [step for step in steps if step.scans]
        poor = [step for step in steps if step.verdict == "poor" and self._calibrator.job is None]
        return next(iter([*self.table.selected, *poor, *reversed(taken)]), None)

    def refresh(self) -> None:
        report, free = self.report, not self.context.station.busy_with
        self.age.setText(f"In use: {describe_age(self.context.draft.settings)}")
        self.caption = self.folder.name if self.folder else ""
        self.start.setEnabled(free)
        self.resume.setEnabled(free and report is not None and not report.finished)
        self.abort.setEnabled(self._calibrator.job is not None)
        self.open.setEnabled(self._calibrator.job is None)
        self.accept.setEnabled(
            self._calibrator.job is None and bool(report and report.values) and not self._in_use
        )
        set_look(self.accept, "primary" if self.accept.isEnabled() else "")
        self.state.setText(self._state())
        self.table.show_items(report.steps if report else ())
        self.table.fit_height(12)
        self.table.setVisible(report is not None)
        step = self.shown
        self.note.setText(f"{step.title}: {step.note or _result(step) or 'not taken yet'}" if step else "")
        set_look(self.note, "bad" if step and step.verdict == "poor" else "")
        self._draw(step)

    @property
    def _in_use(self) -> bool:
        now = flatten(self.context.draft.settings)
        return self.report is not None and self.report.values.items() <= now.items()

    def _state(self) -> str:
        if self._calibrator.job is not None:
            return self._calibrator.position
        if (report := self.report) is None:
            return ""
        shots = counted(report.shots, f"{'simulated' if report.simulated else 'laboratory'} shot")
        ended = "Finished" if report.finished else "Stopped"
        if not report.values:
            return f"{ended} after {shots}, with nothing to accept."
        if self._in_use:
            return (
                f"{'These values' if report.complete else 'The good values'} are in use. They took {shots}."
            )
        if report.complete:
            return f"Every step is good, after {shots}. Accept to use the values."
        return f"{ended} after {shots}. Only the good steps can be accepted."

    def _verdict(self, step: StepResult) -> str:
        return "measuring…" if step == self._calibrator.step else _VERDICTS[step.verdict]

    def _draw(self, step: StepResult | None) -> None:
        if step is None or not any(series.x for series in step.series):
            self._drawn = None
            self.figure.show_message(_HINT if step is None else "There is no scan to show for this step.")
            return
        if step == self._drawn:
            return
        self._drawn = step
        self.figure.remove_axes()
        axes = self.figure.add_axes(step.x_label, step.y_label)
        for series, (colour, symbol) in zip(step.series, cycle(MARKS)):
            axes.line("" if series.name else "fit", colour, width=1.5).set(series.curve_x, series.curve_y)
            axes.points(series.name or "shots", colour, symbol).set(series.x, series.y, series.sigma)
        origin = "simulated" if self.report and self.report.simulated else "laboratory"
        self.figure.provenance = f"{self.caption}: {step.title}, {origin}"
        self.figure.show_data()

    def _begin(self, unfinished: Path | None = None) -> None:
        self.table.clearSelection()
        self._calibrator.begin(unfinished)

    def _abort(self) -> None:
        if self._calibrator.job is not None:
            self._calibrator.job.cancel()

    def _accept(self) -> None:
        context, folder = self.context, self.folder
        settings, path = context.draft.settings, context.launch.settings_path

        def use(values: dict[str, Value]) -> None:
            context.draft.mark_saved(with_values(context.draft.saved, values))
            context.draft.update(values)
            context.notices.inform(f"The calibration is in use, and saved in {path.name}.")

        if folder is not None:
            context.tasks.start(lambda _: accept(folder, settings, path), use, lane=SAVING, light=True)

    def _ask_for_folder(self) -> None:
        dialogs.ask_folder(
            self, "Open a calibration", runs_folder(self.context.draft.settings), self._calibrator.load
        )


def _result(step: StepResult) -> str:
    return "; ".join(map(str, step.quantities)) or step.note
