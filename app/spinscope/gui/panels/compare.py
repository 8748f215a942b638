"""Runs side by side, on the same scales."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from spinscope.exchange.many_runs import setting_apart
from spinscope.exchange.wording import counted, describe_pulse, no_pulse
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import Task
from spinscope.gui.widgets.basics import column
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.widgets.table import Table
from spinscope.gui.widgets.waveforms import WaveformSeries, field_reach_nt
from spinscope.gui.wording import run_name, short_values
from spinscope.settings.keys import flatten
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot

_HINT = "Select two or more runs in Runs, with Ctrl or Shift, to see them side by side."
_MOST_IN_A_COLUMN = 3


class ComparePanel(Panel):
    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.figure = Figure(context)
        self.table: Table[Snapshot] = Table(
            {
                "Run": lambda each: (
                    f"{[s.path for s in self.snapshots].index(each.path) + 1}. {run_name(each.path)}"
                ),
                "Shots": lambda each: f"{len(each.used)} {each.manifest.origin}",
                "Method": lambda each: each.recovery.method,
                "AUC": lambda each: (
                    "" if not each.score or each.score.auc is None else f"{each.score.auc:.3f}"
                ),
                "RMS error (nT)": _error,
                "Pulses": _pulses,
            },
            (33, 12, 8, 6, 13),
        )
        self.setLayout(column(self.figure, self.table, spacing=0))
        self.snapshots: list[Snapshot] = []
        self.waveforms: list[WaveformSeries] = []
        self._message = _HINT
        self._on_screen = False
        self._read: dict[Path, Snapshot] = {}
        context.comparison_changed.connect(self._load)

    def set_on_screen(self, on_screen: bool) -> None:
        if on_screen != self._on_screen:
            # While it was away, runs may have grown or been analysed another way.
            self._on_screen, self._read = on_screen, {}
            self._load()

    def refresh(self) -> None:
        self.figure.remove_axes()
        self.waveforms.clear()
        self.caption = counted(len(self.snapshots), "run") if self.snapshots else ""
        self.table.setVisible(bool(self.snapshots))
        self.table.fit_height(len(self.snapshots))
        if not self.snapshots:
            self.figure.show_message(self._message)
            return
        reach_nt, count = max(map(field_reach_nt, self.snapshots)), len(self.snapshots)
        columns = 1 if count <= _MOST_IN_A_COLUMN else 2
        rows = math.ceil(count / columns)
        apart = setting_apart([flatten(snapshot.settings) for snapshot in self.snapshots])
        self.figure.provenance = "; ".join(
            f"{number}. {run_name(each.path)}, {each.manifest.origin}, {each.recovery.method}"
            for number, each in enumerate(self.snapshots, 1)
        )
        in_time = not any(snapshot.recovery.spectrum for snapshot in self.snapshots)
        for index, snapshot in enumerate(self.snapshots):
            column, row = divmod(index, rows)
            axes = self.figure.add_axes("", "", row=row, column=column)
            axes.set_title(f"{index + 1}. {short_values(apart[index]) or run_name(snapshot.path)}")
            self.waveforms.append(WaveformSeries(axes))
            self.waveforms[-1].draw(snapshot, reach_nt)
            if in_time:  # The labels at the edges serve for all.
                axes.hide_labels(bottom=row < rows - 1 and index < count - 1, left=column > 0)
            self.figure.canvas.ci.layout.setColumnStretchFactor(column, 1)
        self.figure.show_data()

    def _load(self) -> None:
        paths, known, tasks = self.context.compared, dict(self._read), self.context.tasks
        tasks.cancel_lane("compare")
        if self._on_screen:
            tasks.start(
                lambda task: _read_runs(paths, known, task),
                self._show,
                title="Reading runs",
                on_error=lambda why: self._show([], why),
                lane="compare",
            )

    def _show(self, snapshots: "list[Snapshot]", message: str = _HINT) -> None:
        self.snapshots, self._message = snapshots, message
        self.table.show_items(snapshots)
        self._read = {snapshot.path: snapshot for snapshot in snapshots}
        self.invalidate()


def _read_runs(paths: tuple[Path, ...], known: "dict[Path, Snapshot]", task: Task) -> "list[Snapshot]":
    from spinscope.analysis.run_model import open_run

    snapshots: list[Snapshot] = []
    for path in paths:
        snapshots.append(
            known.get(path)
            or open_run(
                path, None, lambda done, total: task.progress(len(snapshots) + done / total, len(paths))
            ).snapshot()
        )
    return snapshots


def _error(snapshot: "Snapshot") -> str:
    score = snapshot.score
    return "" if score is None or score.rmse_hz is None else f"{score.rmse_hz * NT_PER_HZ:.1f}"


def _pulses(snapshot: "Snapshot") -> str:
    recovery = snapshot.recovery
    return "" if recovery.spectrum else "; ".join(map(describe_pulse, recovery.pulses)) or no_pulse(recovery)
