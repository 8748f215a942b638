"""All that a panel is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import platformdirs
from PyQt6.QtCore import QObject, QSettings

from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.log_feed import LogFeed
from spinscope.gui.state.notices import Notices
from spinscope.gui.state.planner import Planner
from spinscope.gui.state.queue_runner import QueueRunner
from spinscope.gui.state.station import Station
from spinscope.gui.state.tasks import SAVING, Tasks
from spinscope.gui.state.viewer import Viewer
from spinscope.gui.theme import DARK, THEMES, Theme, apply_theme
from spinscope.settings.schema import Settings

__all__ = ["SAVING", "USUAL_POINT_SIZE", "Context", "Launch"]

USUAL_POINT_SIZE = 9.5


@dataclass(frozen=True)
class Launch:
    settings: Settings
    settings_path: Path
    """Where the settings editor saves."""
    pinned: tuple[str, ...] = ()
    """Settings that cannot be edited."""
    start: bool = False
    """Start a run at once."""
    watch: Path | None = None
    """Only watch this run: write nothing to it, and offer nothing that touches an instrument."""
    watch_values: Mapping[str, Any] = field(default_factory=dict)


class Context(QObject):
    theme_changed = new_signal()
    panel_wanted = new_signal(str)
    """Emit a panel's title to bring it to the front."""
    comparison_changed = new_signal()

    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self.launch = launch
        self.read_only = launch.watch is not None
        self.tasks = Tasks()
        self.notices = Notices()
        self.log_feed = LogFeed()
        self.draft = Draft(launch.settings, launch.pinned)
        self.planner = Planner(self.draft, self.tasks)
        self.station = Station(self.draft, self.tasks, self.notices)
        self.queue = QueueRunner(self.draft, self.station, self.tasks, self.notices)
        self.viewer = Viewer(self.tasks, self.notices, launch.watch_values if self.read_only else None)
        self.compared: tuple[Path, ...] = ()
        name = "watch.ini" if self.read_only else "window.ini"
        path = platformdirs.user_state_path("spinscope", False) / name
        self.preferences = QSettings(str(path), QSettings.Format.IniFormat)
        """How the window was left."""
        self.theme: Theme = THEMES.get(str(self.preferences.value("theme")), DARK)
        self.point_size = _size_or_usual(self.preferences.value("point_size"))
        apply_theme(self.theme, self.point_size)
        self.tasks.failed.connect(self.notices.warn)
        self.station.run_opened.connect(self._follow)
        self.station.attempt_saved.connect(self.viewer.nudge)
        self.station.run_state_changed.connect(self.viewer.nudge)

    def set_look(self, theme: Theme | None = None, point_size: float | None = None) -> None:
        self.theme, self.point_size = theme or self.theme, _size_or_usual(point_size or self.point_size)
        self.preferences.setValue("theme", self.theme.name)
        self.preferences.setValue("point_size", self.point_size)
        apply_theme(self.theme, self.point_size)
        self.theme_changed.emit()

    def compare(self, paths: tuple[Path, ...]) -> None:
        self.compared = paths
        self.comparison_changed.emit()

    def panic(self, error: BaseException) -> None:
        """After an error that nothing handled, the program cannot be trusted with a live output."""
        text = f"Unexpected {error!r}."
        if not self.read_only:
            self.station.outputs_off()
            text += " Any run is stopped and the outputs are told to go off. Shots so far are saved."
        self.notices.show("alarm", text, "panic")

    def close(self) -> list[str]:
        """Blocks. Returns what could not be turned off."""
        problems = self.station.shut_down()
        self.tasks.close()
        self.viewer.close()
        self.log_feed.close()
        self.preferences.sync()
        return problems

    def _follow(self, path: Path) -> None:
        """But the queue's next run does not take the window from someone who is looking at an older one."""
        viewer = self.viewer
        if not self.queue.active or viewer.path in (None, viewer.acquired_here):
            viewer.open(path)
        viewer.acquired_here = path


def _size_or_usual(value: Any) -> float:
    try:
        return min(24.0, max(7.0, float(value)))
    except (TypeError, ValueError):
        return USUAL_POINT_SIZE
