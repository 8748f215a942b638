"""The paper's figures 3 and 2: the AUC against the number of shots, and the protocols side by side."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from spinscope.errors import InputError
from spinscope.gui.panels.study_base import StudyPanel, count_box
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import Task
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Choice, label, row
from spinscope.gui.widgets.fields import Form
from spinscope.gui.widgets.table import Table
from spinscope.gui.widgets.waveforms import outline
from spinscope.settings.schema import Settings
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.studies.comparison import Comparison
    from spinscope.studies.shot_count import ShotCurve

_HINT = "How many shots does a signal need?\nPress Study to recover random subsets of a complete sweep."
_SOURCES = {
    "a simulation": "The signal of the Signal panel. With that unchanged, the paper's one pulse and its two.",
    "the open run": "Best a complete one.",
    "the runs in Compare": "A Ramsey run of the same signal joins the comparison.",
    "a table…": "It is scored against the pulses that all of its shots show.",
}
_COLOURS = ("blue", "pink", "green", "red")


@dataclass(frozen=True)
class Findings:
    curves: "list[ShotCurve]"
    comparisons: "list[Comparison]"
    notes: list[str]


class ShotStudyPanel(StudyPanel[Findings]):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Study", _HINT)
        self.source = Choice("Where the sweep comes from")
        for name, tip in _SOURCES.items():
            self.source.add(name, tip)
        self.source.textActivated.connect(self._source_chosen)
        self.subsets = count_box(
            200, 100_000, "For each number of shots. refined and pulses are slow: try 20."
        )
        self.form = Form(context.draft, {"recovery.method": "Estimator", "twin.preset": "Simulated noise"})
        self.table: Table[tuple[str, ...]] = Table(
            {
                heading: partial(lambda cells, index: cells[index], index=index)
                for index, heading in enumerate(("Shots", "AUC", "s.d.", "RMS (nT)", "Sweep"))
            },
            (5, 5, 5, 8),
        )
        self._table_file: Path | None = None
        choices = row(label("Sweep"), self.source, label("Subsets"), self.subsets)
        choices.setStretchFactor(self.source, 1)
        self.arrange([choices, self.form], [self.table])

    def prepare(self, settings: Settings) -> Callable[[Task], Findings]:
        given = ((), (self.context.viewer.path,), self.context.compared, (self._table_file,))
        paths = [path for path in given[self.source.currentIndex()] if path is not None]
        if self.source.currentIndex() and not paths:
            raise InputError(
                f"There is nothing to study: choose {self.source.currentText().strip('…')} first."
            )
        return partial(_study, paths, settings, self.subsets.value())

    def draw(self, outcome: Findings) -> None:
        self.summary.setText("\n".join([*map(_verdict, outcome.curves), *outcome.notes]))
        self.figure.provenance = "; ".join(f"{each.label} ({each.origin})" for each in outcome.curves)
        self.table.show_items(
            [
                (f"{shots}", f"{auc:.3f}", f"{sd:.3f}", f"{error_hz * NT_PER_HZ:.1f}", curve.label)
                for curve in outcome.curves
                for shots, auc, sd, error_hz in zip(
                    curve.shots, curve.mean_auc, curve.sd_auc, curve.mean_rmse_hz, strict=True
                )
            ]
        )
        self._draw_curves(outcome.curves)
        for index, comparison in enumerate(outcome.comparisons):
            self._draw_comparison(comparison, index + 1, _COLOURS[index % len(_COLOURS)])
        for column in range(3):
            self.figure.canvas.ci.layout.setColumnStretchFactor(column, 1)
        self.figure.canvas.ci.layout.setRowStretchFactor(0, 2)

    def write_table(self, outcome: Findings, path: Path) -> None:
        from spinscope.studies.output import check_outputs, save_study_table

        check_outputs(None, path, [self._table_file] if self._table_file else [])
        save_study_table(outcome.curves, path)

    def _draw_curves(self, curves: "list[ShotCurve]") -> None:
        growth = self.figure.add_axes("Shots", "Mean AUC", colspan=2)
        growth.set_title("±1 s.d. shaded; theory's bound dashed")
        growth.frame(y=(0.45, 1.02))
        rocs = self.figure.add_axes("False positives (%)", "True positives (%)", column=2)
        counts = sorted({roc.shots for curve in curves for roc in curve.rocs})
        rocs.set_title(f"Mean ROC: {' shots dashed, '.join(map(str, counts))} solid" if counts else "")
        for curve, colour in zip(curves, cycle(_COLOURS)):
            growth.band("", colour).set(curve.shots, curve.mean_auc, curve.sd_auc)
            growth.line(f"{curve.label} ({curve.origin})", colour).set(curve.shots, curve.mean_auc)
            if curve.bound is not None:
                growth.line("", colour, dashed=True, width=1.2).set([curve.bound] * 2, (0.0, 1.0))
            for roc in curve.rocs:
                rocs.line("", colour, dashed=roc.shots != counts[-1]).set(100 * roc.fallout, 100 * roc.recall)

    def _draw_comparison(self, comparison: "Comparison", place: int, colour: str) -> None:
        for column, each in enumerate(comparison.contenders):
            axes = self.figure.add_axes("Time (ms)", "" if column else "Field (nT)", row=place, column=column)
            axes.set_title(f"{each.recovery.method}, {each.shots} shots: AUC {each.score.auc:.3f}")
            axes.line("", colour).set(each.recovery.time_s * 1e3, each.recovery.field_hz * NT_PER_HZ)
            time_ms, truth_nt = outline(comparison.truth, comparison.duration_s)
            axes.line("truth", "orange", dashed=True, width=1.4).set(time_ms, truth_nt)
            reach_nt = 1.6 * float(abs(truth_nt).max())
            axes.frame(y=(-reach_nt, reach_nt))

    def _source_chosen(self, name: str) -> None:
        if name.endswith("…"):
            dialogs.ask_file(
                self, "A table of shots", "Tables (*.csv *.txt)", partial(setattr, self, "_table_file")
            )


def _verdict(curve: "ShotCurve") -> str:
    needed = "never" if curve.shots_needed is None else f"from {curve.shots_needed} shots"
    return f"{curve.label}: AUC 0.99 {needed}" + ("" if curve.bound is None else f" (theory: {curve.bound})")


def _study(paths: list[Path], settings: Settings, subsets: int, task: Task) -> Findings:
    from spinscope.studies.comparison import compare_protocols
    from spinscope.studies.shot_count import study_shots
    from spinscope.studies.sweeps import paired, read_sweep, simulated_sweeps

    read = [read_sweep(path, settings, progress=task.progress) for path in paths]
    sweeps = paired(read) if paths else simulated_sweeps(settings)
    curves = study_shots(sweeps, subsets=subsets, progress=task.progress)
    notes = [note for sweep in sweeps for note in sweep.notes]
    return Findings(curves, [compare_protocols(sweep) for sweep in sweeps], notes)
