"""The saved runs and scans."""

import re

from PyQt6.QtWidgets import QLineEdit

from spinscope.acquisition.queue import QueuedRun
from spinscope.exchange.wording import counted
from spinscope.gui.panels.base import Panel
from spinscope.gui.panels.run_cells import progress_of, result_of
from spinscope.gui.state.context import Context
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import button, column, row
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import describe_scan, short_values
from spinscope.storage.library import ListedRun

MOST_COMPARED = 6


class BrowserPanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.search = QLineEdit()
        self.search.setPlaceholderText("Filter by name, note or setting")
        self.search.textChanged.connect(self.invalidate)
        catalogue = context.catalogue
        self.table: Table[ListedRun] = Table(
            {
                "Run, and what sets it apart": lambda run: f"{run.path.name}\n{self._remarks(run)}",
                "Progress, result": lambda run: f"{progress_of(run)}\n{result_of(run, catalogue)}",
            },
            [28],
            lines=2,
        )
        self.table.picked.connect(self._picked)
        self.table.activated.connect(self._picked)
        self.choose = button("Folder…", "List the runs in another folder", self._ask_for_folder)
        self.compare = button(
            "Compare", "Select runs with Ctrl or Shift, and see them side by side", self._compare
        )
        self.resume = button("Resume", "Take the missing shots of the selected run or scan", self._resume)
        self.again = button(
            "Run again",
            "The same experiment, with today's calibration. It joins the queue if the instruments are busy.",
            lambda: context.conductor.run_again(self.table.selected[0]),
        )
        self.to_form = button(
            "To form", "Copy its settings to the forms, to change them first", self._to_form
        )
        foot = row(self.compare, self.resume, self.again, self.to_form, spacing=4)
        self.setLayout(column(row(self.search, self.choose), self.table, foot, margin=4, spacing=4))
        for part in (context.station, context.catalogue):
            part.changed.connect(self.invalidate)

    def set_on_screen(self, on_screen: bool) -> None:
        self.context.catalogue.set_on_show(self, on_screen)

    def refresh(self) -> None:
        catalogue, words = self.context.catalogue, self.search.text().lower().split()
        runs = [
            run
            for run in catalogue.entries
            if all(
                word in f"{run.path.name} {self._remarks(run)} {progress_of(run)}".lower() for word in words
            )
        ]
        self.table.show_keeping_selection(runs, lambda run: run.path, catalogue.chosen_paths)
        self.caption = f"{counted(len(catalogue.entries), 'run')} in {catalogue.folder.name}"
        self._offer()

    def _remarks(self, run: ListedRun) -> str:
        if run.settings is None:
            return f"unreadable: {run.problem}"
        shown = ["run.shots"] if run.scan is None else list(run.scan.grid.axes)
        shown += ["run.protocol"] if run.settings.run.protocol in run.path.name else []
        apart = {
            name: value for name, value in self.context.catalogue.apart(run).items() if name not in shown
        }
        note = re.sub(r"\s+", " ", run.settings.run.note)
        parts = [note, describe_scan(run.scan.grid) if run.scan else "", short_values(apart), run.origin]
        return "; ".join(filter(None, parts))

    def _offer(self) -> None:
        runs = self.table.selected
        self.compare.setEnabled(sum(len(run.runs) for run in runs) > 1)
        ours = len(runs) == 1 and runs[0].can_be_taken
        self.resume.setEnabled(ours and not runs[0].finished and not self.context.station.busy_with)
        self.again.setEnabled(ours)
        self.to_form.setEnabled(ours)

    def _picked(self) -> None:
        context, entries = self.context, self.table.selected[::-1]
        runs = [run.path for entry in entries for run in entry.runs]
        self._offer()
        if len(entries) == 1 and runs:
            context.viewer.open(runs[-1])
        context.catalogue.choose(tuple(entry.path for entry in entries))
        context.compare(tuple(runs[-MOST_COMPARED:]))

    def _compare(self) -> None:
        runs = [run.path for entry in self.table.selected[::-1] for run in entry.runs]
        self.context.compare(tuple(runs[-MOST_COMPARED:]))
        if len(runs) > MOST_COMPARED:
            self.context.notices.inform(f"Only {MOST_COMPARED} runs fit side by side. Results has them all.")
        self.context.panel_wanted.emit("Side by side")

    def _resume(self) -> None:
        run = self.table.selected[0]
        self.context.conductor.resume(run.path, is_scan=run.scan is not None)

    def _to_form(self) -> None:
        context, run = self.context, self.table.selected[0]
        if run.settings and context.queue.fill_forms(
            QueuedRun.again(run.settings, run.grid, context.draft.settings)
        ):
            context.panel_wanted.emit("Run")

    def _ask_for_folder(self) -> None:
        catalogue = self.context.catalogue
        dialogs.ask_folder(self, "A folder of runs", catalogue.folder, catalogue.show_folder)
