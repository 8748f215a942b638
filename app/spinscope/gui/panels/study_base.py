"""What the two studies share: controls and a table on the left, a plot on the right."""

from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from PyQt6.QtWidgets import QSpinBox, QWidget

from spinscope.errors import InputError
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import SAVING, Task
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Part, as_tooltip, button, column, holding, label, row
from spinscope.gui.widgets.figure import Figure
from spinscope.settings.schema import Settings

Outcome = TypeVar("Outcome")


class StudyPanel(Panel, Generic[Outcome]):
    figure: Figure

    def __init__(self, context: Context, title: str, hint: str) -> None:
        super().__init__(context)
        self.figure = Figure(context)
        self.outcome: Outcome | None = None
        self.summary = label(wrap=True)
        self.go = button(title, "The bar at the bottom shows its progress", self._start, "primary")
        self.save_table = button("Save table…", "As CSV", self._ask_for_table)
        self._title, self._message, self._busy = title, hint, False

    @abstractmethod
    def prepare(self, settings: Settings) -> Callable[[Task], Outcome]:
        """Read the controls, and return the work."""

    @abstractmethod
    def draw(self, outcome: Outcome) -> None:
        """Fill the summary, the table and the empty figure."""

    @abstractmethod
    def write_table(self, outcome: Outcome, path: Path) -> None:
        """Called on a worker thread."""

    def arrange(self, controls: list[Part], results: list[QWidget]) -> None:
        side = holding(column(*controls, row(self.go, self.save_table), self.summary, *results, margin=6))
        layout = row(side, self.figure, spacing=0)
        layout.setStretch(0, 28)
        layout.setStretch(1, 72)
        self.setLayout(layout)

    def refresh(self) -> None:
        self.go.setEnabled(not self._busy)
        self.save_table.setEnabled(self.outcome is not None)
        self.caption = "working…" if self._busy else ""
        self.figure.remove_axes()
        if self.outcome is None:
            self.figure.show_message(self._message)
        else:
            self.draw(self.outcome)
            self.figure.show_data()

    def _start(self) -> None:
        try:
            work = self.prepare(self.context.draft.valid_settings())
        except InputError as refusal:
            self.context.notices.warn(str(refusal))
            return
        self._busy = True
        self.context.notices.dismiss("warning")
        self.context.tasks.start(work, self._finished, title=self._title, on_end=self._ended)
        self.invalidate()

    def _finished(self, outcome: Outcome) -> None:
        self.outcome = outcome

    def _ended(self) -> None:
        self._busy = False
        self.invalidate()

    def _ask_for_table(self) -> None:
        def save(path: Path) -> None:
            if (outcome := self.outcome) is not None:
                self.context.tasks.start(
                    lambda _: self.write_table(outcome, path),
                    lambda _: self.context.notices.inform(f"Wrote {path}"),
                    lane=SAVING,
                )

        dialogs.ask_new_file(self, "Save the table", "study", {"csv": "Table"}, save)


def count_box(value: int, most: int, tip: str) -> QSpinBox:
    box = QSpinBox()
    box.setRange(1, most)
    box.setValue(value)
    box.setToolTip(as_tooltip(tip))
    return box
