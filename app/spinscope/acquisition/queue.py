"""Runs that wait their turn, kept in a file so that they survive a restart."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Self

import platformdirs
from filelock import FileLock, Timeout
from pydantic import Field

from spinscope.atomic import write_whole
from spinscope.errors import InputError
from spinscope.settings.keys import flatten
from spinscope.settings.loading import with_values
from spinscope.settings.scan_grid import ScanGrid
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import read_json, validated
from spinscope_physics.records import Record

# What to measure. The wiring, limits and calibration are those in force when the run starts.
_QUEUED_SECTIONS = ("run.", "signal.", "grid.", "recovery.", "array.", "twin.", "faults.")


class QueuedRun(Record):
    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    simulated: bool
    values: dict[str, Any]
    scan: ScanGrid | None = None

    @classmethod
    def of(cls, settings: Settings, scan: ScanGrid | None = None) -> Self:
        return cls(simulated=settings.simulated, values=_queued(flatten(settings)), scan=scan)

    @classmethod
    def again(cls, old: Settings, scan: ScanGrid | None, local: Settings) -> Self:
        """An old run, which may come from anywhere. The new one goes where ours do."""
        return cls.of(old.replace(run=old.run.replace(folder=local.run.folder)), scan)

    @property
    def whole_values(self) -> dict[str, Any]:
        """A setting that is newer than the entry has its default, and not whatever the form now says."""
        return _queued(flatten(Settings()) | self.values)

    def applied_to(self, settings: Settings) -> Settings:
        """The settings to run it with."""
        if self.simulated != settings.simulated:
            then, now = ("the twins", "hardware") if self.simulated else ("hardware", "the twins")
            raise InputError(f"This run was queued for {then}, but the settings now name {now}.")
        return with_values(settings, self.whole_values)


class _QueueFile(Record):
    format_version: Literal[1] = 1
    runs: tuple[QueuedRun, ...] = ()


class RunQueue:
    """Each change reads and rewrites the file under a lock, so two windows lose none of each other's runs."""

    def __init__(self, path: Path | None = None) -> None:
        self.path = path or platformdirs.user_state_path("spinscope", False) / "queue.json"

    def runs(self) -> tuple[QueuedRun, ...]:
        """First in line first. A damaged file raises `InputError`, and is left as it is."""
        return validated(_QueueFile, read_json(self.path), self.path).runs if self.path.exists() else ()

    def add(self, run: QueuedRun, after: str = "") -> None:
        """In place of the entry with its id; or else after the one with the id `after`; or else last."""
        with self._editing() as runs:
            places = {each.id: index for index, each in enumerate(runs)}
            if run.id in places:
                runs[places[run.id]] = run
            else:
                runs.insert(places.get(after, len(runs)) + 1, run)

    def duplicate(self, run: QueuedRun) -> None:
        self.add(run.replace(id=uuid.uuid4().hex), after=run.id)

    def remove(self, run_id: str) -> None:
        with self._editing() as runs:
            runs[:] = [run for run in runs if run.id != run_id]

    def move(self, run_id: str, places: int) -> None:
        """Later by so many places, or earlier if negative. It stops at either end."""
        with self._editing() as runs:
            for index in [index for index, run in enumerate(runs) if run.id == run_id]:
                runs.insert(max(0, index + places), runs.pop(index))

    def set_aside(self) -> Path:
        """Start afresh after damage. Returns where the old file went."""
        try:
            return self.path.rename(self.path.with_suffix(f".damaged-{uuid.uuid4().hex[:8]}.json"))
        except OSError as error:
            raise InputError(f"{self.path}: cannot be moved ({error.strerror})") from None

    @contextmanager
    def _editing(self) -> Iterator[list[QueuedRun]]:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(self.path.with_suffix(".lock"), timeout=5):
                runs = list(self.runs())
                yield runs
                write_whole(self.path, _QueueFile(runs=tuple(runs)).model_dump_json(indent=1).encode())
        except Timeout:
            raise InputError(f"{self.path}: another Spinscope is holding it") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror})") from None


def _queued(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name.startswith(_QUEUED_SECTIONS)}
