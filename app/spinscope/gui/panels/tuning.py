"""The paper's scan of lambda."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spinscope.gui.panels.study_base import StudyPanel, count_box
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import SAVING, Task
from spinscope.gui.widgets.basics import button, label, row
from spinscope.gui.widgets.fields import Form
from spinscope.gui.widgets.table import Table
from spinscope.settings.loading import with_values
from spinscope.settings.saving import update_settings_file
from spinscope.settings.schema import Settings
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.studies.tuning import Tuning

_HINT = "Which lambda suits your grid, shots, signal and noise?\nPress Tune to try 200 on simulated signals."


class TuningPanel(StudyPanel["Tuning"]):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Tune", _HINT)
        self.signals = count_box(1000, 1_000_000, "How many signals to simulate")
        titles = {
            "run.shots": "Shots",
            "twin.preset": "Simulated noise",
            "recovery.lambda_hz": "Lambda in use",
        }
        self.form = Form(context.draft, titles)
        self.adopt = button("Use and save the best", "Write it to the settings file", self._adopt)
        self.table: Table[tuple[float, float]] = Table(
            {
                "Lambda (Hz)": lambda pair: f"{pair[0]:.3g}",
                "Mean l1 error (nT)": lambda pair: f"{pair[1] * NT_PER_HZ:.1f}",
            },
            (12,),
        )
        self.arrange([row(label("Signals"), self.signals, None), self.form], [self.adopt, self.table])

    def refresh(self) -> None:
        super().refresh()
        self.adopt.setEnabled(self.outcome is not None and not self.outcome.doubt)

    def prepare(self, settings: Settings) -> "Callable[[Task], Tuning]":
        signals = self.signals.value()

        def tune(task: Task) -> "Tuning":
            from spinscope.studies.tuning import tune_lambda

            return tune_lambda(settings, signals=signals, progress=task.progress)

        return tune

    def draw(self, outcome: "Tuning") -> None:
        lowest_hz, highest_hz = outcome.good_range_hz
        best = f"Best: {outcome.best_hz:.3g} Hz. From {lowest_hz:.3g} to {highest_hz:.3g} Hz is within 10%."
        self.summary.setText(outcome.doubt or best)
        self.figure.provenance = f"{outcome.signals} simulated signals, {outcome.noise} noise"
        self.table.show_items(list(zip(outcome.lambdas_hz, outcome.mean_error_hz, strict=True)))
        axes = self.figure.add_axes("Lambda (Hz)", "Mean l1 error (nT)")
        axes.set_x_scale(logarithmic=(outcome.lambdas_hz[0], outcome.lambdas_hz[-1]))
        error_nt = outcome.mean_error_hz * NT_PER_HZ
        axes.line("error", "blue").set(np.log10(outcome.lambdas_hz), error_nt)
        axes.points("best", "orange", "d", 12).set([np.log10(outcome.best_hz)], [error_nt.min()])
        good = np.log10(outcome.good_range_hz)
        axes.line("within 10%", "green", dashed=True).set(good, [1.1 * error_nt.min()] * 2)

    def write_table(self, outcome: "Tuning", path: Path) -> None:
        from spinscope.studies.output import save_tuning_table

        save_tuning_table(outcome, path)

    def _adopt(self) -> None:
        assert self.outcome is not None
        context, path = self.context, self.context.launch.settings_path
        values = {"recovery.lambda_hz": float(f"{self.outcome.best_hz:.3g}")}

        def saved(_: None) -> None:
            context.draft.update(values)
            context.draft.mark_saved(with_values(context.draft.saved, values))
            context.notices.inform(f"Saved recovery.lambda_hz = {values['recovery.lambda_hz']:g} to {path}")

        context.tasks.start(lambda _: update_settings_file(path, values), saved, lane=SAVING, light=True)
