"""All that a panel is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import platformdirs
from PyQt6.QtCore import QObject, QSettings

from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.aligner import Aligner
from spinscope.gui.state.calibrator import Calibrator
from spinscope.gui.state.catalogue import Catalogue
from spinscope.gui.state.conductor import Conductor
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.foreign_folders import ForeignFolders
from spinscope.gui.state.form_memory import recall_forms, remember_forms
from spinscope.gui.state.log_feed import LogFeed
from spinscope.gui.state.notices import FORM, Notices
from spinscope.gui.state.planner import Planner
from spinscope.gui.state.queue_runner import QueueRunner
from spinscope.gui.state.scan_form import ScanForm
from spinscope.gui.state.station import Station
from spinscope.gui.state.tasks import SAVING, Tasks
from spinscope.gui.state.viewer import Viewer
from spinscope.gui.theme import DARK, THEMES, Theme, apply_theme
from spinscope.settings.schema import Settings
from spinscope.storage.library import newest_run
from spinscope.storage.scan_folder import is_scan

__all__ = ["SAVING", "USUAL_POINT_SIZE", "Context", "Launch"]

USUAL_POINT_SIZE = 9.5


@dataclass(frozen=True)
class Launch:
    settings: Settings
    settings_path: Path
    """Where the settings editor saves."""
    pinned: tuple[str, ...] = ()
    """Settings that cannot be edited."""
    given: tuple[str, ...] = ()
    """Settings from the command line, which win over what the forms last held."""
    start: bool = False
    """Start a run at once."""
    watch: Path | None = None
    """Only watch this folder: write nothing, and offer nothing that touches an instrument."""
    follows_newest: bool = False
    """Whether `watch` is a folder of runs or a scan, and not one run."""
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
        name = "watch.ini" if self.read_only else "window.ini"
        path = platformdirs.user_state_path("spinscope", False) / name
        self.preferences = preferences = QSettings(str(path), QSettings.Format.IniFormat)
        """How the window was left."""
        self.tasks = tasks = Tasks()
        self.notices = notices = Notices()
        self.log_feed = LogFeed()
        self.draft = draft = Draft(launch.settings, launch.pinned)
        self.scan_form = scan_form = ScanForm()
        if not (self.read_only or launch.start):  # The demo is always the paper's run.
            recall_forms(preferences, draft, scan_form, launch.given)
            for changed in (draft.changed, scan_form.changed):
                changed.connect(partial(remember_forms, preferences, draft, scan_form))
        self.planner = Planner(draft, scan_form, tasks)
        self.station = station = Station(draft, tasks, notices)
        self.queue = QueueRunner(draft, scan_form, tasks, notices)
        self.conductor = Conductor(draft, scan_form, station, self.queue, tasks, notices)
        self.folders = ForeignFolders(preferences, draft)
        self.viewer = Viewer(tasks, notices, self.folders, launch.watch_values if self.read_only else None)
        self.viewer.want_refined(preferences.value("refined", True, type=bool))
        self.calibrator = Calibrator(station, tasks)
        self.aligner = Aligner(station, self.viewer, tasks)
        self.catalogue = Catalogue(draft, tasks, lists_folder=not self.read_only)
        self.compared: tuple[Path, ...] = ()
        self.scan_taken: Path | None = None
        """The scan whose point the latest run was."""
        self.theme: Theme = THEMES.get(str(preferences.value("theme")), DARK)
        self.point_size = _size_or_usual(preferences.value("point_size"))
        self._just_asked = False
        self._lingering: Path | None = None
        """A repeat of one shot, which stays on the screen until the next has something to show."""
        apply_theme(self.theme, self.point_size)
        tasks.failed.connect(notices.warn)
        station.run_opened.connect(self._follow)
        station.attempt_saved.connect(self._shot_saved)
        self.conductor.is_shown = self._shows_the_end
        station.run_state_changed.connect(self.viewer.nudge)
        station.run_state_changed.connect(self.catalogue.look)
        self.conductor.asked.connect(lambda: setattr(self, "_just_asked", True))
        self.planner.changed.connect(lambda: notices.dismiss(FORM) if self.planner.all_is_well else None)

    @property
    def shows_another_run(self) -> bool:
        """Whether shots are coming in, and the plots are of some other run."""
        return (
            (self.station.running or self.read_only)
            and self.viewer.live_path is not None
            and self.viewer.path not in (None, self.viewer.live_path, self._lingering)
        )

    def open_folder(self, path: Path) -> None:
        """A run, another program's shots, or a scan, which goes to Results."""

        def show(latest_point: Path | None) -> None:
            self.viewer.open(latest_point or path)
            if latest_point is not None:
                self.catalogue.choose((path,))
                self.panel_wanted.emit("Results")

        self.tasks.start(lambda _: newest_run(path) if is_scan(path) else None, show, light=True)

    def show_refined(self, wanted: bool) -> None:
        self.preferences.setValue("refined", wanted)
        self.viewer.want_refined(wanted)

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

    def _shot_saved(self) -> None:
        lingering, self._lingering = self._lingering, None
        if lingering is not None and self.viewer.path == lingering:
            self.viewer.open(self.viewer.live_path, keep_view=True)
        self.viewer.nudge()

    def _shows_the_end(self) -> bool:
        """Whether the latest run's result is on the screen, or there is no point in waiting for it."""
        viewer, view = self.viewer, self.viewer.view
        if viewer.path != viewer.live_path or viewer.stale:
            return True
        return view is not None and view.path == viewer.path and view.snapshot.manifest.finished

    def _follow(self, path: Path) -> None:
        """A run that starts by itself does not take the window from someone who has opened an older one."""
        viewer, conductor, asked = self.viewer, self.conductor, self._just_asked
        self.scan_taken, self._just_asked = conductor.scans.folder, False
        by_itself = not asked and (self.queue.active or self.scan_taken or conductor.repeated)
        following = viewer.path in (None, viewer.live_path)
        self._lingering = viewer.path if by_itself and following and conductor.repeats_one_shot else None
        if (not by_itself or following) and self._lingering is None:
            viewer.open(path)
        viewer.live_path = path
        if asked:
            self.catalogue.choose((), gathering=True)
        self.catalogue.gather(self.scan_taken or path)
        if asked and self.scan_taken is not None:
            self.panel_wanted.emit("Results")


def _size_or_usual(value: Any) -> float:
    try:
        return min(24.0, max(7.0, float(value)))
    except (TypeError, ValueError):
        return USUAL_POINT_SIZE
