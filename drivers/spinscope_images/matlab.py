"""MATLAB files up to version 7. Version 7.3 is HDF5."""

import functools
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat, whosmat

from spinscope_images.contents import (
    Contents,
    ImageFileError,
    array_stacks,
    check_unpacked_size,
    series_values,
    single_values,
)

_HEADER_BYTES = 128
_COMPRESSED = 15


def open_matlab(file: BinaryIO, cleanup: ExitStack) -> Contents:
    check_unpacked_size(_unpacked_bytes(file))
    with warnings.catch_warnings(action="ignore"):
        for name, shape, _ in whosmat(file):
            array_stacks(name, shape, np.dtype(float), list, frames_last=True)  # Checks the limits.
            check_unpacked_size(math.prod(shape))
        variables = loadmat(file, simplify_cells=True)
    leaves = dict(_leaves("", {name: value for name, value in variables.items() if name[:2] != "__"}))
    stacks = [
        stack
        for name, leaf in leaves.items()
        if isinstance(leaf, np.ndarray)
        for stack in array_stacks(
            name, leaf.shape, leaf.dtype, functools.partial(np.asarray, leaf), frames_last=True
        )
    ]
    return Contents(stacks, single_values(leaves), series=series_values(leaves))


def _unpacked_bytes(file: BinaryIO) -> int:
    """From the tag that opens each variable. The sizes of what a struct holds show nowhere else."""
    file_bytes = file.seek(0, 2)
    file.seek(_HEADER_BYTES - 2)
    tag = struct.Struct("<II" if file.read(2) == b"IM" else ">II")
    total, place = 0, _HEADER_BYTES
    while place < file_bytes:
        file.seek(place)
        kind, size = tag.unpack(file.read(tag.size))
        place += tag.size + size
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size))
        total += size
    if place > file_bytes:
        raise ImageFileError("it is cut short")
    return total


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What structs and cells hold, named as in shot/atoms and frames/1."""
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(f"{name}/{key}" if name else key, inner)
    else:
        yield name, value
