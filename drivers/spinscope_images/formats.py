"""Opens an image file by what it holds, whatever it is called."""

import dataclasses
import functools
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

from spinscope_images.contents import Contents, ImageFileError, NotAnImageError, Stack
from spinscope_physics.arrays import Pixels

_IMAGE_SUFFIX = re.compile(r"\.(tiff?|png|bmp|pgm|np[yz]|fits?|fts|mat|h5|hdf5?)", re.IGNORECASE)
_PASSING_SUFFIXES = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".lock", "~")

# How a file starts, and the module and function that open it. Modules load on first use: some are slow to.
_FORMATS: tuple[tuple[tuple[bytes, ...], str, str], ...] = (
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "pictures", "open_tiff"),
    ((b"\x89PNG", b"BM", b"P5\n", b"P5 ", b"P5\r"), "pictures", "open_picture"),
    ((b"\x93NUMPY",), "numpy_files", "open_npy"),
    ((b"PK\x03\x04",), "numpy_files", "open_npz"),
    ((b"SIMPLE  =",), "fits", "open_fits"),
    ((b"MATLAB 7.3",), "hdf5", "open_matlab_hdf5"),
    ((b"MATLAB",), "matlab", "open_matlab"),
    ((b"\x89HDF",), "hdf5", "open_hdf5"),
)


@contextmanager
def open_image_file(path: Path) -> Iterator[Contents]:
    """Its frames can be read until the block ends. Any failure, then or now, is an `ImageFileError`."""
    with ExitStack() as cleanup:
        with _as_image_errors():
            if path.exists() and not path.is_file():
                raise NotAnImageError("it is not a file")
            file = cleanup.enter_context(path.open("rb"))
            module, function = _format_of(file.read(16), path)
            file.seek(0)
        opener = getattr(import_module(f"{__package__}.{module}"), function)
        with _as_image_errors():
            contents: Contents = opener(file, cleanup)
        stacks = [dataclasses.replace(each, read=functools.partial(_read, each)) for each in contents.stacks]
        yield dataclasses.replace(contents, stacks=stacks)


def is_passing_file(name: str) -> bool:
    """Whether it is hidden, or named as programs name a file until they have finished it."""
    return name.startswith((".", "~")) or name.lower().endswith(_PASSING_SUFFIXES)


def full_scale_of(stack: Stack, pixels: Pixels) -> float | None:
    """Sixteen-bit files often hold 12 or 14 bits, so only eight bits tell the full scale by themselves."""
    return stack.full_scale_counts or (255.0 if pixels.dtype == np.uint8 else None)


def _format_of(start: bytes, path: Path) -> tuple[str, str]:
    for signatures, module, function in _FORMATS:
        if start.startswith(signatures) and not (start[:2] == b"BM" and any(start[6:10])):
            return module, function
    # With an image's name it was meant to be one, and must not be passed over like a note beside the frames.
    error = ImageFileError if _IMAGE_SUFFIX.fullmatch(path.suffix) else NotAnImageError
    if start.startswith(b"\xff\xd8\xff"):
        raise error("it is a JPEG, whose compression changes the counts. Save TIFF or PNG")
    raise error("it is not TIFF, PNG, BMP, PGM, npy, npz, FITS, MATLAB or HDF5" if start else "it is empty")


def _read(stack: Stack, index: int) -> Pixels:
    with _as_image_errors():
        pixels = stack.read(index)
    if pixels.dtype.kind not in "uif":
        raise ImageFileError(f"its pixels are {pixels.dtype}, not a camera's counts")
    kind = np.dtype(np.float32) if pixels.dtype == np.float16 else pixels.dtype.newbyteorder("=")
    return np.ascontiguousarray(pixels, dtype=kind)


@contextmanager
def _as_image_errors() -> Iterator[None]:
    try:
        yield
    except ImageFileError:
        raise
    except FileNotFoundError:
        raise ImageFileError("there is no such file") from None
    except PermissionError as error:
        raise ImageFileError(f"it cannot be read: {error.strerror}") from None
    except Exception as error:  # The decoders raise errors of every kind on a damaged file.
        raise ImageFileError(f"it is damaged or cut short ({error or type(error).__name__})") from error
