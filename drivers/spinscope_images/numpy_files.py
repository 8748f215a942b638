"""npy and npz. Arrays of objects are pickles, and are never loaded."""

import functools
import math
import zipfile
from contextlib import ExitStack
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from spinscope_images.contents import (
    Contents,
    ImageFileError,
    UnreadFormatError,
    array_stacks,
    check_unpacked_size,
    is_series,
    series_values,
    single_values,
)
from spinscope_physics.arrays import Pixels

_PICKLED = "it holds pickled objects, which could run code if loaded. Save plain arrays of numbers"


def open_npy(file: BinaryIO, cleanup: ExitStack) -> Contents:
    shape, fortran, dtype = _header(file)
    if dtype.hasobject:
        raise ImageFileError(_PICKLED)
    start = file.tell()
    stacks = array_stacks(
        "", shape, dtype, lambda: np.memmap(file, dtype, "r", start, shape, "F" if fortran else "C")
    )
    if start + math.prod(shape) * dtype.itemsize > file.seek(0, 2):
        raise ImageFileError("it is cut short")
    return Contents(stacks)


def open_npz(file: BinaryIO, cleanup: ExitStack) -> Contents:
    archive = cleanup.enter_context(zipfile.ZipFile(file))
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    if not members:
        raise UnreadFormatError("it is a zip archive or a workbook, with no arrays in it. Unpack any frames")
    stacks, values, pickled, size_bytes = [], {}, False, 0
    for member in members:
        with archive.open(member) as stream:
            shape, _, dtype = _header(stream)
        name, load = member.removesuffix(".npy"), functools.partial(_unpack, archive, member)
        pickled |= dtype.hasobject
        stacks += array_stacks(name, shape, dtype, load)
        size_bytes += math.prod(shape) * dtype.itemsize
        check_unpacked_size(size_bytes)
        if is_series(shape, dtype) or (math.prod(shape) == 1 and not dtype.hasobject):
            values[name] = load()
    if pickled and not stacks:
        raise ImageFileError(_PICKLED)
    return Contents(stacks, single_values(values), series=series_values(values))


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    return read(stream)


def _unpack(archive: zipfile.ZipFile, member: str) -> Pixels:
    with archive.open(member) as stream:
        return npy.read_array(stream, allow_pickle=False)
