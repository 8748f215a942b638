"""Text as Windows, spreadsheets and editors save it."""

import codecs
import locale
import stat
from contextlib import suppress
from pathlib import Path

from spinscope.bounds import MAX_TEXT_BYTES
from spinscope.errors import InputError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path | str) -> str:
    """The file's text, with \\n between lines and no byte-order mark.

    A mark settles the encoding. Without one: UTF-16 if every other byte is zero, else UTF-8, else this
    computer's code page, else cp1252.
    """
    data = _read_bytes(Path(path))
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook or an archive, not text. Save it as CSV.")
    text = _decode(data, path).replace("\ufeff", "").rstrip("\x1a")
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file (it holds zero bytes).")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: this is a folder, not a file.")
        if status.st_size <= MAX_TEXT_BYTES:
            with path.open("rb") as file:
                # A pipe has no size to check beforehand.
                data = file.read() if stat.S_ISREG(status.st_mode) else file.read(MAX_TEXT_BYTES + 1)
            if len(data) <= MAX_TEXT_BYTES:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    raise InputError(f"{path}: a text file may be at most {MAX_TEXT_BYTES / 2**20:g} MiB.")


def _decode(data: bytes, path: Path | str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _bare_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"{path}: the {encoding.upper()} text is damaged or cut short at byte {error.start}."
            ) from None
    # On Windows this is the code page in which Notepad and Excel on this computer save.
    with suppress(UnicodeDecodeError, LookupError):
        if (local := locale.getencoding().lower()).startswith("cp") and local != "cp1252":
            return data.decode(local)
    # Byte by byte, since a UTF-8 file may have had a line added in cp1252.
    return data.decode("utf-8", "surrogateescape").translate(_CP1252)


def _bare_utf16(data: bytes) -> str | None:
    even, odd = data[0:512:2], data[1:512:2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.1 * len(low):
            return name
    return None
