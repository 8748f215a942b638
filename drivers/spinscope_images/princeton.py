"""Princeton Instruments .spe files: version 2 from WinView, and version 3 from LightField.

imageio's reader is not used, for it takes LightField's time stamps between frames to be pixels.
"""

import struct
from contextlib import ExitStack
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from spinscope_images.contents import Contents, ImageFileError, Stack, check_unpacked_size, raw_stack

_HEADER_BYTES = 4100
_FIELDS = {
    "columns": (42, "<H"),
    "pixel type": (108, "<h"),
    "rows": (656, "<H"),
    "footer": (678, "<Q"),
    "frames": (1446, "<i"),
    "version": (1992, "<f"),
}
_PIXEL_TYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_PIXEL_FORMATS = {"MonochromeUnsigned16": "<u2", "MonochromeUnsigned32": "<u4", "MonochromeFloating32": "<f4"}


def open_spe(file: BinaryIO, cleanup: ExitStack) -> Contents:
    start = file.read(_HEADER_BYTES)
    if len(start) < _HEADER_BYTES:
        raise ImageFileError("it is cut short")
    header = {name: struct.unpack_from(layout, start, place)[0] for name, (place, layout) in _FIELDS.items()}
    if header["version"] >= 3:
        return Contents(_regions(file, header["footer"]))
    shape = (header["rows"], header["columns"])
    if header["pixel type"] not in _PIXEL_TYPES or min(*shape, header["frames"]) < 1:
        raise ImageFileError("its header is not that of a Princeton SPE file")
    dtype = np.dtype(_PIXEL_TYPES[header["pixel type"]])
    return Contents([raw_stack(file, _HEADER_BYTES, header["frames"], shape, dtype)])


def _regions(file: BinaryIO, footer: int) -> list[Stack]:
    """The XML footer gives the layout: each frame is its regions of interest, and then perhaps stamps."""
    file_bytes = file.seek(0, 2)
    if not _HEADER_BYTES <= footer < file_bytes:
        raise ImageFileError("it is cut short")
    check_unpacked_size(file_bytes - footer)
    file.seek(footer)
    frame: Any = ElementTree.fromstring(file.read().rstrip(b"\0")).find("{*}DataFormat/{*}DataBlock")
    if frame is None or frame.get("pixelFormat") not in _PIXEL_FORMATS:
        raise ImageFileError("its footer describes no monochrome frames")
    dtype, regions = np.dtype(_PIXEL_FORMATS[frame.get("pixelFormat")]), frame.findall("{*}DataBlock")
    count, stride = int(frame.get("count")), int(frame.get("stride"))
    stacks, place = [], _HEADER_BYTES
    for number, region in enumerate(regions, 1):
        shape = (int(region.get("height")), int(region.get("width")))
        name = f"region {number}" if len(regions) > 1 else ""
        stacks.append(raw_stack(file, place, count, shape, dtype, name=name, stride=stride))
        place += int(region.get("stride"))
    return stacks
