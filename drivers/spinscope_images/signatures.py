"""Tells a file's format from how it starts, and names the formats that are not read."""

import re

from spinscope_images.contents import ImageFileError, NotAnImageError, UnreadFormatError
from spinscope_images.text_frames import starts_like_pixels

START_BYTES = 4100

# How a file starts, and the module and function that open it. Modules load on first use: some are slow to.
_FORMATS = (
    (rb"II[*+]\0|MM\0[*+]", "tiff", "open_tiff"),
    (rb"\x89PNG|BM.{4}\0{4}|P5\s|P2\s+[#\d]", "pictures", "open_picture"),
    (rb"\x93NUMPY", "numpy_files", "open_npy"),
    (rb"PK\x03\x04", "numpy_files", "open_npz"),
    (rb"SIMPLE  =", "fits", "open_fits"),
    (rb"MATLAB 7\.3", "hdf5", "open_matlab_hdf5"),
    (rb"MATLAB.{120}(IM|MI)", "matlab", "open_matlab"),
    (rb"(|.{512}|.{1024}|.{2048}|.{4096})\x89HDF", "hdf5", "open_hdf5"),
    (rb"Andor Technology Multi-Channel File", "andor", "open_sif"),
    (rb"PCO-.{7}\0", "pco", "open_b16"),
    (rb".{2996}\x67\x45\x23\x01", "princeton", "open_spe"),
)
# These need not start in any particular way.
_BY_SUFFIX = {".spe": ("princeton", "open_spe"), ".asc": ("text_frames", "open_text")}
_IMAGE_SUFFIX = re.compile(r"\.(tiff?|png|bmp|pgm|np[yz]|fits?|fts|mat|h5|hdf5?|sif|b16)")
_READ = "TIFF, PNG, BMP, PGM, npy, npz, FITS, MATLAB, HDF5, SIF, SPE, B16 or a frame as text"

_UNREAD = (
    (rb"\xff\xd8\xff", "a JPEG, whose compression changes the counts"),
    (rb"GIF8[79]a", "a GIF"),
    (rb"RIFF.{4}WEBP", "a WebP picture"),
    (rb"RIFF.{4}AVI |.{4}ftyp|\x1aE\xdf\xa3", "a video"),
    (rb".{4}jP  |\xff\x4f\xff\x51", "a JPEG 2000 picture"),
    (rb"P[36]\s+[#\d]", "a colour PPM picture"),
    (rb"DCIMG", "a Hamamatsu DCIMG recording"),
    (rb"AIA[\x01-\x08\0]", "an AIA absorption image"),
    (rb"LUCAM-RECORDER", "a SER recording"),
    (rb"TDSm", "a LabVIEW TDMS file"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file"),
    (rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf", "a compressed archive"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code if loaded"),
)
_UNREAD_SUFFIXES = {
    ".his": "a Hamamatsu HIS sequence",
    ".cxd": "a Hamamatsu CXD file",
    ".sifx": "an Andor spool",
    ".nd2": "a Nikon ND2 file",
    ".czi": "a Zeiss CZI file",
    ".seq": "a StreamPix sequence",
    ".cine": "a Phantom recording",
    ".ibw": "an Igor wave",
    ".raw": "raw data, which do not give their own size",
}


def opener_of(start: bytes, suffix: str) -> tuple[str, str]:
    """The module and function for a file with these first bytes and this suffix, in lower case."""
    for signature, module, function in _FORMATS:
        if re.match(signature, start, re.DOTALL):
            return module, function
    if start and suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if starts_like_pixels(start):
        return _BY_SUFFIX[".asc"]
    known = next((name for signature, name in _UNREAD if re.match(signature, start, re.DOTALL)), None)
    kind = known or _UNREAD_SUFFIXES.get(suffix)
    cause = f"it is {kind}. That format is not read: save TIFF" if kind else f"it is not {_READ}"
    # With an image's name it was meant to be one, and must not be passed over like a note beside the frames.
    if suffix in _BY_SUFFIX or _IMAGE_SUFFIX.fullmatch(suffix):
        raise ImageFileError(cause if start else "it is empty")
    is_text = b"\0" not in start or start.startswith((b"\xff\xfe", b"\xfe\xff"))
    raise (UnreadFormatError if kind or not is_text else NotAnImageError)(cause if start else "it is empty")
