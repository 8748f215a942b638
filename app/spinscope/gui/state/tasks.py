"""Work that must not hold up the window, with progress and a way to cancel it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

from PyQt6.QtCore import QObject, Qt

from spinscope.acquisition.bench import CancelledError
from spinscope.errors import SpinscopeError
from spinscope.gui.qt_signal import new_signal

Result = TypeVar("Result")

SAVING = "saving"
"""The lane for tasks that write the user's files. They finish even if the window closes."""

# They import each other in circles, which Python can get wrong when two threads begin at once.
_LIBRARIES = ("scipy.linalg", "numba", "spinscope.acquisition.starting")
_loading = threading.Lock()

log = logging.getLogger(__name__)


def load_libraries() -> None:
    with _loading:
        for name in _LIBRARIES:
            import_module(name)


def describe_failure(error: Exception) -> str:
    """A message for the window. What nobody foresaw goes to the log too, with its traceback."""
    if isinstance(error, SpinscopeError):
        return str(error)
    log.error("An unexpected error", exc_info=error)
    return f"Unexpected {error!r}. The log has the details."


class Task:
    """The work and the window share it. One with a title is shown, with its progress and a Cancel button."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.fraction: float | None = None
        self.cancelled = threading.Event()
        self.started_at = time.monotonic()
        self.on_cancel: Callable[[], object] | None = None

    def progress(self, done: float, total: float) -> None:
        """For the work to call. Raises `CancelledError` once it should stop."""
        self.fraction = done / total if total else None
        self.raise_if_cancelled()

    def raise_if_cancelled(self) -> None:
        if self.cancelled.is_set():
            raise CancelledError

    def cancel(self) -> None:
        if not self.cancelled.is_set():
            self.cancelled.set()
            if self.on_cancel is not None:
                self.on_cancel()


class Tasks(QObject):
    """Call it from the window's thread. `post` alone may be called from any."""

    failed = new_signal(str)
    """For a task that has no `on_error`."""
    _posted = new_signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._lanes: dict[object, deque[tuple[Task, threading.Thread]]] = {}
        self._closed = False
        cast(Any, self._posted).connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def pending(self) -> list[Task]:
        return [task for lane in self._lanes.values() for task, _ in lane]

    def start(
        self,
        work: Callable[[Task], Result],
        on_done: Callable[[Result], object] | None = None,
        *,
        title: str = "",
        on_error: Callable[[str], object] | None = None,
        on_end: Callable[[], object] | None = None,
        lane: str = "",
        replace: bool = False,
        light: bool = False,
    ) -> Task:
        """Run `work` on a thread. The callbacks run on the window's: after a cancel, only `on_end`.

        Tasks of one `lane` run in turn, and `replace` cancels those before. `light` work needs neither
        scipy nor numba, and does not wait for them to load.
        """
        task = Task(title)
        key = lane or task

        def end(outcome: Callable[[], object] | None) -> None:
            self._advance(key)
            if on_end is not None:
                on_end()
            if outcome is not None and not task.cancelled.is_set():
                outcome()

        def run() -> None:
            outcome: Callable[[], object] | None = None
            try:
                if not light:
                    load_libraries()
                task.raise_if_cancelled()
                result = work(task)
                outcome = None if on_done is None else partial(on_done, result)
            except CancelledError:
                pass
            except Exception as error:
                outcome = partial(on_error or self.failed.emit, describe_failure(error))
            self.post(partial(end, outcome))

        if replace:
            self.cancel_lane(lane)
        waiting = self._lanes.setdefault(key, deque())
        waiting.append((task, threading.Thread(target=run, name=f"task {title or lane}", daemon=True)))
        if len(waiting) == 1:
            waiting[0][1].start()
        return task

    def cancel_lane(self, lane: str) -> None:
        for task, _ in self._lanes.get(lane, ()):
            task.cancel()

    def post(self, call: Callable[[], object]) -> None:
        """Have the window's thread call this soon."""
        if not self._closed:
            self._posted.emit(call)

    def close(self, timeout_s: float = 5.0) -> None:
        """Cancel everything but what is saving, and give it a moment to stop."""
        self._closed = True
        for key, lane in self._lanes.items():
            for task, _ in lane if key != SAVING else ():
                task.cancelled.set()
        deadline = time.monotonic() + timeout_s
        for lane in self._lanes.values():
            for _, thread in lane:
                if thread.ident is None:
                    thread.start()
                thread.join(max(0.0, deadline - time.monotonic()))
        self._lanes.clear()

    def _advance(self, key: object) -> None:
        lane = self._lanes[key]
        lane.popleft()
        if lane:
            lane[0][1].start()
        else:
            del self._lanes[key]

    def _deliver(self, call: Callable[[], Any]) -> None:
        if not self._closed:
            call()
