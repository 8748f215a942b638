"""The notices. They lie over the panels, so that none moves under the pointer when one comes or goes."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import QEvent, QObject, Qt, QTimer
from PyQt6.QtWidgets import QApplication, QFrame, QWidget

from spinscope.gui.state.notices import Notice, Notices
from spinscope.gui.widgets.basics import button, column, label, row

_INFO_MS = 6000
_LONGEST = 600
# Of the desk. The rest, on the left, is where the forms and lists are.
_WIDTH_SHARE = 0.7


class NoticeBoard(QWidget):
    def __init__(self, notices: Notices, desk: QWidget) -> None:
        """`desk` must be in its window already."""
        super().__init__()
        QWidget.setParent(self, desk.parentWidget())
        self._notices, self._desk = notices, desk
        self._strips: dict[Notice, QFrame] = {}
        self._stack = column(spacing=2)
        self.setLayout(self._stack)
        self._fading = QTimer(self)
        self._fading.setSingleShot(True)
        self._fading.timeout.connect(lambda: notices.dismiss("info"))
        notices.changed.connect(self._refresh)
        notices.alarmed.connect(self._sound)
        desk.installEventFilter(self)
        self.hide()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() in (QEvent.Type.Resize, QEvent.Type.Move):
            self._place()
        return False

    def _place(self) -> None:
        """Clear of the row of tabs and the row of buttons at the panels' feet."""
        area = self._desk.geometry()
        width = round(_WIDTH_SHARE * area.width())
        height = min(max(0, self._stack.totalHeightForWidth(width)), area.height())
        top = max(area.top(), area.bottom() - height - 4 * self.fontMetrics().height() - 4)
        self.setGeometry(area.right() - width - 12, top, width, height)
        self.setVisible(bool(self._strips))
        self.raise_()

    def _refresh(self) -> None:
        wanted = {notice: topic for topic, notice in self._notices.by_topic.items()}
        for notice in [notice for notice in self._strips if notice not in wanted]:
            strip = self._strips.pop(notice)
            self._stack.removeWidget(strip)
            strip.hide()
            strip.deleteLater()
        for notice, topic in wanted.items():
            if notice not in self._strips:
                self._strips[notice] = self._strip(notice, topic)
                # The stack stands on its foot, so what goes by itself lies on top, where it moves no other.
                self._stack.insertWidget(0 if topic == "info" else -1, self._strips[notice])
                self._strips[notice].show()
                if topic == "info":
                    self._fading.start(_INFO_MS)
        self._place()

    def _strip(self, notice: Notice, topic: str) -> QFrame:
        text = label(notice.text[:_LONGEST] + ("…" if len(notice.text) > _LONGEST else ""), wrap=True)
        text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        actions = {**notice.actions, "Dismiss": lambda: None}
        parts = row(
            text, *(button(name, "", partial(self._act, topic, act)) for name, act in actions.items())
        )
        parts.setContentsMargins(12, 4, 6, 4)
        parts.setStretch(0, 1)
        strip = QFrame()
        strip.setProperty("look", notice.level)
        strip.setLayout(parts)
        return strip

    def _act(self, topic: str, action: Callable[[], object]) -> None:
        self._notices.dismiss(topic)
        action()

    def _sound(self) -> None:
        QApplication.beep()
        QApplication.alert(self.window())
