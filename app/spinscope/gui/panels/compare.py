"""Runs side by side, on the same scales."""

from pathlib import Path
from typing import TYPE_CHECKING

from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import Task
from spinscope.gui.widgets.basics import column
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.widgets.waveforms import WaveformSeries, field_reach_nt
from spinscope.gui.wording import counted
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot

_HINT = "Select two or more runs in Runs, with Ctrl or Shift, to see them side by side."


class ComparePanel(Panel):
    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.figure = Figure(context)
        self.setLayout(column(self.figure))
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
        if not self.snapshots:
            self.figure.show_message(self._message)
            return
        reach_nt = max(map(field_reach_nt, self.snapshots))
        for index, snapshot in enumerate(self.snapshots):
            axes = self.figure.add_axes("", "", row=index, column=0)
            axes.set_title(_title(snapshot))
            self.waveforms.append(WaveformSeries(axes))
            self.waveforms[-1].draw(snapshot, reach_nt)
            self._add_roc(snapshot, index)
        if not any(snapshot.recovery.spectrum for snapshot in self.snapshots):
            for axes in self.figure.axes[:-2]:  # The last row's labels serve for all.
                axes.item.showLabel("bottom", False)
        self.figure.canvas.ci.layout.setColumnStretchFactor(0, 7)
        self.figure.canvas.ci.layout.setColumnStretchFactor(1, 2)
        self.figure.show_data()

    def _add_roc(self, snapshot: "Snapshot", index: int) -> None:
        score = snapshot.score
        axes = self.figure.add_axes("False positives (%)", "True (%)", row=index, column=1)
        axes.frame(x=(-2.0, 102.0), y=(-4.0, 104.0))
        for side in ("bottom", "left"):
            axes.item.getAxis(side).setTickSpacing(50, 50)
        if score is None or score.roc is None:
            axes.set_title("No truth to score" if score is None else "AUC undefined")
            return
        axes.set_title(f"AUC {score.auc:.3f}")
        axes.line("", "border", dashed=True, width=1).set((0, 100), (0, 100))
        axes.line("", "blue").set(100 * score.roc.fallout, 100 * score.roc.recall)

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


def _title(snapshot: "Snapshot") -> str:
    shots = counted(len(snapshot.used), f"{snapshot.manifest.origin} shot")
    title = f"{snapshot.path.name[:50]}: {shots}, {snapshot.recovery.method}"
    if snapshot.score is not None and snapshot.score.rmse_hz is not None:
        title += f", RMS error {snapshot.score.rmse_hz * NT_PER_HZ:.1f} nT"
    return title
