"""Small widgets. Notes and names come from other people's files, so all of these show text as it is."""

import html
from collections.abc import Callable

from PyQt6.QtCore import QEvent, QSize, Qt
from PyQt6.QtGui import QPainter, QPaintEvent, QWheelEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

Part = QWidget | QLayout | None
"""None is a stretch."""


def as_tooltip(text: str) -> str:
    """Qt guesses whether a tooltip is HTML. This leaves it nothing to guess."""
    return f'<p style="white-space: pre-wrap">{html.escape(text)}</p>' if text else ""


def set_look(widget: QWidget, look: str) -> None:
    """One of the looks in `theme.py`."""
    if (widget.property("look") or "") != look:
        widget.setProperty("look", look)
        if style := widget.style():
            style.unpolish(widget)
            style.polish(widget)
        widget.update()


def label(text: str = "", look: str = "", *, wrap: bool = False, tip: str = "") -> QLabel:
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setWordWrap(wrap)
    widget.setProperty("look", look)
    widget.setToolTip(as_tooltip(tip))
    if wrap:
        widget.setMinimumWidth(40)  # Or one long path would widen the window.
    return widget


def button(text: str, tip: str, on_click: Callable[[], object], look: str = "") -> QPushButton:
    widget = QPushButton(text)
    widget.setToolTip(as_tooltip(tip))
    widget.setProperty("look", look)
    widget.clicked.connect(lambda: on_click())
    return widget


def row(*parts: Part, margin: int = 0, spacing: int = 6) -> QHBoxLayout:
    layout = QHBoxLayout()
    _fill(layout, parts, margin, spacing)
    return layout


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, parts, margin, spacing)
    return layout


def holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    widget.setLayout(layout)
    return widget


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(holding(layout))
    return area


def _fill(layout: QBoxLayout, parts: tuple[Part, ...], margin: int, spacing: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part)
        else:
            layout.addLayout(part)


class Line(QLabel):
    """One line that takes the room there is, so changing it moves nothing. Its tooltip has the whole text."""

    def __init__(self, look: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("look", look)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QSize:
        return QSize(10, self.fontMetrics().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def event(self, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.ToolTip:
            self.setToolTip(as_tooltip(self.text()))
        return super().event(event)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        area, painter = self.contentsRect(), QPainter(self)
        text = " ".join(self.text()[:1000].split())
        painter.drawText(
            area,
            self.alignment(),
            self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, area.width()),
        )


class Choice(QComboBox):
    """Scrolling a form past it does not change its value."""

    def __init__(self, tip: str = "") -> None:
        super().__init__()
        self.setToolTip(as_tooltip(tip))
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)

    def add(self, text: str, tip: str = "") -> None:
        self.addItem(text)
        self.setItemData(self.count() - 1, as_tooltip(tip), Qt.ItemDataRole.ToolTipRole)

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()
