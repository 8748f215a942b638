"""The part of the run form that makes the run a scan: a row for each setting that is stepped."""

from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QLineEdit, QWidget

from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import Choice, as_tooltip, button, column, holding, label, row
from spinscope.settings.keys import fields
from spinscope.settings.scan_grid import can_be_scanned

_LIKELY = ("signal.amplitude_nt", "run.shots", "signal.pulse_us", "signal.pulses_ms")
_VALUES_TIP = (
    "A list: 50, 100, 200\nA range, with its step: 50:200:25\n"
    "So many, evenly or in proportion: linspace(50, 200, 7) or geomspace(10, 1000, 5)\n"
    'Lists, for a setting that takes one: "1.27, 3.33", "2"'
)


class ScanRow:
    def __init__(self, box: "ScanBox", index: int) -> None:
        self.name = Choice("Type any part of a name to find it")
        self.name.setEditable(True)
        self.name.setInsertPolicy(Choice.InsertPolicy.NoInsert)
        for name in filter(can_be_scanned, fields()):
            self.name.add(name, fields()[name].description or "")
        if completer := self.name.completer():
            completer.setFilterMode(Qt.MatchFlag.MatchContains)
            completer.setCompletionMode(completer.CompletionMode.PopupCompletion)
        self.values = QLineEdit()
        self.values.setPlaceholderText("50, 100 or 50:200:25")
        self.values.setToolTip(as_tooltip(_VALUES_TIP))
        self.remove = button(
            "\N{MULTIPLICATION X}", "Do not scan this setting", partial(box.remove_row, index), "quiet"
        )
        parts = row(self.name, self.values, self.remove, spacing=3)
        parts.setStretch(0, 6)
        parts.setStretch(1, 5)
        self.widget = holding(parts)
        self.name.currentTextChanged.connect(box.typed)
        self.values.textEdited.connect(box.typed)

    @property
    def text(self) -> tuple[str, str]:
        return self.name.currentText(), self.values.text()

    def show(self, name: str, values: str) -> None:
        if (name, values) != self.text:
            self.name.blockSignals(True)
            self.name.setCurrentIndex(self.name.findText(name))
            self.name.setEditText(name)
            self.name.blockSignals(False)
            self.values.setText(values)


class ScanBox(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._form, self._planner = context.scan_form, context.planner
        self.rows: list[ScanRow] = []
        self.shuffle = QCheckBox("Shuffle")
        self.shuffle.setToolTip(
            as_tooltip("Take the points in a random order, so that a drift does not pass for a trend")
        )
        self.shuffle.clicked.connect(self.typed)
        self.problem = label(look="bad", wrap=True)
        self._lines = column(spacing=3)
        self.setLayout(
            column(
                row(label("Scan over", "heading"), None, self.shuffle), self._lines, self.problem, spacing=3
            )
        )
        for part in (self._form, self._planner):
            part.changed.connect(self.refresh)
        self.hide()

    def add_row(self) -> None:
        used = [name for name, _ in self._form.rows]
        name = next((name for name in _LIKELY if name not in used), "")
        self._form.set_rows((*self._form.rows, (name, "")), self._form.shuffled)
        self.rows[-1].values.setFocus()

    def remove_row(self, index: int) -> None:
        self._form.set_rows(self._form.rows[:index] + self._form.rows[index + 1 :], self._form.shuffled)

    def typed(self) -> None:
        self._form.set_rows(
            (each.text for each in self.rows[: len(self._form.rows)]), self.shuffle.isChecked()
        )

    def refresh(self) -> None:
        wanted = self._form.rows
        while len(self.rows) < len(wanted):
            self.rows.append(ScanRow(self, len(self.rows)))
            self._lines.addWidget(self.rows[-1].widget)
        for index, each in enumerate(self.rows):
            each.widget.setVisible(index < len(wanted))
            each.show(*wanted[index] if index < len(wanted) else ("", ""))
        self.shuffle.setChecked(self._form.shuffled)
        self.problem.setText(self._planner.scan.problem)
        self.problem.setHidden(not self._planner.scan.problem)
        self.setVisible(bool(wanted))
