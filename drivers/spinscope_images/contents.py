"""What an image file holds, whatever its format."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spinscope_physics.arrays import MAX_FRAME_PIXELS, Pixels

MAX_FILE_FRAMES = 300_000
MAX_ARRAY_BYTES = 2 * 2**30
"""For formats whose arrays can only be unpacked whole."""
_LEAST_SIDE = 4
_MOST_CHANNELS = 15

Parameter = float | int | bool | str


class ImageFileError(Exception):
    """The file cannot be used. The message gives the cause, and leaves naming the file to the caller."""


class NotAnImageError(ImageFileError):
    """The file is in no format that holds frames."""


@dataclass(frozen=True)
class Stack:
    """One or more frames under one name. No pixel is decoded until `read` is given a frame's index."""

    name: str
    count: int
    shape: tuple[int, int]
    read: Callable[[int], Pixels]
    full_scale_counts: float | None = None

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
    array = functools.cache(array)

    def read(index: int) -> Pixels:
        place = tuple(map(int, np.unravel_index(index, counting, order="F" if frames_last else "C")))
        return np.array(array()[(..., *place) if frames_last else (*place, ...)])

    return [Stack(name, math.prod(counting), (usual[0], usual[1]), read)]


def grey(pixels: Pixels) -> Pixels:
    """One channel of a grey picture that was saved as colour, with or without transparency."""
    if pixels.ndim == 2:
        return pixels
    if pixels.shape[2] > 2 and np.any(pixels[..., 1:3] != pixels[..., :1]):
        raise ImageFileError("it is a colour picture, not a camera's counts. Save the raw frames")
    return pixels[..., 0]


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
