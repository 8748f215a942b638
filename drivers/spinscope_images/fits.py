"""FITS. Rows stay in the order in which they are stored."""

import functools
import warnings
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from spinscope_images.contents import (
    Contents,
    ImageFileError,
    array_stacks,
    check_unpacked_size,
    single_values,
)

_BLOCK_BYTES = 2880


def open_fits(file: BinaryIO, cleanup: ExitStack) -> Contents:
    file_bytes = file.seek(0, 2)
    file.seek(0)
    stacks, size_bytes = [], 0
    # Camera software bends the standard freely, and astropy warns of each bend.
    with warnings.catch_warnings(action="ignore"):
        units = cleanup.enter_context(fits.open(file, memmap=False))
        for unit in units:
            if not unit.is_image:
                continue
            name = "" if unit.name == "PRIMARY" else unit.name
            stacks += array_stacks(name, unit.shape, np.dtype(float), functools.partial(_data, unit))
            size_bytes += unit.size
            check_unpacked_size(size_bytes)
        last = units[-1].fileinfo()
        # The last block's padding may be left out. Bytes beyond it are a header that could not be read.
        if not -_BLOCK_BYTES < file_bytes - last["datLoc"] - last["datSpan"] <= 0:
            raise ImageFileError("it is cut short")
        return Contents(stacks, single_values(_cards(units[0].header)))


def _cards(header: Any) -> dict[str, Any]:
    values = {}
    for card in header.cards:
        try:
            values[card.keyword] = card.value
        except fits.VerifyError:
            continue
    return values


def _data(unit: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return unit.data
