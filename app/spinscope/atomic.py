"""Writing a file so that a crash leaves either the old one or the whole new one."""

import os
import time
from contextlib import suppress
from pathlib import Path

PARTIAL_SUFFIX = ".partial"


def write_whole(path: Path, content: bytes | memoryview) -> None:
    """Write under a temporary name, sync, and rename."""
    partial = path.with_name(path.name + PARTIAL_SUFFIX)
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make new names survive a power cut. Windows and some shares cannot, and journal them instead."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _replace(partial: Path, path: Path) -> None:
    # Windows refuses while a reader or a virus scanner has either file open, which is never for long.
    for _ in range(40):
        try:
            partial.replace(path)
            return
        except PermissionError:
            time.sleep(0.05)
    partial.replace(path)
