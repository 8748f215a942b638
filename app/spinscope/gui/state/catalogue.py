"""The saved runs and scans, those chosen for Results, and their results. It is kept fresh while on show."""

import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from spinscope.analysis.summary import Summary, summary_of
from spinscope.exchange.many_runs import ResultRow, setting_apart
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.settings.keys import flatten
from spinscope.storage.library import ListedRun, Stamp, list_runs, look_at, runs_folder

_POLL_MS = 2000
QUIET_S = 20.0
"""An unfinished run is analysed only after this long without a shot, or each shot would start that again."""


@dataclass(frozen=True)
class _Listing:
    entries: list[ListedRun]
    apart: dict[Path, dict[str, Any]]
    chosen: list[ListedRun]
    values: dict[ListedRun, dict[str, Any]]
    """The settings of each chosen run, by dotted name."""


class Catalogue(QObject):
    changed = new_signal()

    def __init__(self, draft: Draft, tasks: Tasks, *, lists_folder: bool) -> None:
        super().__init__()
        self.chosen_paths: tuple[Path, ...] = ()
        self.gathering = True
        """Whether each new run joins the chosen ones."""
        self._folder: Path | None = None
        self._listing = _Listing([], {}, [], {})
        self._summaries: dict[Path, tuple[Stamp, Summary | str]] = {}
        self._wanted: dict[Path, ListedRun] = {}
        self._analysing: Task | None = None
        self._looking: Task | None = None
        self._onlookers: set[object] = set()
        self._draft, self._tasks, self._lists_folder = draft, tasks, lists_folder
        self._timer = QTimer(self)
        self._timer.timeout.connect(lambda: None if self._looking else self.look())
        self._timer.start(_POLL_MS)

    @property
    def folder(self) -> Path:
        return self._folder or runs_folder(self._draft.settings)

    @property
    def entries(self) -> list[ListedRun]:
        return self._listing.entries

    @property
    def chosen(self) -> list[ListedRun]:
        return self._listing.chosen

    def apart(self, entry: ListedRun) -> dict[str, Any]:
        """Those of its settings that most of the folder's runs do not share."""
        return self._listing.apart.get(entry.path, {})

    def rows(self) -> list[ResultRow]:
        """One for each chosen run, and for each point of a chosen scan. Their results come in by and by."""
        rows = []
        for run, values in reversed(self._listing.values.items()):  # The last to be asked for comes first.
            if isinstance(known := self.summary(run), Summary):
                rows.append(ResultRow(run, values | known.choices if known.choices else values, known))
            else:
                rows.append(ResultRow(run, values, None, known or ""))
        return rows[::-1]

    def summary(self, run: ListedRun) -> Summary | str | None:
        """Or why there can be none. If it is missing or old, a new one is worked out behind the window."""
        stamp, known = self._summaries.get(run.path, (None, None))
        if stamp != run.stamp and run.done and (run.finished or time.time() - max(run.stamp) / 1e9 > QUIET_S):
            self._wanted.pop(run.path, None)
            self._wanted[run.path] = run
            if self._analysing is None:
                self._tasks.post(self._analyse_next)
        return known

    def show_folder(self, folder: Path) -> None:
        self._folder = folder
        self.look()

    def choose(self, paths: tuple[Path, ...], *, gathering: bool = False) -> None:
        self.chosen_paths, self.gathering = paths, gathering
        self._wanted.clear()
        self.look()

    def gather(self, path: Path) -> None:
        if self.gathering and path not in self.chosen_paths:
            self.chosen_paths += (path,)
        self.look()

    def set_on_show(self, onlooker: object, on_show: bool) -> None:
        if on_show and onlooker not in self._onlookers:
            self._onlookers.add(onlooker)
            self.look()
        elif not on_show:
            self._onlookers.discard(onlooker)

    def look(self) -> None:
        if not self._onlookers:
            return
        work = partial(_look, self.folder if self._lists_folder else None, self.chosen_paths, self._listing)

        def ended() -> None:
            self._looking = None if self._looking is task else self._looking

        task = self._looking = self._tasks.start(
            lambda _: work(), self._show, on_end=ended, lane="browse", replace=True, light=True
        )

    def _show(self, listing: _Listing) -> None:
        self._listing = listing
        self.changed.emit()

    def _analyse_next(self) -> None:
        if self._analysing is not None or not self._wanted or not self._onlookers:
            return
        run = self._wanted.popitem()[1]

        def done(outcome: Summary | str) -> None:
            self._summaries[run.path], self._analysing = (run.stamp, outcome), None
            if self._wanted.get(run.path) is run:
                del self._wanted[run.path]
            self.changed.emit()
            self._analyse_next()

        self._analysing = self._tasks.start(lambda task: summary_of(run, task.progress), done, on_error=done)


def _look(folder: Path | None, chosen_paths: tuple[Path, ...], before: _Listing) -> _Listing:
    entries, apart = [] if folder is None else list_runs(folder), before.apart
    if [(each.path, each.settings) for each in entries] != [
        (each.path, each.settings) for each in before.entries
    ]:
        readable = {each.path: flatten(each.settings) for each in entries if each.settings}
        apart = dict(zip(readable, setting_apart(list(readable.values())), strict=True))
    chosen = [look_at(path) for path in chosen_paths]
    runs = [run for each in chosen for run in each.runs]
    values = {run: before.values.get(run) or flatten(run.settings) for run in runs if run.settings}
    return _Listing(entries, apart, chosen, values)
