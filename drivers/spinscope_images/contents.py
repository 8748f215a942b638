"""What an image file holds, whatever its format."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from spinscope_images.naming import ROLES
from spinscope_physics.arrays import MAX_FRAME_PIXELS, Pixels

MAX_FILE_FRAMES = 300_000
MAX_ARRAY_BYTES = 2 * 2**30
"""For formats whose arrays can only be unpacked whole."""
_LEAST_SIDE = 4
_MOST_CHANNELS = 15
_MOST_FRAMES_A_SHOT = 4

Parameter = float | int | bool | str


class ImageFileError(Exception):
    """The file cannot be used. The message gives the cause, and leaves naming the file to the caller."""


class NotAnImageError(ImageFileError):
    """The file is in no format that holds frames."""


class UnreadFormatError(NotAnImageError):
    """The file may well hold frames, but in a format that is not read."""


@dataclass(frozen=True)
class Stack:
    """One or more frames under one name. No pixel is decoded until `read` is given a frame's index."""

    name: str
    count: int
    shape: tuple[int, int]
    read: Callable[[int], Pixels]
    full_scale_counts: float | None = None
    parameters: dict[str, Parameter] = field(default_factory=dict)
    """In a scan, the values that belong to these frames and not to the whole file."""

    def __post_init__(self) -> None:
        check_frame_shape(self.shape)
        if self.count > MAX_FILE_FRAMES:
            raise ImageFileError(f"it has {self.count:,} frames, and the limit is {MAX_FILE_FRAMES:,}")


@dataclass(frozen=True)
class Contents:
    stacks: list[Stack]
    parameters: dict[str, Parameter] = field(default_factory=dict)
    """Single values saved beside the frames, such as labscript's globals."""
    units: dict[str, str] = field(default_factory=dict)
    """Of those parameters for which the file gives one."""
    failed: bool = False
    """Whether the program that took the frames marked them as failed."""
    series: dict[str, list[float]] = field(default_factory=dict)
    """Lists of numbers saved beside the frames. In a scan, some have an entry for each shot."""


def check_frame_shape(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_FRAME_PIXELS:
        size = " x ".join(map(str, shape))
        raise ImageFileError(f"a frame is {size} pixels, and the limit is {MAX_FRAME_PIXELS:,} in all")


def check_unpacked_size(size_bytes: int) -> None:
    if size_bytes > MAX_ARRAY_BYTES:
        raise ImageFileError(
            f"it unpacks to {size_bytes / 2**30:.1f} GiB, and the limit is {MAX_ARRAY_BYTES / 2**30:g} GiB"
        )


def array_stacks(
    name: str,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    array: Callable[[], Any],
    *,
    frames_last: bool = False,
) -> list[Stack]:
    """The frames of an array, or nothing if it is not pixels. `array` gives something to index, once needed.

    numpy puts the axes that count frames first and MATLAB last. A side too short for a frame shows
    that the writer followed the other habit.
    """
    if len(shape) < 2 or dtype.kind not in "uif" or 0 in shape:
        return []
    usual, other = (shape[:2], shape[-2:]) if frames_last else (shape[-2:], shape[:2])
    if min(usual) <= _MOST_CHANNELS and min(usual) < min(other):
        frames_last, usual = not frames_last, other
    if min(usual) < _LEAST_SIDE:
        return []
    counting = shape[2:] if frames_last else shape[:-2]
    # The axis next to a frame's own counts a shot's frames, unless only the other axis has the length to.
    outer, inner = (counting[::-1] if frames_last else counting) if len(counting) == 2 else (0, 0)
    reverse = frames_last != (outer == len(ROLES) and inner > _MOST_FRAMES_A_SHOT)
    array = functools.cache(array)

    def read(index: int) -> Pixels:
        place = tuple(map(int, np.unravel_index(index, counting, order="F" if reverse else "C")))
        return np.array(array()[(..., *place) if frames_last else (*place, ...)])

    return [Stack(name, math.prod(counting), (usual[0], usual[1]), read)]


def raw_stack(
    file: BinaryIO,
    start: int,
    count: int,
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    *,
    name: str = "",
    stride: int | None = None,
    full_scale: float | None = None,
) -> Stack:
    """Uncompressed frames that begin every `stride` bytes: by default, one directly after another."""
    size = math.prod(shape) * dtype.itemsize
    step = stride or size
    if min(shape) < _LEAST_SIDE:
        raise ImageFileError(f"it holds a spectrum or a line of {shape[0]} x {shape[1]} pixels, not a frame")

    def read(index: int) -> Pixels:
        file.seek(start + index * step)
        return np.frombuffer(bytearray(file.read(size)), dtype).reshape(shape)

    stack = Stack(name, count, shape, read, full_scale)
    if count < 1 or start + (count - 1) * step + size > file.seek(0, 2):
        raise ImageFileError("it is cut short")
    return stack


def grey(pixels: Pixels) -> Pixels:
    """One channel of a grey picture that was saved as colour, with or without transparency."""
    if pixels.ndim == 2:
        return pixels
    if pixels.shape[2] > 2 and np.any(pixels[..., 1:3] != pixels[..., :1]):
        raise ImageFileError("it is a colour picture, not a camera's counts. Save the raw frames")
    return pixels[..., 0]


def through_palette(indices: Pixels, palette: Pixels) -> Pixels:
    """A grey palette may be in any order, so it gives the counts. False colour only shows the indices."""
    used = palette[np.unique(indices)]
    return palette[:, 0][indices] if np.all(used == used[:, :1]) else indices


def single_values(values: dict[str, Any]) -> dict[str, Parameter]:
    """Those values that are one finite number, one truth value or one string."""
    found: dict[str, Parameter] = {}
    for name, value in values.items():
        if isinstance(value, np.ndarray | np.generic) and value.size == 1 and value.dtype.kind in "buifSU":
            value = value.item()
        if isinstance(value, bytes):
            value = value.decode(errors="replace")
        if isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value)):
            found[name] = value
    return found


def is_series(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    """Whether an array is one number or a list of them, which MATLAB makes a matrix of one row."""
    return dtype.kind in "uif" and 0 < math.prod(shape) == max(shape, default=1) <= MAX_FILE_FRAMES


def series_values(values: dict[str, Any]) -> dict[str, list[float]]:
    """Those values that are lists of two or more numbers."""
    return {
        name: value.astype(float).ravel().tolist()
        for name, value in values.items()
        if isinstance(value, np.ndarray) and value.size > 1 and is_series(value.shape, value.dtype)
    }
