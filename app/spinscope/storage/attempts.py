"""The HDF5 file of one attempt at a shot. docs/run-format.md describes it."""

import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from spinscope.atomic import write_whole
from spinscope.bounds import MAX_FRAME_PIXELS
from spinscope.errors import InputError
from spinscope.imaging.frames import Frames
from spinscope.sequence.shots import Shot
from spinscope.storage.manifest import now, validated
from spinscope_drivers.arrays import Floats, Pixels
from spinscope_drivers.records import Record

FRAME_NAMES = ("atoms", "probe", "dark")
# Where labscript keeps frames: /images/<orientation>/<name>/<frametype>.
_ORIENTATION, _IMAGE = "images/side", "images/side/absorption"


class Attempt(Record):
    """One try at a shot, without its pixels."""

    shot: Shot
    shot_index: int | None
    """The shot's place in the plan. None for one that is interleaved, such as a bias shot."""
    reasons: tuple[str, ...] = ()
    """Why it was rejected. Empty if it was accepted."""
    taken_at: str = ""
    full_scale_counts: float | None = None

    @property
    def accepted(self) -> bool:
        return not self.reasons


@dataclass(frozen=True)
class AttemptData:
    attempt: Attempt
    images: tuple[Pixels, ...] = ()
    """As they came: atoms, probe and dark when all went well, and possibly fewer or more when not."""
    monitor_v: Floats | None = field(default=None, repr=False)

    @property
    def frames(self) -> Frames | None:
        if len(self.images) != len(FRAME_NAMES):
            return None
        atoms, probe, dark = self.images
        return Frames(atoms, probe, dark, self.attempt.full_scale_counts)


def write_attempt(path: Path, data: AttemptData) -> None:
    """Built in memory, so that a full disk is a plain OSError and never a half-closed HDF5 file."""
    attempt = data.attempt if data.attempt.taken_at else data.attempt.replace(taken_at=now())
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs["attempt"] = np.bytes_(json.dumps(attempt.model_dump(mode="json")))
        parameters = file.create_group("globals").attrs
        for name in ("frequency_hz", "centre_s"):
            if (value := getattr(attempt.shot, name)) is not None:
                parameters[name] = value
        images = file.create_group(_IMAGE)
        file[_ORIENTATION].attrs.update(camera="camera", failed_shot=not attempt.accepted)
        for index, pixels in enumerate(data.images):
            images.create_dataset(_image_name(index), data=pixels, chunks=pixels.shape, fletcher32=True)
        if data.monitor_v is not None:
            file.create_dataset("data/coil_monitor_v", data=data.monitor_v, dtype=np.float32)
    write_whole(path, buffer.getbuffer())


def read_attempt(path: Path) -> AttemptData:
    """The attempt and its frames. A damaged file raises `InputError`."""
    try:
        # Without a lock, so that readers never hinder each other, and network shares work.
        with h5py.File(path, "r", locking=False) as file:
            attempt = validated(Attempt, json.loads(file.attrs["attempt"]), path)
            group = _member(file, _IMAGE)
            count = min(len(group), 2 * len(FRAME_NAMES))
            images = tuple(_pixels(_member(group, _image_name(index))) for index in range(count))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged ({error})") from None
    if attempt.accepted and (len(images) != len(FRAME_NAMES) or len({image.shape for image in images}) != 1):
        raise InputError(f"{path}: is damaged (it does not hold three frames of one size)")
    return AttemptData(attempt, images)


def _image_name(index: int) -> str:
    return FRAME_NAMES[index] if index < len(FRAME_NAMES) else f"extra_{index - len(FRAME_NAMES)}"


def _member(group: Any, path: str) -> Any:
    """Follows only hard links: a run from elsewhere must not make us read other files."""
    for name in path.split("/"):
        if not isinstance(group, h5py.Group) or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is missing")
        group = group[name]
    return group


def _pixels(dataset: Any) -> Pixels:
    if not isinstance(dataset, h5py.Dataset) or dataset.ndim != 2 or dataset.dtype.kind not in "uif":
        raise ValueError(f"{dataset.name} is not a frame")
    if dataset.size > MAX_FRAME_PIXELS:
        raise ValueError(f"{dataset.name} has over {MAX_FRAME_PIXELS} pixels")
    if dataset.is_virtual or dataset.external:
        raise ValueError(f"{dataset.name} refers to another file")
    pixels: Pixels = dataset[()]
    return pixels
