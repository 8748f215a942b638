"""Output that never raises or blocks, so that a closed, full or frozen terminal stops no acquisition."""

import errno
import io
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from queue import SimpleQueue
from typing import Any, TextIO, cast

Backlog = SimpleQueue["tuple[_Relay, str] | None"]


class _Relay:
    """Stands in for a stream, and leaves the writing to another thread."""

    def __init__(self, stream: TextIO | None, backlog: Backlog) -> None:
        self._stream, self._backlog = stream or io.StringIO(), backlog
        self.failure: OSError | ValueError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._backlog.put((self, "" + text))  # Libraries write bytes to learn whether a stream takes them.
        return len(text)

    def flush(self) -> None:
        """Everything is flushed as it is delivered."""

    def deliver(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except (OSError, ValueError) as error:
            self.failure = self.failure or error

    def drop_the_rest(self) -> None:
        """Or Python would try its buffer again as it exits, and complain."""
        if self.failure is not None:
            with suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """A result that could not be printed gives exit status 1, but only once the work is done."""
    _occupy_closed_descriptors()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A Windows pipe cannot spell every file name.
    backlog: Backlog = SimpleQueue()
    results, messages = _Relay(sys.stdout, backlog), _Relay(sys.stderr, backlog)
    courier = threading.Thread(target=_deliver_all, args=(backlog,), name="terminal", daemon=True)
    courier.start()
    try:
        with redirect_stdout(cast(TextIO, results)), redirect_stderr(cast(TextIO, messages)):
            yield
    finally:
        backlog.put(None)
        courier.join()
        # A reader that left early, such as `head`, has what it wanted.
        lost = results.failure is not None and getattr(results.failure, "errno", None) != errno.EPIPE
        if lost:
            messages.deliver(f"spinscope: the result was not printed ({results.failure}). No shot is lost.\n")
        results.drop_the_rest()
        messages.drop_the_rest()
        if lost and isinstance(ending := sys.exception(), SystemExit) and not ending.code:
            sys.exit(1)


def _deliver_all(backlog: Backlog) -> None:
    while (item := backlog.get()) is not None:
        item[0].deliver(item[1])


def _occupy_closed_descriptors() -> None:
    """Or the next file to be opened would get that number, and with it whatever a library prints."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
