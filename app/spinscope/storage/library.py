"""The folder that holds a lab's runs and scans."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import count
from pathlib import Path

import platformdirs

from spinscope.errors import InputError
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.scan_grid import ScanGrid
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import read_attempt
from spinscope.storage.choices import CHOICES_NAME
from spinscope.storage.folder import SHOTS_FOLDER, RunFolder
from spinscope.storage.manifest import IMPORTED, MANIFEST_NAME, Manifest
from spinscope.storage.scan_folder import SCAN_NAME, Scan, is_scan, read_scan
from spinscope.storage.writer import is_being_written

Stamp = tuple[int, ...]
"""Changes whenever a run's shots, manifest or later choices do."""


@dataclass(frozen=True, eq=False)
class ListedRun:
    """A run or a scan. It keeps no plan, since a folder may hold thousands of them."""

    path: Path
    stamp: Stamp = ()
    settings: Settings | None = None
    """None if it cannot be read."""
    problem: str = ""
    origin: str = ""
    finished: bool = False
    done: int = 0
    planned: int = 0
    """Shots, or a scan's points."""
    can_be_taken: bool = False
    scan: Scan | None = None
    points: "tuple[ListedRun, ...]" = ()
    """Those of a scan's runs that have been begun."""

    @property
    def grid(self) -> ScanGrid | None:
        return None if self.scan is None else self.scan.grid

    @property
    def runs(self) -> "tuple[ListedRun, ...]":
        return (self,) if self.scan is None else self.points


def runs_folder(settings: Settings) -> Path:
    return (
        Path(settings.run.folder) if settings.run.folder else platformdirs.user_documents_path() / "Spinscope"
    )


def new_run_path(settings: Settings, label: str | None = None) -> Path:
    """An unused name that sorts by time."""
    first = runs_folder(settings) / f"{datetime.now():%Y-%m-%d_%H%M%S}_{label or settings.run.protocol}"
    candidates = (first.with_name(f"{first.name}_{number}") if number > 1 else first for number in count(1))
    return next(path for path in candidates if not path.exists())


def planned_shots(manifest: Manifest) -> int:
    """The most, for an unfinished run that is adaptive, or whose files another program has yet to fill."""
    protocol = PROTOCOLS.get(manifest.settings.run.protocol)
    growing = (manifest.origin == IMPORTED or (protocol and protocol.adaptive)) and not manifest.finished
    return max(len(manifest.plan.shots), manifest.settings.run.shots if growing else 0)


def can_be_taken(manifest: Manifest) -> bool:
    """Whether Spinscope could take more such shots. A calibration's scan has no protocol."""
    ours = manifest.origin != IMPORTED and manifest.played_by != "script"
    return ours and manifest.settings.run.protocol in PROTOCOLS


def list_runs(folder: Path) -> list[ListedRun]:
    """The runs and scans directly inside a folder, last name first. An unreadable one has its reason."""
    return [look_at(path) for path in sorted(_children(folder), reverse=True)]


def look_at(path: Path) -> ListedRun:
    """One run or scan. What has not changed since the last look is not read again."""
    try:
        if not is_scan(path):
            return _listed_run(path, _stamp(path, MANIFEST_NAME, SHOTS_FOLDER, CHOICES_NAME))
        return _listed_scan(path, _stamp(path, SCAN_NAME), tuple(map(look_at, sorted(_children(path)))))
    except InputError as error:
        return ListedRun(path, problem=str(error))


def interrupted_runs(folder: Path) -> list[ListedRun]:
    """Unfinished runs and scans that no process is acquiring."""
    return [
        each
        for each in list_runs(folder)
        if each.settings
        and not each.finished
        and not any(is_being_written(run.path) for run in each.runs if not run.finished)
    ]


def newest_run(folder: Path) -> Path | None:
    """Of the runs in a folder and in its scans, the one that had a shot last. It reads no file."""
    runs = [run for path in _children(folder) for run in (_children(path) if is_scan(path) else [path])]
    return max(runs, key=lambda run: (max(_stamp(run, MANIFEST_NAME, SHOTS_FOLDER)), run), default=None)


def _children(folder: Path) -> Iterable[Path]:
    return {file.parent for name in (MANIFEST_NAME, SCAN_NAME) for file in folder.glob(f"*/{name}")}


def _stamp(folder: Path, *names: str) -> Stamp:
    times = dict.fromkeys(names, 0)
    for name in names:
        with suppress(OSError):
            times[name] = (folder / name).stat().st_mtime_ns
    return tuple(times.values())


@lru_cache(maxsize=10_000)
def _listed_run(path: Path, stamp: Stamp) -> ListedRun:
    folder = RunFolder(path)
    manifest, numbers = folder.read_manifest(), folder.attempt_numbers()
    planned = planned_shots(manifest)
    if manifest.finished and len(numbers) >= planned:
        done = planned
    else:
        done = len(
            {_shot_taken(folder.attempt_path(number), manifest.created_at) for number in numbers} - {None}
        )
    ours = can_be_taken(manifest)
    return ListedRun(
        path, stamp, manifest.settings, "", manifest.origin, manifest.finished, done, planned, ours
    )


@lru_cache(maxsize=1000)
def _listed_scan(path: Path, stamp: Stamp, points: tuple[ListedRun, ...]) -> ListedRun:
    scan = read_scan(path)
    own = {point.path for point in scan.points(path)}
    points = tuple(point for point in points if point.path in own)
    done, origin = (
        sum(point.finished for point in points),
        "simulated" if scan.settings.simulated else "laboratory",
    )
    return ListedRun(
        path, stamp, scan.settings, "", origin, done == len(own), done, len(own), True, scan, points
    )


@lru_cache(maxsize=50_000)
def _shot_taken(file: Path, run_created_at: str) -> int | None:
    """The place in the plan that an attempt filled. Its file changes only if the whole run is replaced."""
    try:
        attempt = read_attempt(file).attempt
    except InputError:
        return None
    return attempt.shot_index if attempt.accepted else None
