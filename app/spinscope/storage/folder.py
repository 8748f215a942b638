"""Reading a run folder, finished or still growing. Nothing here writes or locks."""

import os
import re
from pathlib import Path
from typing import Protocol

from spinscope.errors import InputError
from spinscope.storage.attempts import AttemptData, read_attempt
from spinscope.storage.manifest import MANIFEST_NAME, Manifest, read_manifest

SHOTS_FOLDER = "shots"
_ATTEMPT_FILE = re.compile(r"([0-9]{6,})\.h5")


class RunSource(Protocol):
    """Shots to analyse: one of our runs, or another program's folder."""

    path: Path

    def read_manifest(self) -> Manifest:
        """As it is now."""

    def attempt_numbers(self) -> list[int]:
        """In the order of taking."""

    def read_attempt(self, number: int) -> AttemptData:
        """Raises `InputError`, naming the file, if it is damaged."""


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._stamp = self._manifest_stamp()
        self._manifest = read_manifest(path)

    def read_manifest(self) -> Manifest:
        if (stamp := self._manifest_stamp()) != self._stamp:
            self._manifest, self._stamp = read_manifest(self.path), stamp
        return self._manifest

    def attempt_numbers(self) -> list[int]:
        try:
            names = os.listdir(self.path / SHOTS_FOLDER)  # noqa: PTH208
        except FileNotFoundError:
            return []  # Archives drop empty folders.
        except OSError as error:
            raise InputError(f"{self.path / SHOTS_FOLDER}: cannot be read ({error.strerror})") from None
        return sorted(int(match[1]) for name in names if (match := _ATTEMPT_FILE.fullmatch(name)))

    def attempt_path(self, number: int) -> Path:
        return self.path / SHOTS_FOLDER / f"{number:06d}.h5"

    def read_attempt(self, number: int) -> AttemptData:
        return read_attempt(self.attempt_path(number))

    def _manifest_stamp(self) -> tuple[int, int, int] | None:
        try:
            status = (self.path / MANIFEST_NAME).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino
