"""Frames as text, a row of pixels on each line: Andor's .asc, ImageJ's text images, numpy.savetxt."""

import codecs
import itertools
import re
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from spinscope_images.contents import Contents, ImageFileError, Stack, UnreadFormatError, check_unpacked_size
from spinscope_physics.arrays import Pixels

_LEAST_COLUMNS = 32
_ROW = re.compile(r"\s*[-+]?[\d.][-+\d.eE,;\s]*")


def starts_like_pixels(start: bytes) -> bool:
    """Whether the first line after any comments is more numbers than any table of results would have."""
    line = next((line for line in _decoded(start).splitlines() if line.strip()[:1] not in "#%"), "")
    return _is_row(line) and len(_cells(line)) >= _LEAST_COLUMNS


def open_text(file: BinaryIO, cleanup: ExitStack) -> Contents:
    """Lines that are not numbers, such as Andor's acquisition settings, and blank ones part the frames."""
    check_unpacked_size(4 * file.seek(0, 2))
    file.seek(0)
    lines = _decoded(file.read()).replace("\r\r", "\r").splitlines()
    blocks = [list(rows) for is_row, rows in itertools.groupby(lines, _is_row) if is_row]
    if all(len(block) == 1 for block in blocks):  # Double spacing.
        blocks = [[block[0] for block in blocks]] if blocks else []
    frames = [frame for block in blocks for frame in _frames_of(block)]
    if len({frame.shape for frame in frames}) > 1:
        raise ImageFileError("its blocks of numbers differ in size: it is cut short, or they are not frames")
    if not frames or min(frames[0].shape) < 4:
        raise UnreadFormatError("it is text, but holds no frame with a row of pixels on each line")
    rows, columns = frames[0].shape
    return Contents([Stack("", len(frames), (rows, columns), frames.__getitem__)])


def _decoded(data: bytes) -> str:
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _is_row(line: str) -> bool:
    return _ROW.fullmatch(line) is not None


def _cells(line: str) -> list[str]:
    """A comma parts the cells only where nothing else does. Otherwise it is a decimal comma."""
    line = line.strip().rstrip(",;")
    if ";" in line or re.search(r"\d\s", line):
        return line.replace(",", ".").replace(";", " ").split()
    return line.replace(",", " ").split()


def _frames_of(lines: list[str]) -> list[Pixels]:
    rows = [np.array(_cells(line), dtype=np.float64) for line in lines]
    if len({len(row) for row in rows}) > 1:
        raise ImageFileError("its lines differ in length: it is cut short, or is not a frame")
    has_headings = len(rows) > 1 and np.array_equal(rows[0], np.arange(len(rows[0])))  # pandas numbers them.
    pixels = np.array(rows[1:] if has_headings else rows)
    # Andor numbers the lines in a first column, and starts again with each frame of a series.
    numbers = pixels[:, 0]
    height = int(np.ptp(numbers)) + 1
    if height > 1 and np.array_equal(numbers, numbers[0] + np.arange(len(numbers)) % height):
        return np.split(pixels[:, 1:], range(height, len(pixels), height))
    return [pixels]
