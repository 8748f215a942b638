"""The open run: the one source for every panel that shows shots, live or saved."""

import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

from PyQt6.QtCore import QObject, QTimer

from spinscope.gui.flag_advice import wants_answers, without_flags
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.analyst import Analyst
from spinscope.gui.state.foreign_folders import ForeignFolders
from spinscope.gui.state.notices import Notices
from spinscope.gui.state.pictures import Picture
from spinscope.gui.state.tasks import SAVING, Tasks
from spinscope.gui.state.view import Request, View
from spinscope.gui.wording import duration
from spinscope.storage.choices import Choices, write_choices

PATIENCE_S = 3.0
"""How far the analysis may lag before the views say so."""
QUIET_S = 10.0
"""The least time without a shot after which an unfinished run is called stale."""
_BRIEF_S = 1.0


class Viewer(QObject):
    changed = new_signal()
    """There is a new `view`. Any that came between it and the last were dropped."""
    staleness_changed = new_signal()
    answers_wanted = new_signal(Path, str)
    """Another program's folder does not say which frame is which, or its frequencies. With the cause."""

    def __init__(
        self, tasks: Tasks, notices: Notices, folders: ForeignFolders, only_looking: Mapping[str, Any] | None
    ) -> None:
        """With `only_looking` it saves nothing, and lays those values over the run's saved choices."""
        super().__init__()
        self.request: Request | None = None
        self.view: View | None = None
        self.stale = ""
        """Why the view may be out of date."""
        self.loose_picture: Picture | None = None
        """One that belongs to no run. It shows until the next shot, or until a shot is selected."""
        self.live_path: Path | None = None
        """The run that this window takes or took, or the newest in a watched folder."""
        self.read_only = only_looking is not None
        self._served: Request | None = None
        self.wants_refined = True
        self._wants_history = False
        self._opening, self._asked_about = 0, -1
        self._last_shot_at = time.monotonic()
        self._tasks, self._notices = tasks, notices
        self._analyst = Analyst(lambda: tasks.post(self._collect), folders.open, only_looking or {})
        self._watchdog = QTimer(self)
        self._watchdog.timeout.connect(self._judge_staleness)
        self._watchdog.start(250)

    @property
    def path(self) -> Path | None:
        return None if self.request is None else self.request.path

    @property
    def choices(self) -> Choices:
        """The latest, even if the view has yet to follow."""
        if self.request is not None and self.request.choices is not None:
            return self.request.choices
        return Choices() if self.view is None else self.view.choices

    @property
    def long_work(self) -> tuple[str, float] | None:
        """What the analysis is doing, and how much is done. Keeping up with a run is too brief to count."""
        since = self._analyst.busy_since
        return self._analyst.work if since is not None and time.monotonic() - since > _BRIEF_S else None

    @property
    def settled(self) -> bool:
        """Whether the view answers the latest request."""
        return self.view is not None and self._served == self.request

    def open(self, path: Path | None, *, afresh: bool = False, keep_view: bool = False) -> None:
        """Follow a run from its latest shot. None closes the open one.

        With `keep_view`, the old run stays on the screen until the new one has been read.
        """
        if path != self.path or afresh or self._analyst.problem_with(self.request):
            self.view, self.request = self.view if keep_view else None, None
            self._opening += 1
        self.loose_picture = None
        if path is not None:
            choices = None if self.request is None else self.request.choices
            self.request = Request(
                path,
                choices,
                wants_history=self._wants_history,
                wants_refined=self.wants_refined,
                opening=self._opening,
            )
        self._analyst.ask(self.request)
        self.changed.emit()

    def show_after(self, attempts: int | None) -> None:
        """The state after so many attempts. None follows the run."""
        self.loose_picture = None
        self._ask(upto=attempts, selected=None)

    def select(self, number: int | None) -> None:
        self.loose_picture = None
        self._ask(selected=number)
        self.changed.emit()

    def choose(self, choices: Choices) -> None:
        """Analyse the run another way, and save that beside it."""
        if self.view is None or self.view.path != self.path or self.read_only:
            return
        path = self.view.path
        self._ask(choices=choices)
        self._tasks.start(
            lambda _: write_choices(path, choices),
            on_error=lambda why: self._notices.warn(f"The change shows here, but is not saved. {why}"),
            lane=SAVING,
            light=True,
        )

    def exclude(self, numbers: Collection[int], excluded: bool) -> None:
        before = set(self.choices.excluded)
        after = before | set(numbers) if excluded else before - set(numbers)
        self.choose(self.choices.replace(excluded=tuple(sorted(after))))

    def cancel_reading(self) -> None:
        """Go back to the choices on the screen, or give up opening the run."""
        if self.view is None or self.choices == self.view.choices:
            self.open(None)
        else:
            self.choose(self.view.choices)

    def show_picture(self, picture: Picture) -> None:
        self.loose_picture = picture
        self.changed.emit()

    def want_history(self, wanted: bool) -> None:
        if wanted != self._wants_history:
            self._wants_history = wanted
            self._ask(wants_history=wanted)

    def want_refined(self, wanted: bool) -> None:
        self.wants_refined = wanted
        self._ask(wants_refined=wanted)

    def nudge(self) -> None:
        self._analyst.nudge()

    def close(self) -> None:
        self._watchdog.stop()
        self._analyst.close()

    def _ask(self, **changes: Any) -> None:
        if self.request is not None:
            self.request = replace(self.request, **changes)
            self._analyst.ask(self.request)

    def _collect(self) -> None:
        self._served, view = self._analyst.served or (None, None)
        if view is not None and view is not self.view and self._is_current(self._served):
            if self.view is None or view.newest != self.view.newest:
                self._last_shot_at = time.monotonic() - (_age_s(view) if self.view is None else 0.0)
                self.loose_picture = None
            self.view = view
            self.changed.emit()
        self._judge_staleness()
        problem = self._analyst.problem_with(self.request)
        if self.view is None and wants_answers(problem) and self._asked_about != self._opening:
            self._asked_about = self._opening
            self.answers_wanted.emit(self.path, without_flags(problem))

    def _is_current(self, served: Request | None) -> bool:
        return served is not None and self.request is not None and served.opening == self.request.opening

    def _judge_staleness(self) -> None:
        if (stale := self._why_stale()) != self.stale:
            self.stale = stale
            self.staleness_changed.emit()

    def _why_stale(self) -> str:
        view, now, busy_since = self.view, time.monotonic(), self._analyst.busy_since
        if problem := self._analyst.problem_with(self.request):
            return without_flags(problem)
        if view is None:
            return ""
        if busy_since is not None and now - busy_since > PATIENCE_S:
            return f"the analysis is {duration(now - busy_since)} behind"
        if view.snapshot.manifest.finished or (view.path == self.live_path and not self.read_only):
            return ""
        quiet_s = now - self._last_shot_at
        return f"no new shot for {duration(quiet_s)}" if quiet_s > max(QUIET_S, 3 * cycle_s(view)) else ""


def cycle_s(view: View) -> float:
    """The run's recent time between shots, or before there is one, what its settings lead one to expect."""
    times_s = _recent_times_s(view)
    if len(times_s) > 1:
        return median(later - earlier for earlier, later in pairwise(times_s))
    settings = view.snapshot.settings
    return settings.twin.cycle_s if settings.simulated else settings.timing.load_s


def _recent_times_s(view: View) -> list[float]:
    with suppress(ValueError, OSError, OverflowError):
        return [
            datetime.fromisoformat(shot.attempt.taken_at).timestamp() for shot in view.snapshot.shots[-9:]
        ]
    return []


def _age_s(view: View) -> float:
    """Of the last shot. Two computers' clocks may differ, so this serves only until a new one is seen."""
    return max(0.0, time.time() - max(_recent_times_s(view), default=time.time()))
