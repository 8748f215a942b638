"""Following and stopping a study."""

from collections.abc import Callable
from threading import Event

from spinscope.errors import SpinscopeError

Progress = Callable[[int, int], None]
"""Called with (done, total) on the study's thread."""


class StudyCancelledError(SpinscopeError):
    """The study's `cancel` event was set."""


class Meter:
    def __init__(self, total: int, progress: Progress | None, cancel: Event | None) -> None:
        self._done, self._total, self._progress, self._cancel = 0, total, progress, cancel
        self.advance(0)

    def advance(self, count: int) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise StudyCancelledError("The study was cancelled.")
        self._done += count
        if self._progress is not None:
            self._progress(self._done, self._total)
