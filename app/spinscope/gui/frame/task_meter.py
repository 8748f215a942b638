"""The progress of long work, with a way to cancel it. Brief work never shows."""

import time
from collections.abc import Callable

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QProgressBar, QWidget

from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import Line, button, column, row

_BRIEF_S = 0.4
_STEPS = 1000


class TaskMeter(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._cancel: Callable[[], object] = lambda: None
        self.title = Line()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setFixedSize(170, 8)
        self.cancel = button("Cancel", "Stop this work", lambda: self._cancel())
        self.setLayout(row(column(self.title, self.bar, spacing=2), self.cancel))
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(100)
        self.hide()

    def refresh(self) -> None:
        now, viewer = time.monotonic(), self._context.viewer
        shown = [
            task for task in self._context.tasks.pending if task.title and now - task.started_at > _BRIEF_S
        ]
        if (work := viewer.long_work) is not None:
            self._show(*work, viewer.cancel_reading)
        elif shown:
            self._show(shown[-1].title, shown[-1].fraction, shown[-1].cancel)
        else:
            self.hide()

    def _show(self, title: str, fraction: float | None, cancel: Callable[[], object]) -> None:
        self._cancel = cancel
        self.title.setText(title)
        self.bar.setRange(0, 0 if fraction is None else _STEPS)
        self.bar.setValue(round(_STEPS * (fraction or 0)))
        self.show()
