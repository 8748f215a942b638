"""PNG, BMP and PGM."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image, ImageFile, UnidentifiedImageError

from spinscope_images.contents import (
    Contents,
    ImageFileError,
    Stack,
    check_frame_shape,
    grey,
    through_palette,
)
from spinscope_physics.arrays import Pixels

_GREY_STRETCHES = {"L;2": 85, "L;4": 17}
"""Pillow spreads a PNG's 2 or 4 bits over 8."""


def open_picture(file: BinaryIO, cleanup: ExitStack) -> Contents:
    picture = _open_with_pillow(file, ("PNG", "BMP", "PPM"))
    if picture.format == "PNG":
        picture.verify()  # Checks every chunk up to the last, so a file cut short cannot pass.
        picture = _open_with_pillow(file, ("PNG",))
    if (count := getattr(picture, "n_frames", 1)) > 1:
        raise ImageFileError(f"it is an animated PNG of {count} frames, which is not read. Save TIFF")
    return Contents([Stack("", 1, (picture.height, picture.width), _reader(file, picture))])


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


def _reader(file: BinaryIO, picture: ImageFile.ImageFile) -> Callable[[int], Pixels]:
    decoder, _, _, layout = picture.tile[0]  # Pillow forgets it once the pixels are loaded.

    def read(_: int) -> Pixels:
        if picture.format == "PNG" and ";16" in str(layout):  # Pillow would keep 8 bits of each colour.
            file.seek(0)
            return grey(imagecodecs.png_decode(file.read()))
        if decoder.startswith("ppm") and isinstance(layout, tuple):
            # Pillow stretches a PGM's range, such as 0 to 4095, over 8 or 16 bits.
            stretch = (255 if picture.mode == "L" else 65535) / layout[-1]
            return np.asarray(np.rint(np.asarray(picture) / stretch), np.uint16)
        return _counts(picture) // _GREY_STRETCHES.get(str(layout), 1)

    return read


def _counts(picture: ImageFile.ImageFile) -> Pixels:
    pixels = np.asarray(picture)
    if picture.mode == "1":
        raise ImageFileError("its pixels are black or white, not a camera's counts")
    if picture.mode != "P":
        return grey(pixels)
    palette = np.zeros((256, 3), np.uint8)
    colours = np.array(picture.getpalette() or [], np.uint8).reshape(-1, 3)
    palette[: len(colours)] = colours
    return through_palette(pixels, palette)
