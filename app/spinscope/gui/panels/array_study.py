"""How many sensors an array needs, and at which gains."""

from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

from spinscope.exchange.wording import counted
from spinscope.gui.panels.study_base import StudyPanel, count_box
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import Task
from spinscope.gui.theme import MARKS
from spinscope.gui.widgets.basics import label, row
from spinscope.gui.widgets.fields import Form
from spinscope.gui.widgets.table import Table
from spinscope.settings.schema import Settings

if TYPE_CHECKING:
    from spinscope.studies.arrays import ArrayPoint, ArrayStudy

_HINT = (
    "How many sensors would list your pulses from one shot?\n"
    "Press Find to try rows of more and more, on simulated signals.\n"
    "An array has been tried only in simulation."
)


class ArrayStudyPanel(StudyPanel["ArrayStudy"]):
    def __init__(self, context: Context) -> None:
        super().__init__(context, "Find", _HINT)
        self.signals = count_box(40, 10_000, "How many signals to simulate for each row of sensors")
        self.form = Form(context.draft, {"array.gains": "Only these gains", "twin.preset": "Simulated noise"})
        self.table: Table[tuple[int, ArrayPoint | None]] = Table(
            {
                "Pulses": lambda cells: str(cells[0]),
                "Sensors": lambda cells: str(len(cells[1].gains)) if cells[1] else "more",
                "Gains": lambda cells: cells[1].span if cells[1] else "",
                "Right": lambda cells: f"{cells[1].right_share:.0%}" if cells[1] else "",
            },
            (7, 8, 11),
        )
        self.arrange([row(label("Signals"), self.signals, None), self.form], [self.table])

    def prepare(self, settings: Settings) -> "Callable[[Task], ArrayStudy]":
        signals = self.signals.value()

        def study(task: Task) -> "ArrayStudy":
            from spinscope.studies.arrays import study_array

            return study_array(settings, signals=signals, progress=task.progress)

        return study

    def draw(self, outcome: "ArrayStudy") -> None:
        from spinscope.studies.arrays import PULSE_COUNTS

        self.summary.setText(outcome.caption)
        self.figure.provenance = f"Simulated. {outcome.caption}"
        self.table.show_items([(pulses, outcome.best(pulses)) for pulses in PULSE_COUNTS])
        sizes = [len(point.gains) for point in outcome.points]
        for place, pulses in enumerate(PULSE_COUNTS):
            across = "Sensors" if pulses == PULSE_COUNTS[-1] else ""
            axes = self.figure.add_axes(across, f"{counted(pulses, 'pulse')}: right (%)", row=place)
            axes.frame(x=(min(sizes) - 1.0, max(sizes) + 1.0), y=(-5.0, 105.0))
            for span, (colour, symbol) in zip(dict.fromkeys(p.span for p in outcome.points), cycle(MARKS)):
                points = [point for point in outcome.points if (point.pulses, point.span) == (pulses, span)]
                x, y = [len(p.gains) for p in points], [100 * p.right_share for p in points]
                axes.line("", colour).set(x, y)
                axes.points("" if place else f"gains {span}", colour, symbol, 9).set(x, y)

    def write_table(self, outcome: "ArrayStudy", path: Path) -> None:
        from spinscope.studies.output import save_array_table

        save_array_table(outcome, path)
