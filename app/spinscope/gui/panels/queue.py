"""The runs that wait their turn."""

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QShortcut

from spinscope.acquisition.queue import QueuedRun
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import button, column, row
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import counted
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.values import format_value


class QueuePanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        queue = context.queue
        self.table: Table[QueuedRun] = Table({"Run": _what, "Note and signal": _details}, [15])
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.picked.connect(self.invalidate)
        self.add = button("Add", "The run in the form (F7)", queue.add_from_form)
        self.up = button("Up", "Take it sooner", lambda: self._move(-1))
        self.down = button("Down", "Take it later", lambda: self._move(1))
        self.remove = button("Remove", "Take it out of the queue (Delete)", self._remove)
        self.run = button(
            "Run the queue", "Take each run in turn (F8)", lambda: queue.set_active(not queue.active)
        )
        delete = QShortcut(QKeySequence.StandardKey.Delete, self.table)
        delete.setContext(Qt.ShortcutContext.WidgetShortcut)
        delete.activated.connect(self._remove)
        edits = row(self.add, self.up, self.down, self.remove, spacing=4)
        self.setLayout(column(self.table, edits, self.run, margin=6, spacing=4))
        queue.changed.connect(self.invalidate)

    def refresh(self) -> None:
        queue = self.context.queue
        self.table.show_keeping_selection(queue.runs, lambda run: run.id)
        self.caption = f"{counted(len(queue.runs), 'run')} {'to come' if queue.active else 'on hold'}"
        for control in (self.up, self.down, self.remove):
            control.setEnabled(bool(self.table.selected))
        self.run.setText("Hold the queue after this run" if queue.active else "Run the queue")
        self.run.setEnabled(bool(queue.runs) or queue.active)

    def _move(self, places: int) -> None:
        for run in self.table.selected:
            self.context.queue.move(run, places)

    def _remove(self) -> None:
        for run in self.table.selected:
            self.context.queue.remove(run)


def _text(run: QueuedRun, name: str) -> str:
    return format_value(run.values.get(name))


def _what(run: QueuedRun) -> str:
    name, repeats = _text(run, "run.protocol"), _text(run, "run.repeats")
    shots = "" if name in PROTOCOLS and PROTOCOLS[name].complete else f" {_text(run, 'run.shots')}"
    return name + shots + ("" if repeats == "1" else f" \N{MULTIPLICATION SIGN} {repeats}")


def _details(run: QueuedRun) -> str:
    source, starts = _text(run, "signal.source"), _text(run, "signal.pulses_ms")
    signal = source if source != "pulses" else f"pulses at {starts} ms" if starts else "a silent coil"
    return "; ".join(
        filter(None, [_text(run, "run.note"), signal, "simulated" if run.simulated else "hardware"])
    )
