"""Any result against any setting or against time, over a scan or chosen runs: a plot, and its table."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSplitter

from spinscope.exchange.many_runs import ResultRow, varying, write_results
from spinscope.exchange.wording import counted, with_error
from spinscope.gui.panels.base import Panel
from spinscope.gui.panels.results_plot import TIME, ResultsPlot
from spinscope.gui.state.context import SAVING, Context
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Choice, button, column, label, row
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import setting_title, short_value, without_date

# Each result's title, its decimals, and the width of its column in characters.
_RESULTS = {
    "amplitude_nt": ("Found amplitude (nT)", 1, 22),
    "start_ms": ("Found start (ms)", 3, 28),
    "length_us": ("Found length (µs)", 0, 20),
    "auc": ("AUC", 3, 5),
    "confidence": ("Confidence", 3, 9),
    "pulses": ("Pulses found", 0, 11),
    "detection_limit_nt": ("Detection limit (nT)", 1, 16),
    "rmse_nt": ("RMS error (nT)", 1, 12),
    "atoms": ("Atoms", 0, 14),
    "shots": ("Shots used", 0, 9),
}
_HINT = (
    "Start a scan, a repeat or the queue, or select a scan or some runs in Runs.\nTheir results gather here."
)
_MOST_SETTING_COLUMNS = 6


class ResultsPanel(Panel):
    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.result, self.against = (
            Choice("What to plot"),
            Choice("Time, or a setting that differs between the runs"),
        )
        for name, (title, _, _) in _RESULTS.items():
            self.result.addItem(title, name)
        for choice in (self.result, self.against):
            choice.activated.connect(self.invalidate)
        self.against.activated.connect(lambda: setattr(self, "_chosen_against", self.against.currentData()))
        self.save_table = button("Save table…", "Every result of every run, as CSV", self._ask_for_table)
        self.figure = Figure(context)
        self.plot = ResultsPlot(self.figure, self._open)
        self.table: Table[ResultRow] = Table({"Run": _name}, [])
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.picked.connect(lambda: self._open(self.table.selected[0]) if self.table.selected else None)
        halves = QSplitter(Qt.Orientation.Vertical)
        halves.addWidget(self.figure)
        halves.addWidget(self.table)
        halves.setSizes([600, 400])
        top = row(self.result, label("against"), self.against, self.save_table, margin=4)
        top.setStretch(0, 1)
        top.setStretch(2, 1)
        self.setLayout(column(top, halves, spacing=0))
        self._chosen_against = ""
        self._settings: list[str] = []
        self._columns: object = None
        self._marked: Path | None = None
        context.catalogue.changed.connect(self.invalidate)
        context.viewer.changed.connect(
            lambda: self.invalidate() if context.viewer.path != self._marked else None
        )

    def set_on_screen(self, on_screen: bool) -> None:
        self.context.catalogue.set_on_show(self, on_screen)

    def refresh(self) -> None:
        catalogue, self._marked = self.context.catalogue, self.context.viewer.path
        rows, chosen = catalogue.rows(), catalogue.chosen
        scanned = list(dict.fromkeys(name for entry in chosen if entry.grid for name in entry.grid.axes))
        self._settings = list(dict.fromkeys([*scanned, *varying([each.values for each in rows])]))
        self._offer_settings()
        result, against = self.result.currentData(), self.against.currentData()
        self._show_table(rows, result)
        self.save_table.setEnabled(bool(rows))
        subject = chosen[0].path.name if len(chosen) == 1 else counted(len(rows), "run")
        waiting = sum(each.summary is None and not each.problem for each in rows)
        self.caption = (subject + (f", {waiting} to come" if waiting else "")) if chosen else ""
        self.figure.provenance = f"{subject}, {' and '.join(sorted({each.run.origin for each in rows}))}"
        if self.plot.draw(
            rows, result, _RESULTS[result][0], against, scanned or self._settings, self._marked
        ):
            self.figure.show_data()
        elif any(each.summary for each in rows):
            self.figure.show_message(f"None of these runs has a value of {_RESULTS[result][0]}.")
        else:
            problems = list(
                filter(None, [*(each.problem for each in chosen), *(each.problem for each in rows)])
            )
            self.figure.show_message(
                problems[0] if problems else "Waiting for the first result…" if chosen else _HINT
            )

    def _offer_settings(self) -> None:
        names = [*self._settings, TIME]
        if names != [self.against.itemData(index) for index in range(self.against.count())]:
            self.against.clear()
            for name in names:
                self.against.addItem("Time" if name == TIME else setting_title(name), name)
            self.against.setCurrentIndex(max(0, self.against.findData(self._chosen_against)))

    def _show_table(self, rows: list[ResultRow], first: str) -> None:
        """The result that is plotted comes straight after the settings."""
        settings = self._settings[:_MOST_SETTING_COLUMNS]
        if (settings, first) != self._columns:
            self._columns = (settings, first)
            columns: dict[str, tuple[Callable[[ResultRow], str], int]] = {"Run": (_name, 12)}
            for name in settings:
                columns[setting_title(name)] = (
                    partial(_setting, name),
                    max(9, len(setting_title(name))),
                )
            for name in dict.fromkeys([first, *_RESULTS]):
                columns[_RESULTS[name][0]] = (partial(_result, name), _RESULTS[name][2])
            cells = {title: cell for title, (cell, _) in columns.items()}
            self.table.set_columns({**cells, "Remarks": _remarks}, [width for _, width in columns.values()])
        self.table.show_keeping_selection(rows, lambda each: each.run.path, {self._marked})

    def _open(self, chosen: ResultRow) -> None:
        self.context.viewer.open(chosen.run.path)

    def _ask_for_table(self) -> None:
        context = self.context

        def save(path: Path) -> None:
            work = partial(write_results, path, list(self.table.items), self._settings)
            missing = sum(each.summary is None for each in self.table.items)
            gaps = f" {counted(missing, 'run')} had no result yet." if missing else ""
            context.tasks.start(
                lambda _: work(), lambda _: context.notices.inform(f"Wrote {path}.{gaps}"), lane=SAVING
            )

        dialogs.ask_new_file(self, "Save the table", "results", {"csv": "Table"}, save)


def _name(each: ResultRow) -> str:
    """With a mark if its result needs a second look."""
    doubtful = each.problem or (each.summary and each.summary.warnings)
    return "▲ " * bool(doubtful) + without_date(each.run.path.name)


def _setting(name: str, each: ResultRow) -> str:
    return short_value(each.values[name])


def _result(name: str, each: ResultRow) -> str:
    values, decimals = [] if each.summary is None else each.summary.values(name), _RESULTS[name][1]
    if name == "confidence":  # Never rounded up to a certainty.
        return "".join(f"{math.floor(1000 * min(value.value, 0.999)) / 1000:.3f}" for value in values)
    return ", ".join(with_error(value.value, value.sigma, 1, decimals) for value in values)


def _remarks(each: ResultRow) -> str:
    unfinished = [] if each.run.finished else [f"Unfinished: {each.run.done} of {each.run.planned} shots."]
    return " ".join([*unfinished, each.problem, *(each.summary.warnings if each.summary else ())]).strip()
