"""The log since the window opened. The rotating file behind it goes back further."""

import logging

from PyQt6.QtCore import QTimer, QUrl
from PyQt6.QtGui import QDesktopServices, QFont, QTextCharFormat, QTextCursor
from PyQt6.QtWidgets import QPlainTextEdit

from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.state.log_feed import KEPT_LINES
from spinscope.gui.widgets.basics import button, column, row
from spinscope.logs import log_path

_LINES_A_TURN = 100


class LogPanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.text = QPlainTextEdit()
        self.text.setReadOnly(True)
        self.text.setMaximumBlockCount(KEPT_LINES)
        self.text.setPlaceholderText("Nothing has happened yet.")
        folder = button("Show the log files", str(log_path()), _open_folder)
        self.setLayout(column(self.text, row(None, folder, margin=4), spacing=0))
        self._timer = QTimer(self)
        self._timer.timeout.connect(lambda: self.invalidate() if context.log_feed.fresh else None)
        self._timer.start(200)

    def refresh(self) -> None:
        fresh, bar = self.context.log_feed.fresh, self.text.verticalScrollBar()
        following = bar is not None and bar.value() == bar.maximum()
        cursor = QTextCursor(self.text.document())
        cursor.movePosition(QTextCursor.MoveOperation.End)
        for _ in range(min(len(fresh), _LINES_A_TURN)):
            level, line = fresh.popleft()
            style = QTextCharFormat()
            style.setFontWeight(QFont.Weight.Bold if level >= logging.WARNING else QFont.Weight.Normal)
            cursor.insertText(("" if cursor.atStart() else "\n") + line.strip(), style)
        if following and bar is not None:
            bar.setValue(bar.maximum())


def _open_folder() -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(log_path().parent)))
