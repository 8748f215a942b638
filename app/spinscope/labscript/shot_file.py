"""Reading labscript's shot files while runmanager, BLACS and lyse may be writing them.

Nothing here writes or locks, and no file stays open. So a read can meet a half-written file, and one
during which the file changed does not count.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import Any

import h5py

from spinscope.errors import InputError
from spinscope.files.frame_roles import AmbiguousOrderError
from spinscope.files.shot_finding import find_shots
from spinscope.files.shot_images import ShotImages, ShotLoader
from spinscope_images.hdf5 import attributes_of, own_group

Stamp = tuple[int, int]
_MID_WRITE_S = 1.0
"""A file that changed so lately and makes no sense is between two writes, and not damaged."""
FAILED = "labscript marked it as a failed shot: the camera did not give every frame"


class FileChangedError(InputError):
    """The file was written to as it was read. Try again."""


class Stage(IntEnum):
    WRITTEN = 1
    """runmanager has put the globals in it."""
    COMPILED = 2
    RUN = 3
    """BLACS says so before the cameras have saved their frames."""
    IMAGED = 4


@dataclass(frozen=True)
class ShotFile:
    """All but the frames."""

    path: Path
    stamp: Stamp
    stage: Stage
    globals: dict[str, Any]
    units: dict[str, str]
    sequence: str
    """The same for the shots of one Engage. Blank if runmanager did not write the file."""
    run_at: datetime
    """Or, where BLACS has not said, when the file last changed."""
    failed: bool

    @property
    def taken_at(self) -> str:
        return self.run_at.isoformat(timespec="milliseconds")


def stamp_of(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_mtime_ns, status.st_size


def seconds_since(stamp: Stamp) -> float:
    """A time in the future, from another computer's clock, counts as long ago too."""
    return abs(time.time() - stamp[0] / 1e9)


def shot_paths(folder: Path) -> list[Path]:
    names = (entry.name for entry in _entries(folder) if entry.name.endswith(".h5"))
    return [folder / name for name in sorted(names) if not name.startswith((".", "connection_table"))]


def subfolders(folder: Path) -> list[Path]:
    return sorted(
        folder / entry.name for entry in _entries(folder) if entry.is_dir() and entry.name[0] != "."
    )


def read_shot_file(path: Path) -> ShotFile:
    with _unchanged(path) as stamp:
        try:
            # Given a Python file, HDF5 takes no lock.
            with path.open("rb") as file, h5py.File(file, "r") as root:
                return _described(path, stamp, root)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"{path}: cannot be read as a shot ({error})") from None


def read_frames(path: Path, roles: str | None, note: Callable[[str], None] | None = None) -> ShotImages:
    """Raises `AmbiguousOrderError` where only the user can say which frames to take."""
    with _unchanged(path):
        sources = find_shots([path], roles, note=note)
        if len(sources) != 1:
            group = sources[0].array.rpartition("/")[0]
            example = ",".join(f"{role}={group}/{role}" for role in sources[0].frames)
            raise AmbiguousOrderError(
                f"{path}: holds several sets of frames ({', '.join(each.array for each in sources[:6])}). "
                f"Choose one with --roles or labscript.roles, as in {example}."
            )
        with ShotLoader() as loader:
            return loader.load(sources[0])


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return list(entries)
    except OSError:  # runmanager makes a folder only with its first shot.
        return []


@contextmanager
def _unchanged(path: Path) -> Iterator[Stamp]:
    stamp = stamp_of(path)
    try:
        yield stamp
        sound = True
    except AmbiguousOrderError:
        raise
    except InputError:
        if stamp_of(path) == stamp and seconds_since(stamp) > _MID_WRITE_S:
            raise
        sound = False
    if not sound or stamp_of(path) != stamp:
        raise FileChangedError(f"{path}: is being written")


def _described(path: Path, stamp: Stamp, root: Any) -> ShotFile:
    about, values = attributes_of(root), own_group(root, "globals")
    if values is None or "attempt" in about:  # The second is one of our own.
        raise InputError(f"{path}: is not a shot of labscript's")
    cameras = [attributes_of(group) for group in _groups_in(root, "images")]
    exposed = sum("EXPOSURES" in device for device in _groups_in(root, "devices"))
    if len(cameras) >= max(exposed, 1):
        stage = Stage.IMAGED
    elif "run time" in about:
        stage = Stage.RUN
    else:
        stage = Stage.COMPILED if "shot_properties" in root else Stage.WRITTEN  # The compiler's last word.
    run_at = datetime.fromtimestamp(stamp[0] / 1e9).astimezone()
    with suppress(ValueError, OverflowError, OSError):
        run_at = datetime.fromisoformat(text_of(about.get("run time"))).astimezone()
    units = [attributes_of(own_group(group, "units")) for group in _groups_in(root, "globals")]
    sequence = text_of(about.get("sequence_id"))
    return ShotFile(
        path=path,
        stamp=stamp,
        stage=stage,
        globals=attributes_of(values),
        units={name: unit for table in units for name, typed in table.items() if (unit := text_of(typed))},
        sequence=sequence and f"{sequence} {about.get('sequence_index')}",
        run_at=run_at,
        failed=stage is Stage.IMAGED and all(camera.get("failed_shot") for camera in cameras),
    )


def text_of(value: object) -> str:
    """Older releases of labscript stored text as bytes."""
    return (
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else value
        if isinstance(value, str)
        else ""
    )


def _groups_in(root: Any, name: str) -> list[Any]:
    parent = own_group(root, name)
    groups = (own_group(parent, member) for member in parent or ())
    return [group for group in groups if group is not None]
