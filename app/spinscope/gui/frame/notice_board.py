"""The notices, between the controls and the panels."""

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import QApplication, QFrame, QWidget

from spinscope.gui.state.notices import Notice, Notices
from spinscope.gui.widgets.basics import button, column, label, row

_INFO_MS = 6000
_LONGEST = 600


class NoticeBoard(QWidget):
    def __init__(self, notices: Notices) -> None:
        super().__init__()
        self._notices = notices
        self._strips: dict[Notice, QFrame] = {}
        self._stack = column(spacing=2)
        self.setLayout(self._stack)
        self._fading = QTimer(self)
        self._fading.setSingleShot(True)
        self._fading.timeout.connect(lambda: notices.dismiss("info"))
        notices.changed.connect(self._refresh)
        notices.alarmed.connect(self._sound)

    def _refresh(self) -> None:
        wanted = {notice: topic for topic, notice in self._notices.by_topic.items()}
        for notice in [notice for notice in self._strips if notice not in wanted]:
            strip = self._strips.pop(notice)
            strip.hide()
            strip.deleteLater()
        for notice, topic in wanted.items():
            if notice not in self._strips:
                self._strips[notice] = self._strip(notice, topic)
                self._stack.insertWidget(0 if notice.level == "alarm" else -1, self._strips[notice])
                self._strips[notice].show()
                if topic == "info":
                    self._fading.start(_INFO_MS)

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
