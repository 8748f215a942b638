"""Any camera, by way of the files that its own software saves into a folder."""

import math
import os
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from spinscope_drivers.camera.interface import Camera, Frame
from spinscope_drivers.config import CameraConfig
from spinscope_drivers.errors import DeviceError, DeviceSetupError
from spinscope_images.contents import ImageFileError, NotAnImageError, UnreadFormatError
from spinscope_images.formats import full_scale_of, is_passing_file, open_image_file
from spinscope_images.naming import (
    ROLES,
    USUAL_NAMES,
    exposure_order,
    natural_order,
    role_readings,
    words_of,
)
from spinscope_physics.arrays import Pixels

_POLL_S = 0.02
_QUIET_S = 0.2
_MOST_FRAMES = 12
_PATIENCE = 0.9
"""The share of camera.timeout_s after which a file is blamed, ahead of a bare timeout."""

_Stamp = tuple[int, int]
"""A file's time of change and size."""


@dataclass(frozen=True)
class _Saved:
    name: str
    pixels: Pixels
    full_scale_counts: float | None


class FolderCamera(Camera):
    """Gives the frames of files that appear or are overwritten after `arm`. It only ever reads the folder.

    A file counts as whole once nothing new has changed for a moment and it decodes to its end. The frames
    of a shot may be in one file or several.
    """

    def __init__(self, config: CameraConfig) -> None:
        self._config = config
        self._folder = Path(config.address).expanduser()
        self._full_scale_counts: float | None = None
        self._armed = False
        self._settled: dict[str, _Stamp] = {}  # Files that are dealt with, as they were then.
        self._leftovers: set[str] = set()  # An earlier shot's files, still being written.
        self._taken: dict[str, int] = {}  # How many frames each of this shot's files has given.
        self._changing: dict[str, _Stamp] = {}
        self._changed_at_s = 0.0
        self._of_this_shot: list[_Saved] = []
        self._released = 0
        self._ready: deque[_Saved] = deque()
        self._unread = ""  # Why a file of this shot, which may be just a preview, gave no frame.
        self._awaited_since_s = math.inf

    @property
    def full_scale_counts(self) -> float | None:
        return self._full_scale_counts

    def connect(self) -> str:
        self.make_safe()
        if not self._config.address.strip():
            raise DeviceSetupError("Set camera.address to the folder where the camera's software saves.")
        if not os.path.isdir(self._folder):  # noqa: PTH112 - unlike Path.is_dir, it never raises
            raise DeviceSetupError(f"camera.address: {self._folder} is not a folder.")
        self._settled = self._scan()
        return f"Files saved in {self._folder}"

    def make_safe(self) -> None:
        self._armed = False
        self._taken, self._changing, self._of_this_shot, self._released = {}, {}, [], 0
        self._unread, self._awaited_since_s = "", math.inf
        self._ready.clear()

    def close(self) -> None:
        self.make_safe()

    def arm(self) -> None:
        self.make_safe()
        present = self._scan()
        recent = [name for name, stamp in present.items() if self._settled.get(name) != stamp]
        self._leftovers = {name for name in recent if not self._is_whole(name)}
        self._settled = present
        self._armed = True

    def fetch(self, timeout_s: float) -> Frame | None:
        deadline_s = time.monotonic() + timeout_s
        if timeout_s > 0:
            self._awaited_since_s = min(self._awaited_since_s, time.monotonic())
        while self._armed and not self._ready:
            self._poll()
            left_s = deadline_s - time.monotonic()
            if self._ready or left_s <= 0:
                break
            time.sleep(min(_POLL_S, left_s))
        if not self._ready:
            overdue = time.monotonic() - self._awaited_since_s > _PATIENCE * self._config.timeout_s
            if overdue and self._unread and not any(self._taken.values()):
                raise DeviceError(self._unread)
            return None
        saved = self._ready.popleft()
        self._full_scale_counts = saved.full_scale_counts
        return Frame(saved.pixels)

    def _scan(self) -> dict[str, _Stamp]:
        stamps = {}
        try:
            with os.scandir(self._folder) as entries:
                for entry in entries:
                    try:
                        if not is_passing_file(entry.name) and entry.is_file():
                            stamps[entry.name] = (entry.stat().st_mtime_ns, entry.stat().st_size)
                    except FileNotFoundError:  # Renamed since it was listed.
                        continue
        except OSError as error:
            raise DeviceError(
                f"The camera's folder {self._folder} cannot be read: {error.strerror}. Is it mounted?"
            ) from None
        return stamps

    def _poll(self) -> None:
        changing = {name: stamp for name, stamp in self._scan().items() if self._settled.get(name) != stamp}
        if changing != self._changing:
            self._changing, self._changed_at_s = changing, time.monotonic()
        quiet_s = time.monotonic() - self._changed_at_s
        if changing and quiet_s >= _QUIET_S:
            for name in _in_order_of_saving(changing):
                if not self._take(name, changing[name], overdue=quiet_s > _PATIENCE * self._config.timeout_s):
                    break  # No later file may overtake it.
            self._release()

    def _take(self, name: str, stamp: _Stamp, *, overdue: bool) -> bool:
        """Whether the file is dealt with. If not, it is still being written."""
        try:
            frames = self._decode(name)
        except NotAnImageError as error:
            frames = []
            if isinstance(error, UnreadFormatError):
                self._unread = self._blame(name, error)
        except ImageFileError as error:
            if name in self._leftovers:
                return True
            if not overdue:
                return False
            raise DeviceError(self._blame(name, error)) from None
        self._settled[name] = stamp
        if name in self._leftovers:
            self._leftovers.remove(name)
        else:
            # Software that adds pages as they come leaves a whole file after each.
            self._of_this_shot += frames[self._taken.get(name, 0) :]
            self._taken[name] = len(frames)
        return True

    def _blame(self, name: str, error: ImageFileError) -> str:
        return f"The camera's file {self._folder / name} is unusable: {error}."

    def _release(self) -> None:
        """Frames named for their roles may be saved in any order, so they wait for each other."""
        frames = self._of_this_shot
        if sum(self._taken.values()) < len(ROLES) and any(map(_names_a_late_role, frames)):
            return
        order = exposure_order([saved.name for saved in frames]) or range(len(frames))
        self._ready += [frames[place] for place in order if place >= self._released]
        if len(frames) >= len(ROLES):
            frames.clear()
        self._released = len(frames)

    def _decode(self, name: str) -> list[_Saved]:
        with open_image_file(self._folder / name) as contents:
            count = sum(stack.count for stack in contents.stacks)
            if contents.failed or count > _MOST_FRAMES:
                cause = (
                    "is marked as a failed shot" if contents.failed else f"holds {count} frames, not a shot"
                )
                raise ImageFileError(f"it {cause}")
            frames = [(stack, stack.read(index)) for stack in contents.stacks for index in range(stack.count)]
        return [
            _Saved(stack.name if count > 1 else Path(name).stem, pixels, full_scale_of(stack, pixels))
            for stack, pixels in frames
        ]

    def _is_whole(self, name: str) -> bool:
        try:
            self._decode(name)
        except ImageFileError as error:
            return isinstance(error, NotAnImageError)
        return True


def _names_a_late_role(saved: _Saved) -> bool:
    return any(role != "atoms" for role, _ in role_readings(words_of(saved.name), USUAL_NAMES))


def _in_order_of_saving(stamps: dict[str, _Stamp]) -> list[str]:
    """By number where names differ only in numbers: files written side by side may finish in any order."""
    words = {name: words_of(name) for name in stamps}
    patterns = {name: tuple(word for word in words[name] if not word.isdecimal()) for name in stamps}
    began = {patterns[name]: stamps[name][0] for name in sorted(stamps, key=stamps.__getitem__, reverse=True)}
    return sorted(stamps, key=lambda name: (began[patterns[name]], natural_order(words[name])))
