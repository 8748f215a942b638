"""What the window has to tell the person in front of it. Nothing here blocks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from PyQt6.QtCore import QObject

from spinscope.gui.qt_signal import new_signal

Level = Literal["info", "warning", "alarm"]
FORM = "form"
"""The topic of a refusal that mending the forms answers."""
RUN = "run"
"""The topic of how the latest run stands."""


@dataclass(frozen=True, eq=False)
class Notice:
    level: Level
    text: str
    actions: Mapping[str, Callable[[], object]] = field(default_factory=dict)
    """Buttons by their text. Pressing one dismisses the notice."""


class Notices(QObject):
    """One notice a topic: a new one takes the old one's place."""

    changed = new_signal()
    alarmed = new_signal()

    def __init__(self) -> None:
        super().__init__()
        self.by_topic: dict[str, Notice] = {}

    def show(
        self,
        level: Level,
        text: str,
        topic: str = "",
        actions: Mapping[str, Callable[[], object]] | None = None,
    ) -> None:
        self.by_topic[topic or level] = Notice(level, text, actions or {})
        self.changed.emit()
        if level == "alarm":
            self.alarmed.emit()

    def inform(self, text: str) -> None:
        self.show("info", text)

    def warn(self, text: str) -> None:
        self.show("warning", text)

    def dismiss(self, *topics: str) -> None:
        if [topic for topic in topics if self.by_topic.pop(topic, None)]:
            self.changed.emit()
