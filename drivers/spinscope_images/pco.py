"""PCO CamWare .b16 files: a header of 32-bit numbers, and one frame of 16-bit pixels."""

import struct
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from spinscope_images.contents import Contents, ImageFileError, raw_stack

_HEADER = struct.Struct("<4sIIIIii")
_EXTENDED, _COLOUR = -1, 1


def open_b16(file: BinaryIO, cleanup: ExitStack) -> Contents:
    _, _, header_bytes, columns, rows, extension, mode = _HEADER.unpack(file.read(_HEADER.size))
    if (extension, mode) == (_EXTENDED, _COLOUR):
        raise ImageFileError("it is from a colour camera, whose neighbouring pixels have different filters")
    return Contents([raw_stack(file, header_bytes, 1, (rows, columns), np.dtype("<u2"))])
