import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.lib import format as npy
from PIL import Image
from scipy.io import savemat

from spinscope_images import contents
from spinscope_images.contents import ImageFileError
from spinscope_images.formats import open_image_file
from tests.support.image_files import save_labscript, save_matlab_73, shot_frames

FRAMES = shot_frames() * 200
LAST = np.moveaxis(FRAMES, 0, -1)


def to_open_file(save):
    def write(path):
        with path.open("wb") as file:
            save(file)

    return write


def by_pillow(path, compression):
    first, *rest = map(Image.fromarray, FRAMES)
    first.save(path, "TIFF", compression=compression, save_all=True, append_images=rest)


def with_thumbnail(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(FRAMES[0, ::4, ::4], subfiletype=1)
        for frame in FRAMES:
            tiff.write(frame)


WRITERS = {
    "tiff": lambda path: tifffile.imwrite(path, FRAMES, photometric="minisblack"),
    "tiff planes": lambda path: tifffile.imwrite(path, FRAMES, photometric="rgb", planarconfig="separate"),
    "tiff big": lambda path: tifffile.imwrite(
        path, FRAMES, photometric="minisblack", bigtiff=True, byteorder=">"
    ),
    "tiff imagej": lambda path: tifffile.imwrite(path, FRAMES.astype("f4"), imagej=True),
    "tiff deflate": lambda path: tifffile.imwrite(path, FRAMES, photometric="minisblack", compression="zlib"),
    "tiff lzw": lambda path: by_pillow(path, "tiff_lzw"),
    "tiff packbits": lambda path: by_pillow(path, "packbits"),
    "tiff thumbnail": with_thumbnail,
    "npy": to_open_file(lambda file: np.save(file, FRAMES)),
    "npy frames last": to_open_file(lambda file: np.save(file, np.asfortranarray(LAST))),
    "npz": to_open_file(lambda file: np.savez_compressed(file, *FRAMES, axis=np.arange(9))),
    "fits cube": lambda path: fits.PrimaryHDU(FRAMES).writeto(path),
    "fits extensions": lambda path: fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, FRAMES)]).writeto(
        path
    ),
    "matlab": to_open_file(lambda file: savemat(file, {"frames": LAST, "gain": 2})),
    "matlab from python": to_open_file(lambda file: savemat(file, {"frames": FRAMES}, do_compression=True)),
    "matlab struct": to_open_file(
        lambda file: savemat(file, {"shot": dict(zip("abc", FRAMES, strict=True))})
    ),
    "matlab 7.3": lambda path: save_matlab_73(path, frames=LAST, gain=2.0),
    "matlab 7.3 cell": lambda path: save_matlab_73(path, frames=list(FRAMES)),
    "labscript": lambda path: save_labscript(path, FRAMES, "abc"),
}


def frames_in(path):
    with open_image_file(path) as found:
        return [stack.read(index) for stack in found.stacks for index in range(stack.count)]


@pytest.mark.parametrize("kind", WRITERS)
def test_the_format_is_told_from_the_content(tmp_path, kind):
    WRITERS[kind](tmp_path / "shot.dat")
    frames = frames_in(tmp_path / "shot.dat")
    np.testing.assert_array_equal(frames, FRAMES)
    assert all(frame.dtype.isnative and frame.flags.c_contiguous for frame in frames)


@pytest.mark.parametrize("kind", [*WRITERS, "png"])
def test_a_file_cut_short_never_gives_wrong_pixels(tmp_path, kind):
    path = tmp_path / "shot.tif"
    (WRITERS.get(kind) or (lambda path: Image.fromarray(FRAMES[0]).save(path, "PNG")))(path)
    whole, refused = path.read_bytes(), 0
    for size in np.linspace(0, len(whole) - 1, 23).astype(int):
        path.write_bytes(whole[:size])
        try:
            frames = frames_in(path)
        except ImageFileError:
            refused += 1
        else:
            # FITS does not say how many extensions follow, so one cut between two is a whole, shorter file.
            count = {"png": 1, "fits extensions": len(frames)}.get(kind, 3)
            np.testing.assert_array_equal(frames, FRAMES[:count])
    assert refused >= 18


