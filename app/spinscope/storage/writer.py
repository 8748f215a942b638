"""The one writer of a run folder."""

import errno
import logging
import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from spinscope.atomic import PARTIAL_SUFFIX, sync_folder
from spinscope.errors import InputError
from spinscope.storage.attempts import Attempt, AttemptData, write_attempt
from spinscope.storage.folder import SHOTS_FOLDER, RunFolder
from spinscope.storage.manifest import FORMAT_VERSION, MANIFEST_NAME, Manifest, read_manifest, write_manifest

_LOCK_NAME = ".lock"
log = logging.getLogger(__name__)


class RunWriter:
    """Holds the folder's lock until closed. The operating system frees the lock of a process that dies."""

    def __init__(self, path: Path, lock: FileLock) -> None:
        self.path = path
        self._lock = lock
        self.folder = RunFolder(path)
        self.manifest = self.folder.read_manifest()
        self.attempts: list[Attempt] = []
        """Those that can be read, oldest first."""
        numbers = self.folder.attempt_numbers()
        self.next_number = max(numbers, default=0) + 1
        (path / SHOTS_FOLDER).mkdir(exist_ok=True)
        for number in numbers:
            try:
                self.attempts.append(self.folder.read_attempt(number).attempt)
            except InputError as damage:
                log.warning("%s. It stays, and its shot counts as missing.", damage)

    @classmethod
    def create(cls, path: Path, manifest: Manifest) -> Self:
        require_vacant(path)
        return cls._locked(path, manifest)

    @classmethod
    def reopen(cls, path: Path) -> Self:
        read_manifest(path)  # So that no lock file is left in a folder that is not a run.
        return cls._locked(path, None)

    def save(self, data: AttemptData) -> int:
        """Returns the attempt's number once its file is on the disk for good."""
        if self.manifest.format_version < FORMAT_VERSION:
            self.update()  # An older release must refuse the run, and not just skip its newer files.
        data = replace(data, attempt=data.attempt.replace(run_id=self.manifest.run_id))
        write_attempt(self.folder.attempt_path(self.next_number), data)
        self.attempts.append(data.attempt)
        self.next_number += 1
        return self.next_number - 1

    def update(self, **changes: object) -> None:
        manifest = self.manifest.replace(format_version=FORMAT_VERSION, **changes)
        write_manifest(self.path, manifest, self.folder.shot_lines)
        self.manifest = manifest

    def free_mb(self) -> float:
        return shutil.disk_usage(self.path).free / 1e6

    def close(self) -> None:
        self._lock.release()

    @classmethod
    def _locked(cls, path: Path, new_manifest: Manifest | None) -> Self:
        lock = _lock_of(path)
        try:
            path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            try:
                if new_manifest is not None:
                    require_vacant(path)  # Again: another process may have been quicker.
                    write_manifest(path, new_manifest)
                    sync_folder(path.parent)
                return cls(path, lock)
            except BaseException:
                lock.release()
                raise
        except Timeout:
            raise InputError(f"{path}: another Spinscope is acquiring into this folder") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def why_gone(folder: Path) -> str:
    """Empty while a run's folders are where they were."""
    # Unlike Path.is_dir, this raises nothing for a share that has been lost.
    gone = [each for each in (folder, folder / SHOTS_FOLDER) if not os.path.isdir(each)]  # noqa: PTH112
    return f"{gone[0]} is gone: it was renamed or moved, or its drive was lost. Put it back." if gone else ""


def why_unwritable(folder: Path, error: OSError) -> str:
    advice = " Free some space." if error.errno in (errno.ENOSPC, errno.EDQUOT) else ""
    return why_gone(folder) or f"{folder} cannot be written ({error.strerror}).{advice}"


def require_vacant(path: Path) -> None:
    """A new run never goes among other files."""
    try:
        if blocker := next((part for part in (path, *path.parents) if part.is_file()), None):
            raise InputError(f"{path}: cannot be a run's folder, for {blocker} is a file")
        names = {entry.name for entry in path.iterdir()} if path.exists() else set()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if MANIFEST_NAME in names:
        raise InputError(f"{path}: already holds a run. Choose a new folder, or continue it with --resume.")
    if names - {_LOCK_NAME, MANIFEST_NAME + PARTIAL_SUFFIX}:
        raise InputError(f"{path}: is not empty. Choose a new folder.")


def is_being_written(path: Path) -> bool:
    """Takes the lock for an instant, so ask only where this process might go on to write."""
    try:
        with _lock_of(path):
            return False
    except Timeout:
        return True
    except OSError:
        return False


def _lock_of(path: Path) -> FileLock:
    # A short wait rides out another process's `is_being_written`.
    return FileLock(path / _LOCK_NAME, timeout=0.1, thread_local=False)
