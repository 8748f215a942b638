"""Reading a run folder, finished or still growing. Nothing here writes or locks."""

import os
import re
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Protocol

from spinscope.errors import InputError
from spinscope.storage.attempts import Attempt, AttemptData, read_attempt
from spinscope.storage.manifest import MANIFEST_NAME, Manifest, read_manifest
from spinscope.storage.manifest_text import ShotLines

SHOTS_FOLDER = "shots"
_ATTEMPT_FILE = re.compile(r"([0-9]{6,})\.h5")


class RunSource(Protocol):
    """Shots to analyse: one of our runs, or another program's folder."""

    path: Path

    @property
    def notes(self) -> tuple[str, ...]:
        """What is in doubt about the shots, or had to be assumed."""

    def read_manifest(self) -> Manifest:
        """As it is now."""

    def attempt_numbers(self) -> list[int]:
        """In the order of taking."""

    def read_attempt(self, number: int) -> AttemptData:
        """Raises `InputError`, naming the file, if it is damaged or does not belong."""


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.shot_lines = ShotLines()
        self._stamp = self._manifest_stamp()
        self._manifest = read_manifest(path, self.shot_lines)
        self._taken_at: dict[int, datetime] = {}

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the files name no run, their times are all that can give a stranger away."""
        times = [(0, _time_of(self._manifest.created_at)), *sorted(self._taken_at.items())]
        return tuple(
            f"Attempt {later} is dated before {f'attempt {earlier}' if earlier else 'the run began'}. "
            "Unless the clock was set back, a file was copied in from another run: exclude or remove it."
            for (earlier, before), (later, after) in pairwise(times)
            if before and after and after < before
        )

    def read_manifest(self) -> Manifest:
        if (stamp := self._manifest_stamp()) != self._stamp:
            self._manifest, self._stamp = read_manifest(self.path, self.shot_lines), stamp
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
        data = read_attempt(self.attempt_path(number))
        attempt, manifest = data.attempt, self._manifest
        if (attempt.shot_index or 0) >= len(manifest.plan.shots):
            manifest = self.read_manifest()  # An adaptive run may have chosen it since.
        if cause := _why_it_does_not_belong(attempt, manifest):
            raise InputError(f"{self.attempt_path(number)}: {cause}")
        if not manifest.run_id and (taken_at := _time_of(attempt.taken_at)):
            self._taken_at[number] = taken_at
        return data

    def _manifest_stamp(self) -> tuple[int, int, int] | None:
        try:
            status = (self.path / MANIFEST_NAME).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino


def _why_it_does_not_belong(attempt: Attempt, manifest: Manifest) -> str:
    shot, index, plan = attempt.shot, attempt.shot_index, manifest.plan.shots
    tracks_bias = manifest.settings.run.track_bias_every > 0
    if attempt.run_id != manifest.run_id:
        return "belongs to another run"
    if index is None:
        return "" if shot.kind == "bias" and tracks_bias else "is no shot of this run's plan"
    if not 0 <= index < len(plan):
        return f"says that it is shot {index + 1}, but the plan has {len(plan)}"
    for name, planned in plan[index]:
        if (taken := getattr(shot, name)) != planned and not (tracks_bias and name == "carrier_offset_hz"):
            detail = f"is {taken}, not {planned}" if isinstance(planned, float | str) else "differs"
            return f"is not shot {index + 1} of the plan, for its {name} {detail}"
    return ""


def _time_of(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        return None
