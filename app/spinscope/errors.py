"""Errors that are shown to people as they are, without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class SpinscopeError(Exception):
    """Something went wrong, and the message says what."""


class InputError(SpinscopeError, ValueError):
    """A setting, file or folder is wrong. The message names it, the place and the cause."""


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write into an `InputError` that names this path."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
