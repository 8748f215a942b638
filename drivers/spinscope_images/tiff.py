"""TIFF, through one decoder. Pixels stay in the stored order, whatever the orientation tag says."""

import logging
import struct
from contextlib import ExitStack
from typing import Any, BinaryIO

import numpy as np
import tifffile

from spinscope_images.contents import (
    MAX_FILE_FRAMES,
    Contents,
    ImageFileError,
    Stack,
    check_frame_shape,
    check_unpacked_size,
    grey,
    raw_stack,
    through_palette,
)
from spinscope_physics.arrays import Pixels

# tifffile logs what it finds wrong, and carries on. We check for ourselves, and raise.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_LOSSLESS_JPEG_MARKER = b"\xff\xc3"


def open_tiff(file: BinaryIO, cleanup: ExitStack) -> Contents:
    tiff = cleanup.enter_context(tifffile.TiffFile(file, is_ome=False, is_scanimage=False))
    pages: list[Any] = []
    directories: Any = tiff.pages
    for number, page in enumerate(directories):
        if number >= MAX_FILE_FRAMES:
            raise ImageFileError(f"it has more than {MAX_FILE_FRAMES:,} pages")
        if not page.keyframe.is_reduced:
            _check_page(page, file, tiff.filehandle.size)
            pages.append(page)
    if not pages or _next_page_offset(tiff):
        raise ImageFileError("it is cut short")
    first = pages[0].keyframe
    packed = first.sampleformat == 1 and first.bitspersample not in (16, 32, 64)
    full_scale = 2.0**first.bitspersample - 1 if packed else None
    shape = (first.imagelength, first.imagewidth)
    if len(pages) == 1 and (count := _frames_behind_one_directory(tiff, first)) > 1:
        dtype = first.dtype.newbyteorder(tiff.byteorder)
        return Contents([raw_stack(file, first.dataoffsets[0], count, shape, dtype, full_scale=full_scale)])
    # Left to itself, tifffile saves a stack of three or four frames as the colour planes of one page.
    one_picture = _is_grey_in_colour_planes(pages[0])
    places = [(page, plane) for page in pages for plane in range(1 if one_picture else _planes_in(page))]
    return Contents([Stack("", len(places), shape, lambda index: _read_plane(*places[index]), full_scale)])


def _check_page(page: Any, file: BinaryIO, file_bytes: int) -> None:
    layout = page.keyframe
    _, _, rows, columns, channels = layout.shaped
    check_frame_shape((rows, columns))
    check_frame_shape(layout.chunks[-2:] if layout.is_tiled else ())
    check_unpacked_size(layout.nbytes)
    if channels > 4:
        raise ImageFileError(f"a pixel has {channels} channels, where a camera's frame has one")
    ends = [start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if not ends or max(ends) > file_bytes or 0 in page.databytecounts:
        raise ImageFileError("it is cut short")
    if layout.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(layout.compression, "name", layout.compression)
        raise ImageFileError(f"its compression, {name}, is not read. Save it plain, or with LZW or Deflate")
    if layout.compression in _JPEG_COMPRESSIONS:
        file.seek(page.dataoffsets[0])
        if _LOSSLESS_JPEG_MARKER not in file.read(min(page.databytecounts[0], 1024)):
            raise ImageFileError("it is compressed as a JPEG, which changes the counts. Save it plain")


def _next_page_offset(tiff: tifffile.TiffFile) -> int:
    """Zero in a whole file. Otherwise the last page that could be read points to one that could not."""
    tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
    return int(struct.unpack(tiff.tiff.offsetformat, tiff.filehandle.read(tiff.tiff.offsetsize))[0])


def _frames_behind_one_directory(tiff: Any, page: Any) -> int:
    """ImageJ, MetaMorph and tifffile may describe only a stack's first frame. The rest follow it directly."""
    if not page.is_final or page.size != page.imagelength * page.imagewidth:
        return 1
    if tiff.is_imagej:
        return int(tiff.imagej_metadata.get("images", 1))
    return int(tiff.series[0].size // page.size) if tiff.is_shaped or tiff.is_stk else 1


def _planes_in(page: Any) -> int:
    planes, depth = page.keyframe.shaped[:2]
    return int(planes * depth)


def _is_grey_in_colour_planes(page: Any) -> bool:
    if page.keyframe.photometric != tifffile.PHOTOMETRIC.RGB or _planes_in(page) not in (3, 4):
        return False
    planes = _decode(page)
    return bool(np.all(planes[1:3] == planes[0]))


def _read_plane(page: Any, plane: int) -> Pixels:
    pixels, layout = grey(_decode(page)[plane]), page.keyframe
    # ImageJ's palette is only how it showed the counts.
    if (
        layout.photometric != tifffile.PHOTOMETRIC.PALETTE
        or pixels.dtype != np.uint8
        or page.parent.is_imagej
    ):
        return pixels
    palette = layout.colormap.T
    return through_palette(pixels, (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8))


def _decode(page: Any) -> Pixels:
    """[plane, row, column, channel]"""
    pixels: Pixels = page.asarray(squeeze=False, maxworkers=1)
    return pixels.reshape(-1, *pixels.shape[2:])
