"""Plain dressing against echo: how often each gives the right list of pulses."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from spinscope.gui.panels.study_base import StudyPanel, count_box
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import Task
from spinscope.gui.widgets.basics import Choice, label, row
from spinscope.gui.widgets.fields import Form
from spinscope.gui.widgets.table import Table
from spinscope.settings.schema import Settings

if TYPE_CHECKING:
    from spinscope.studies.dressings import DressingStudy

_HINT = (
    "Does echo dressing help with your signal and noise?\n"
    "Press Compare to recover simulated signals both ways.\n"
    "Echo dressing is not in the paper, and has been tried only in simulation."
)
_AXES = {"the number of shots": "shots", "the pulse's size": "size_nt", "the RF's error": "rf_error_percent"}
_LOOKS = {"plain": ("orange", "s"), "echo": ("blue", "o")}


class DressingStudyPanel(StudyPanel["DressingStudy"]):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Compare", _HINT)
        self.against = Choice("What to vary")
        self.against.addItems(_AXES)
        self.signals = count_box(40, 10_000, "How many signals to simulate for each point")
        self.form = Form(
            context.draft,
            {"run.protocol": "Protocol", "run.shots": "Shots", "twin.preset": "Simulated noise"},
        )
        self.table: Table[tuple[float, float, float]] = Table(
            {
                "At": lambda cells: f"{cells[0]:g}",
                "Plain is right": lambda cells: f"{cells[1]:.0%}",
                "Echo is right": lambda cells: f"{cells[2]:.0%}",
            },
            (7, 13),
        )
        choices = row(label("Against"), self.against, label("Signals"), self.signals)
        choices.setStretchFactor(self.against, 1)
        self.arrange([choices, self.form], [self.table])

    def prepare(self, settings: Settings) -> "Callable[[Task], DressingStudy]":
        axis, signals = _AXES[self.against.currentText()], self.signals.value()

        def study(task: Task) -> "DressingStudy":
            from spinscope.studies.dressings import study_dressings

            return study_dressings(settings, {axis: None}, signals=signals, progress=task.progress)[0]

        return study

    def draw(self, outcome: "DressingStudy") -> None:
        self.summary.setText(outcome.caption)
        self.figure.provenance = f"Simulated. {outcome.caption}"
        shares = {name: [tally.right_share for tally in outcome.tallies[name]] for name in _LOOKS}
        self.table.show_items(list(zip(outcome.values, shares["plain"], shares["echo"], strict=True)))
        axes = self.figure.add_axes(outcome.axis.label, "Signals with the right list (%)")
        axes.set_title("95% intervals shaded")
        axes.frame(y=(-3.0, 103.0))
        x = np.array(outcome.values, dtype=np.float64)
        if outcome.axis.logarithmic:
            axes.set_x_scale(logarithmic=(x.min(), x.max()))
            x = np.log10(x)
        for name, (colour, symbol) in _LOOKS.items():
            low, high = 100 * np.array([tally.right_range for tally in outcome.tallies[name]]).T
            axes.band("", colour).set(x, (low + high) / 2, (high - low) / 2)
            axes.line("", colour).set(x, 100 * np.array(shares[name]))
            axes.points(name, colour, symbol, 9).set(x, 100 * np.array(shares[name]))

    def write_table(self, outcome: "DressingStudy", path: Path) -> None:
        from spinscope.studies.output import save_dressing_table

        save_dressing_table([outcome], path)
