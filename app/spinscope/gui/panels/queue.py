"""The runs and scans that wait their turn, and above them those that have been taken."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QCheckBox

from spinscope.acquisition.queue import QueuedRun
from spinscope.exchange.many_runs import setting_apart
from spinscope.exchange.wording import counted
from spinscope.gui.panels.base import Panel
from spinscope.gui.panels.run_cells import progress_of, result_of
from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import as_tooltip, button, column, row
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import describe_scan, short_values, without_date
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.values import format_value
from spinscope.storage.library import ListedRun

_IN_FIRST_COLUMN = ("run.protocol", "run.shots", "run.repeats")
_MOST_TAKEN = 2


class QueuePanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        queue = context.queue
        self._details: dict[str, str] = {}
        self.table: Table[QueuedRun] = Table(
            {"Run": _what, "What sets it apart": lambda run: self._details.get(run.id, "")}, [13]
        )
        self.table.setSelectionMode(Table.SelectionMode.SingleSelection)
        self.table.picked.connect(self.invalidate)
        self.table.doubleClicked.connect(lambda: self.edit.click())
        self.taken: Table[ListedRun] = Table(
            {
                "Taken": lambda run: (run.settings and run.settings.run.note) or without_date(run.path.name),
                "Progress, result": lambda run: ", ".join(
                    filter(None, [progress_of(run), result_of(run, context.catalogue)])
                ),
            },
            [10],
        )
        self.taken.clicked.connect(lambda index: context.open_folder(self.taken.items[index.row()].path))
        self.up = button("↑", "Take it sooner", self._on_selected(partial(queue.move, places=-1)))
        self.down = button("↓", "Take it later", self._on_selected(partial(queue.move, places=1)))
        self.edit = button("Edit", "Change it in the forms", self._on_selected(self._edit))
        self.duplicate = button("Duplicate", "Put a copy after it", self._on_selected(queue.duplicate))
        self.remove = button("Remove", "Take it out of the queue (Delete)", self._on_selected(queue.remove))
        self.run = button(
            "Run the queue", "Take each run in turn (F8)", lambda: queue.set_active(not queue.active)
        )
        self.repeat = QCheckBox("Repeat")
        self.repeat.setToolTip(as_tooltip("Go round the queue until it is stopped. No run leaves it."))
        self.repeat.clicked.connect(queue.set_repeating)
        delete = QShortcut(QKeySequence.StandardKey.Delete, self.table)
        delete.setContext(Qt.ShortcutContext.WidgetShortcut)
        delete.activated.connect(self.remove.click)
        self._edits = (self.up, self.down, self.edit, self.duplicate, self.remove)
        foot = row(self.run, self.repeat)
        foot.setStretch(0, 1)
        self.setLayout(
            column(self.taken, self.table, row(*self._edits, spacing=4), foot, margin=6, spacing=4)
        )
        for part in (queue, context.catalogue):
            part.changed.connect(self.invalidate)

    def set_on_screen(self, on_screen: bool) -> None:
        self.context.catalogue.set_on_show(self, on_screen)

    def refresh(self) -> None:
        queue, catalogue = self.context.queue, self.context.catalogue
        self.taken.show_items(catalogue.chosen[::-1] if catalogue.gathering else ())
        self.taken.fit_height(_MOST_TAKEN)
        self.taken.setVisible(bool(self.taken.items))
        if list(queue.runs) != list(self.table.items):
            apart = setting_apart([run.whole_values for run in queue.runs])
            self._details = {run.id: _details(run, own) for run, own in zip(queue.runs, apart, strict=True)}
        self.table.show_keeping_selection(queue.runs, lambda run: run.id)
        self.caption = f"{counted(len(queue.runs), 'run')} {'to come' if queue.active else 'on hold'}"
        for control in self._edits:
            control.setEnabled(bool(self.table.selected))
        self.run.setText("Hold after this run" if queue.active else "Run the queue")
        self.run.setEnabled(bool(queue.runs) or queue.active)
        self.repeat.setChecked(queue.repeating)

    def _on_selected(self, act: Callable[[QueuedRun], object]) -> Callable[[], object]:
        return lambda: [act(run) for run in self.table.selected]

    def _edit(self, run: QueuedRun) -> None:
        self.context.queue.begin_editing(run)
        self.context.panel_wanted.emit("Run")


def _text(run: QueuedRun, name: str) -> str:
    return format_value(run.values.get(name))


def _what(run: QueuedRun) -> str:
    name, repeats = _text(run, "run.protocol"), _text(run, "run.repeats")
    if run.scan is not None:
        return f"scan of {run.scan.size}"
    shots = "" if name in PROTOCOLS and PROTOCOLS[name].complete else f" {_text(run, 'run.shots')}"
    return name + shots + ("" if repeats == "1" else f" \N{MULTIPLICATION SIGN} {repeats}")


def _details(run: QueuedRun, apart: dict[str, object]) -> str:
    """What differs comes first, since the column is narrow."""
    shown = _IN_FIRST_COLUMN if run.scan is None else tuple(run.scan.axes)
    own = short_values({name: value for name, value in apart.items() if name not in shown})
    source, starts = _text(run, "signal.source"), _text(run, "signal.pulses_ms")
    signal = source if source != "pulses" else f"pulses at {starts} ms" if starts else "a silent coil"
    parts = [_text(run, "run.note"), describe_scan(run.scan) if run.scan else "", own]
    parts += [] if any(parts[1:]) else [signal]
    return "; ".join(filter(None, [*parts, "simulated" if run.simulated else "hardware"]))
