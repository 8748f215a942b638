"""Andor Solis .sif files."""

import warnings
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
import sif_parser

from spinscope_images.contents import Contents, ImageFileError, raw_stack


def open_sif(file: BinaryIO, cleanup: ExitStack) -> Contents:
    try:
        with warnings.catch_warnings(action="ignore"):
            mapped, header = sif_parser.np_open(_EndingFile(file), lazy="memmap")
    except EOFError:
        raise ImageFileError("it is cut short") from None
    except (ValueError, IndexError) as error:
        raise ImageFileError(
            f"it is cut short, or from a version of Andor Solis that is not read ({error})"
        ) from None
    count, rows, columns = mapped.shape
    return Contents([raw_stack(file, header["offset"], count, (rows, columns), np.dtype("<f4"))])


class _EndingFile:
    """Raises at the end of the file, where sif_parser would wait for the rest of a word for ever."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def read(self, size: int) -> bytes:
        data = self._file.read(size)
        if size and not data:
            raise EOFError
        return data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)
