"""The saved runs."""

from pathlib import Path

from PyQt6.QtWidgets import QLineEdit

from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import button, column, row
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import counted
from spinscope.storage.library import ListedRun, list_runs, runs_folder

MOST_COMPARED = 6


class BrowserPanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.search = QLineEdit()
        self.search.setPlaceholderText("Filter by name or note")
        self.search.textChanged.connect(self.invalidate)
        self.table: Table[ListedRun] = Table({"Run": lambda run: run.path.name, "Note": _remarks}, [27])
        self.table.picked.connect(self._picked)
        self.table.activated.connect(self._picked)
        self.choose = button("Folder…", "List the runs in another folder", self._ask_for_folder)
        self.reload = button("Refresh", "Look in the folder again", self.scan)
        self.compare = button(
            "Compare", "Select runs with Ctrl or Shift, and see them side by side", self._compare
        )
        self.resume = button("Resume", "Take the missing shots of the selected run", self._resume)
        self._foot = row(self.compare, self.resume, None, self.reload)
        self.setLayout(column(row(self.search, self.choose), self.table, self._foot, margin=4, spacing=4))
        self._folder: Path | None = None
        self._runs: list[ListedRun] = []
        self._on_screen = False
        context.station.run_state_changed.connect(lambda: self.scan() if self._on_screen else None)
        context.station.changed.connect(self.invalidate)

    def set_on_screen(self, on_screen: bool) -> None:
        if on_screen and not self._on_screen:
            self.scan()
        self._on_screen = on_screen

    def scan(self) -> None:
        folder = self._folder or runs_folder(self.context.draft.settings)
        self.context.tasks.start(
            lambda _: list_runs(folder),
            self._scanned,
            title="Listing runs",
            lane="browse",
            replace=True,
            light=True,
        )

    def refresh(self) -> None:
        words = self.search.text().lower().split()
        runs = [
            run
            for run in self._runs
            if all(word in f"{run.path.name} {_remarks(run)}".lower() for word in words)
        ]
        self.table.show_keeping_selection(runs, lambda run: run.path)
        folder = self._folder or runs_folder(self.context.draft.settings)
        self.caption = f"{counted(len(self._runs), 'run')} in {folder.name}"
        self._offer()

    def _scanned(self, runs: list[ListedRun]) -> None:
        self._runs = runs
        self.invalidate()

    def _offer(self) -> None:
        runs = self.table.selected
        self.compare.setEnabled(len(runs) > 1)
        unfinished = len(runs) == 1 and runs[0].manifest is not None and not runs[0].manifest.finished
        self.resume.setEnabled(unfinished and not self.context.station.busy_with)

    def _picked(self) -> None:
        runs = self.table.selected
        self._offer()
        if len(runs) == 1:
            self.context.viewer.open(runs[0].path)
        self.context.compare(tuple(run.path for run in reversed(runs[:MOST_COMPARED])))
        if len(runs) > MOST_COMPARED:
            self.context.notices.inform(f"Only the first {MOST_COMPARED} runs are compared.")

    def _compare(self) -> None:
        self.context.panel_wanted.emit("Side by side")

    def _resume(self) -> None:
        self.context.station.continue_run(self.table.selected[0].path)

    def _ask_for_folder(self) -> None:
        start = self._folder or runs_folder(self.context.draft.settings)
        dialogs.ask_folder(self, "A folder of runs", start, self._show_folder)

    def _show_folder(self, folder: Path) -> None:
        self._folder = folder
        self.scan()


def _remarks(run: ListedRun) -> str:
    if (manifest := run.manifest) is None:
        return f"unreadable: {run.problem}"
    note = " ".join(manifest.settings.run.note.split())
    origin = manifest.origin
    parts = [
        "" if manifest.finished else "unfinished",
        note,
        counted(len(manifest.plan.shots), "shot"),
        origin,
    ]
    return ", ".join(filter(None, parts))