def test_palettes_and_grey_saved_as_colour(tmp_path):
    pixels = shot_frames(dtype=np.uint8)[0]
    reversed_grey, false_colour = Image.fromarray(255 - pixels), Image.fromarray(pixels)
    reversed_grey.putpalette([255 - level for level in range(256) for _ in range(3)])
    false_colour.putpalette([part for level in range(256) for part in (level, 0, 255 - level)])
    for picture in (reversed_grey, false_colour, Image.fromarray(pixels).convert("RGBA")):
        for kind in ("PNG", "BMP"):
            picture.save(tmp_path / "a.bmp", kind)
            np.testing.assert_array_equal(frames_in(tmp_path / "a.bmp"), [pixels])


@pytest.mark.parametrize(("kind", "cause"), [("PNG", "colour picture"), ("JPEG", "JPEG")])
def test_pictures_that_are_not_counts_are_refused(tmp_path, kind, cause):
    Image.fromarray(LAST.astype(np.uint8)).save(tmp_path / "a", kind)
    with pytest.raises(ImageFileError, match=cause):
        frames_in(tmp_path / "a")


@pytest.mark.parametrize(("top", "kind"), [(250, "u1"), (255, "u1"), (4095, ">u2"), (65535, ">u2")])
def test_pgm_counts_are_not_rescaled(tmp_path, top, kind):
    pixels = shot_frames()[1]
    (tmp_path / "a").write_bytes(f"P5\n32 24\n{top}\n".encode() + pixels.astype(kind).tobytes())
    np.testing.assert_array_equal(frames_in(tmp_path / "a"), [pixels])


def test_a_16_bit_png_keeps_every_bit_or_is_refused(tmp_path):
    Image.fromarray(FRAMES[0]).save(tmp_path / "a", "PNG")
    np.testing.assert_array_equal(frames_in(tmp_path / "a"), FRAMES[:1])
    write_png(tmp_path / "a", (8, 8, 16, 2), bytes(8 * (1 + 8 * 6)))
    with pytest.raises(ImageFileError, match="several channels"):
        frames_in(tmp_path / "a")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_pickles_are_never_loaded(tmp_path, save):
    with (tmp_path / "a").open("wb") as file:
        save(file, np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(ImageFileError, match="pickled"):
        frames_in(tmp_path / "a")
    assert not (tmp_path / "sprung").exists()


def test_hdf5_never_reaches_into_other_files(tmp_path):
    other = str(save_labscript(tmp_path / "other.h5", FRAMES, secret=1))
    with h5py.File(tmp_path / "links.h5", "w") as file:
        for name in ("images", "globals"):
            file[name] = h5py.ExternalLink(other, name)
    with open_image_file(tmp_path / "links.h5") as found:
        assert (found.stacks, found.parameters) == ([], {})
    with h5py.File(tmp_path / "outside.h5", "w") as file:
        file.create_dataset("atoms", (8, 8), "u1", external=[(other, 0, 64)])
    with pytest.raises(ImageFileError, match="other files"):
        frames_in(tmp_path / "outside.h5")


def huge_header(file):
    npy.write_array_header_1_0(file, {"descr": "<u2", "fortran_order": False, "shape": (3, 9000, 9000)})


def huge_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("a.npy", "w") as member:
        huge_header(member)


def write_png(path, layout, rows):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = b"IHDR" + struct.pack(">IIBBBBB", *layout, 0, 0, 0)
    path.write_bytes(
        b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(rows)) + chunk(b"IEND")
    )


def huge_png(path):
    write_png(path, (10_000, 10_000, 8, 0), b"")


def huge_tiff(path):
    tifffile.imwrite(path, FRAMES[0], metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[name].overwrite(9000)


def huge_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("atoms", (90_000, 90_000), "u2", chunks=(64, 64))


def huge_fits(path):
    cards = {"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": 9000, "NAXIS2": 9000}
    path.write_bytes(fits.Header(cards).tostring().encode())


@pytest.mark.parametrize(
    "write", [to_open_file(huge_header), huge_npz, huge_png, huge_tiff, huge_hdf5, huge_fits]
)
def test_a_huge_frame_is_refused_from_its_header(tmp_path, write):
    write(tmp_path / "a")
    with pytest.raises(ImageFileError, match="the limit is 67,108,864"), open_image_file(tmp_path / "a"):
        pass


@pytest.mark.parametrize("kind", ["npz", "fits cube", "matlab from python", "matlab struct"])
def test_arrays_that_unpack_whole_are_bounded(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(contents, "MAX_ARRAY_BYTES", FRAMES.nbytes - 1)
    WRITERS[kind](tmp_path / "a")
    with pytest.raises(ImageFileError, match="unpacks to"), open_image_file(tmp_path / "a"):
        pass
