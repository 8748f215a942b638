"""Opens an image file by what it holds, whatever it is called."""

import dataclasses
import functools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

from spinscope_images.contents import Contents, ImageFileError, NotAnImageError, Stack
from spinscope_images.signatures import START_BYTES, opener_of
from spinscope_physics.arrays import Pixels

_PASSING_SUFFIXES = (".tmp", ".temp", ".part", ".partial", ".crdownload", ".lock", "~")


@contextmanager
def open_image_file(path: Path) -> Iterator[Contents]:
    """Its frames can be read until the block ends. Any failure, then or now, is an `ImageFileError`."""
    with ExitStack() as cleanup:
        with _as_image_errors():
            if path.exists() and not path.is_file():
                raise NotAnImageError("it is not a file")
            file = cleanup.enter_context(path.open("rb"))
            module, function = opener_of(file.read(START_BYTES), path.suffix.lower())
            file.seek(0)
        opener = getattr(import_module(f"{__package__}.{module}"), function)
        with _as_image_errors():
            contents: Contents = opener(file, cleanup)
        stacks = [dataclasses.replace(each, read=functools.partial(_read, each)) for each in contents.stacks]
        yield dataclasses.replace(contents, stacks=stacks)


def is_passing_file(name: str) -> bool:
    """Whether it is hidden, or named as programs name a file until they have finished it."""
    return name.startswith((".", "~")) or name.lower().endswith((*_PASSING_SUFFIXES, "thumbs.db"))


def full_scale_of(stack: Stack, pixels: Pixels) -> float | None:
    """Sixteen-bit files often hold 12 or 14 bits, so only eight bits tell the full scale by themselves."""
    return stack.full_scale_counts or (255.0 if pixels.dtype == np.uint8 else None)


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
    except MemoryError:
        raise ImageFileError("there is not enough memory to unpack it") from None
    except NotImplementedError as error:
        raise ImageFileError(f"it is stored in a way that is not read ({error})") from None
    except Exception as error:  # The decoders raise errors of every kind on a damaged file.
        raise ImageFileError(f"it is damaged or cut short ({error or type(error).__name__})") from error
