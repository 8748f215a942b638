"""TIFF, PNG, BMP and PGM."""

import logging
import struct
import warnings
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import Image, ImageFile, UnidentifiedImageError

from spinscope_images.contents import (
    MAX_FILE_FRAMES,
    Contents,
    ImageFileError,
    Stack,
    check_frame_shape,
    grey,
)
from spinscope_physics.arrays import Pixels

# tifffile logs what it finds wrong, and carries on. We check for ourselves, and raise.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def open_picture(file: BinaryIO, cleanup: ExitStack) -> Contents:
    picture = _open_with_pillow(file, ("PNG", "BMP", "PPM"))
    if picture.format == "PNG":
        picture.verify()  # Checks every chunk up to the last, so a file cut short cannot pass.
        picture = _open_with_pillow(file, ("PNG",))
    return Contents([Stack("", 1, (picture.height, picture.width), lambda _: _counts(picture))])


def open_tiff(file: BinaryIO, cleanup: ExitStack) -> Contents:
    tiff = cleanup.enter_context(tifffile.TiffFile(file, is_ome=False, is_scanimage=False))
    planes: list[tuple[Any, int]] = []
    pages: Any = tiff.pages
    for number, page in enumerate(pages):
        if number >= MAX_FILE_FRAMES:
            raise ImageFileError(f"it has more than {MAX_FILE_FRAMES:,} pages")
        if not page.keyframe.is_reduced:
            _check_page(page, tiff.filehandle.size)
            # Left to itself, tifffile saves a stack of three or four frames as the colour planes of one page.
            planes += [(page, plane) for plane in range(page.keyframe.shaped[0])]
    if not planes or _next_page_offset(tiff):
        raise ImageFileError("it is cut short")
    first = planes[0][0].keyframe
    packed = first.sampleformat == 1 and first.bitspersample not in (16, 32, 64)
    full_scale = 2.0**first.bitspersample - 1 if packed else None
    shape = (first.imagelength, first.imagewidth)
    return Contents([Stack("", len(planes), shape, lambda i: _read_plane(file, *planes[i]), full_scale)])


def _check_page(page: Any, file_bytes: int) -> None:
    planes, depth, rows, columns, channels = page.keyframe.shaped
    check_frame_shape((rows, columns))
    check_frame_shape(page.keyframe.chunks[:2] if page.keyframe.is_tiled else ())
    if depth > 1 or planes * channels > 4:
        raise ImageFileError("a page holds a volume or many channels, not a frame")
    ends = [start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if not ends or max(ends) > file_bytes or 0 in page.databytecounts:
        raise ImageFileError("it is cut short")


def _next_page_offset(tiff: tifffile.TiffFile) -> int:
    """Zero in a whole file. Otherwise the last page that could be read points to one that could not."""
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    return int(struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))[0])


def _read_plane(file: BinaryIO, page: Any, plane: int) -> Pixels:
    if page.keyframe.compression == tifffile.COMPRESSION.LZW:  # tifffile needs another package for this.
        picture = _open_with_pillow(file, ("TIFF",))
        picture.seek(page.index)
        pixels = np.asarray(picture)
        return pixels[..., plane] if page.keyframe.shaped[0] > 1 else grey(pixels)
    return grey(page.asarray(squeeze=False, maxworkers=1)[plane, 0])


def _open_with_pillow(file: BinaryIO, formats: tuple[str, ...]) -> ImageFile.ImageFile:
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            picture = Image.open(file, formats=formats)
    except Image.DecompressionBombError:
        raise ImageFileError("its frame is far over the limit on pixels") from None
    except UnidentifiedImageError:
        raise ImageFileError("it is damaged or cut short") from None
    check_frame_shape((picture.height, picture.width))
    return picture


def _counts(picture: ImageFile.ImageFile) -> Pixels:
    decoder, _, _, layout = picture.tile[0]
    if picture.format == "PNG" and ";16" in str(layout) and not picture.mode.startswith("I"):
        # Pillow would keep only 8 of the bits.
        raise ImageFileError("it is a 16-bit PNG with several channels. Save it as grey")
    pixels = np.asarray(picture)
    if decoder == "ppm" and isinstance(layout, tuple):
        # Pillow stretches a PGM's range, such as 0 to 4095, over 8 or 16 bits.
        stretch = (255 if picture.mode == "L" else 65535) / layout[-1]
        return np.asarray(np.rint(pixels / stretch), np.uint16)
    if picture.mode != "P":
        return grey(pixels)
    # A grey palette may be in any order, so it gives the counts. False colour is only a view of the indices.
    palette = np.zeros((256, 3), np.uint8)
    colours = np.array(picture.getpalette() or [], np.uint8).reshape(-1, 3)
    palette[: len(colours)] = colours
    used = palette[np.bincount(pixels.ravel(), minlength=256) > 0]
    return palette[:, 0][pixels] if np.all(used == used[:, :1]) else pixels
