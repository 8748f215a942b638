"""The HDF5 file of one attempt at a shot. docs/run-format.md describes it."""

import io
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5g, h5l, h5o, h5p, h5s
from pydantic import Field

from spinscope.atomic import write_whole
from spinscope.bounds import MAX_FRAME_PIXELS, MAX_TEXT_BYTES
from spinscope.errors import InputError
from spinscope.imaging.frames import Frames
from spinscope.sensor.shots import Shot
from spinscope.settings.array import MOST_SENSORS
from spinscope.storage.manifest import now, validated
from spinscope_physics.arrays import Floats, Pixels
from spinscope_physics.records import Record

FRAME_NAMES = ("atoms", "probe", "dark")
# Where labscript keeps frames: /images/<orientation>/<name>/<frametype>.
_ORIENTATION, _IMAGE = "images/side", "images/side/absorption"
_COPIED_TO_GLOBALS = ("frequency_hz", "centre_s")


class Attempt(Record):
    """One try at a shot, without its pixels."""

    shot: Shot
    shot_index: int | None
    """The shot's place in the plan. None for one that is interleaved, such as a bias shot."""
    reasons: tuple[str, ...] = ()
    """Why it was rejected. Empty if it was accepted."""
    taken_at: str = ""
    full_scale_counts: float | None = None
    counts: tuple[tuple[float, float, float], ...] = Field(default=(), max_length=MOST_SENSORS)
    """In place of frames, from a lab that counts for itself: (N+, N0, N-) for each cloud."""
    lab_file: str = ""
    """labscript's own file of this shot."""
    run_id: str = ""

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
    # The layout from before HDF5 1.8 holds no attribute over 64 kB, which a long echo shot passes.
    with h5py.File(buffer, "w", libver=("v108", "v110")) as file:
        file.attrs["attempt"] = np.bytes_(json.dumps(attempt.model_dump(mode="json")))
        parameters = file.create_group("globals").attrs
        for name in _COPIED_TO_GLOBALS:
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
        with _opened(path) as file:
            attempt = validated(Attempt, json.loads(_text(h5a.open(file, b"attempt"))), path)
            root = h5g.open(file, b"/")
            _require_same_globals(_member(root, "globals"), attempt.shot)
            group = reduce(_member, _IMAGE.split("/"), root)
            count = min(len(group), 2 * len(FRAME_NAMES))
            images = tuple(_pixels(group, _image_name(index)) for index in range(count))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged ({error})") from None
    three_alike = len(images) == len(FRAME_NAMES) and len({image.shape for image in images}) == 1
    if attempt.accepted and not (three_alike or attempt.counts):
        raise InputError(f"{path}: is damaged (it does not hold three frames of one size)")
    return AttemptData(attempt, images)


def _require_same_globals(group: Any, shot: Shot) -> None:
    for name in _COPIED_TO_GLOBALS:
        if h5a.exists(group, name.encode()):
            attribute, copy = h5a.open(group, name.encode()), np.empty((), np.float64)
            if attribute.shape == ():
                attribute.read(copy)
            if attribute.shape != () or copy != getattr(shot, name):
                raise ValueError(f"its global {name} was changed, for the shot had {getattr(shot, name)}")


def _image_name(index: int) -> str:
    return FRAME_NAMES[index] if index < len(FRAME_NAMES) else f"extra_{index - len(FRAME_NAMES)}"


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Through h5py's low level, since its usual objects cost more than reading a shot's pixels does."""
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_cache(0, 0, 0, 0.0)
    # Without a lock, so that readers never hinder each other, and network shares work.
    access.set_file_locking(False, True)
    file = h5f.open(os.fsencode(path), h5f.ACC_RDONLY, access)
    try:
        yield file
    finally:
        file.close()


def _text(attribute: Any) -> bytes:
    if attribute.shape != () or attribute.dtype.kind != "S" or attribute.dtype.itemsize > MAX_TEXT_BYTES:
        raise ValueError("its attribute is not text")
    text = np.empty((), attribute.dtype)
    attribute.read(text)
    return bytes(text.item())


def _member(group: Any, name: str) -> Any:
    """Follows only hard links: a run from elsewhere must not make us read other files."""
    key = name.encode()
    if not (isinstance(group, h5g.GroupID) and group.links.exists(key)):
        raise ValueError(f"{name} is missing")
    if group.links.get_info(key).type != h5l.TYPE_HARD:
        raise ValueError(f"{name} is a link")
    return h5o.open(group, key)


def _pixels(group: Any, name: str) -> Pixels:
    dataset = _member(group, name)
    shape = dataset.shape if isinstance(dataset, h5d.DatasetID) else None
    if shape is None or len(shape) != 2 or (dtype := dataset.dtype).kind not in "uif":
        raise ValueError(f"{name} is not a frame")
    if shape[0] * shape[1] > MAX_FRAME_PIXELS:
        raise ValueError(f"{name} has over {MAX_FRAME_PIXELS} pixels")
    storage = dataset.get_create_plist()
    if storage.get_layout() == h5d.VIRTUAL or storage.get_external_count():
        raise ValueError(f"{name} refers to another file")
    pixels = np.empty(shape, dtype)
    dataset.read(h5s.ALL, h5s.ALL, pixels)
    return pixels
