import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import hdf5plugin
import imagecodecs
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
from tests.support.camera_files import save_andor_text, save_b16, save_sif, save_spe
from tests.support.image_files import save_labscript, save_matlab_73, shot_frames

REAL = Path(__file__).parents[4] / "shared" / "field" / "real"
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


def in_hdf5(path, userblock_size=None, **filters):
    with h5py.File(path, "w", userblock_size=userblock_size) as file:
        file.create_dataset("frames", data=FRAMES, **filters)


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
    "tiff imagej one directory": lambda path: tifffile.imwrite(
        path, FRAMES, imagej=True, truncate=True, byteorder=">"
    ),
    "tiff one directory": lambda path: tifffile.imwrite(
        path, FRAMES, photometric="minisblack", truncate=True
    ),
    "tiff volume": lambda path: tifffile.imwrite(path, FRAMES, photometric="minisblack", volumetric=True),
    "hdf5 zstd": lambda path: in_hdf5(path, **hdf5plugin.Zstd()),
    "hdf5 bitshuffle": lambda path: in_hdf5(path, **hdf5plugin.Bitshuffle()),
    "hdf5 user block": lambda path: in_hdf5(path, 1024),
    "sif": lambda path: save_sif(path, FRAMES),
    "spe 2": lambda path: save_spe(path, FRAMES),
    "spe 3": lambda path: save_spe(path, FRAMES, lightfield=True),
    "npy": to_open_file(lambda file: np.save(file, FRAMES)),
    "npy frames last": to_open_file(lambda file: np.save(file, np.asfortranarray(LAST))),
    "npz": to_open_file(lambda file: np.savez_compressed(file, *FRAMES, axis=np.arange(9))),
    "fits cube": lambda path: fits.PrimaryHDU(FRAMES).writeto(path),
    "fits extensions": lambda path: fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, FRAMES)]).writeto(
        path
    ),
    "fits compressed": lambda path: fits.CompImageHDU(FRAMES).writeto(path),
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
        for kind in ("PNG", "BMP", "TIFF"):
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


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_16_bit_png_keeps_every_bit(tmp_path, channels):
    (tmp_path / "a").write_bytes(imagecodecs.png_encode(np.dstack([FRAMES[0]] * channels)))
    np.testing.assert_array_equal(frames_in(tmp_path / "a"), FRAMES[:1])


def test_a_4_bit_png_is_not_stretched(tmp_path):
    write_png(tmp_path / "a", (4, 4, 4, 0), b"\0\x12\x3f" * 4)
    np.testing.assert_array_equal(frames_in(tmp_path / "a"), [[[1, 2, 3, 15]] * 4])


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "zstd", "lzma"])
@pytest.mark.parametrize("byteorder", "<>")
def test_how_a_tiff_is_stored_never_changes_its_pixels(tmp_path, compression, byteorder):
    path, frame, turned = tmp_path / "a", FRAMES[0], [(274, "H", 1, 3, True)]
    predictor = {"predictor": True} if compression in ("lzw", "zlib", "zstd") else {}
    for stored, options in (
        (frame, {"extratags": turned}),
        (frame, {"tile": (16, 16), **predictor}),
        (frame, {"photometric": "miniswhite", "rowsperstrip": 5}),
        (frame.astype("i4"), {}),
        (frame.astype("f4"), predictor),
        (np.dstack([frame] * 3), {"photometric": "rgb"}),
        (np.stack([frame] * 3), {"photometric": "rgb", "planarconfig": "separate"}),
    ):
        tifffile.imwrite(path, stored, compression=compression, byteorder=byteorder, **options)
        np.testing.assert_array_equal(frames_in(path), [frame], err_msg=str(options))


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_packed_depths(tmp_path, bits):
    """The strip is packed here, as the standard has it: the highest bit first."""
    frame = shot_frames()[1] * 4
    packed = np.packbits((frame[..., None] >> np.arange(bits)[::-1]) & 1).reshape(len(frame), -1)
    tifffile.imwrite(tmp_path / "a", packed, metadata=None)
    with tifffile.TiffFile(tmp_path / "a", mode="r+") as tiff:
        tiff.pages[0].tags["BitsPerSample"].overwrite(bits)
        tiff.pages[0].tags["ImageWidth"].overwrite(frame.shape[1])
    with open_image_file(tmp_path / "a") as found:
        np.testing.assert_array_equal(found.stacks[0].read(0), frame)
        assert found.stacks[0].full_scale_counts == 2**bits - 1


def strange_tiff(path):
    tifffile.imwrite(path, FRAMES[0])
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages[0].tags["Compression"].overwrite(32809)


def strange_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("frames", FRAMES.shape, "u2", compression=40000, allow_unknown_filter=True)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (strange_tiff, "its compression, THUNDERSCAN, is not read"),
        (strange_hdf5, "filter 40000 .* is not read"),
        (lambda path: tifffile.imwrite(path, shot_frames(dtype="u1")[0], compression="jpeg"), "as a JPEG"),
        (lambda path: save_spe(path, FRAMES[:, :1]), "a spectrum or a line of 1 x 32 pixels"),
        (lambda path: path.write_bytes(b"DCIMG" + bytes(99)), "Hamamatsu DCIMG .* not read"),
    ],
)
def test_a_whole_file_that_is_not_read_is_not_called_damaged(tmp_path, write, cause):
    write(tmp_path / "a")
    with pytest.raises(ImageFileError, match=cause) as raised:
        frames_in(tmp_path / "a")
    assert "damaged" not in str(raised.value)


@pytest.mark.parametrize("header_bytes", [128, 1024])
def test_b16(tmp_path, header_bytes):
    save_b16(tmp_path / "a", FRAMES[0], header_bytes)
    np.testing.assert_array_equal(frames_in(tmp_path / "a"), FRAMES[:1])
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:-1])
    with pytest.raises(ImageFileError, match="cut short"):
        frames_in(tmp_path / "a")


def test_frames_as_text(tmp_path):
    save_andor_text(tmp_path / "a.asc", FRAMES[:, :, :20])
    np.testing.assert_array_equal(frames_in(tmp_path / "a.asc"), FRAMES[:, :, :20])
    for delimiter, mark in ((",", "."), (", ", "."), (" ", "."), (";", ","), ("\t", ",")):
        lines = [delimiter.join(f"{count}{mark}5" for count in row) for row in FRAMES[0]]
        for encoding in ("utf-8-sig", "utf-16"):
            (tmp_path / "a.txt").write_text("\n".join(lines), encoding)
            np.testing.assert_array_equal(frames_in(tmp_path / "a.txt"), FRAMES[:1] + 0.5)
    np.savetxt(tmp_path / "a.csv", [np.arange(32), *FRAMES[0]], "%d", ",", header="from pandas")
    np.testing.assert_array_equal(frames_in(tmp_path / "a.csv"), FRAMES[:1])
    (tmp_path / "a.asc").write_text("\n".join(lines)[:-50])
    with pytest.raises(ImageFileError, match="cut short"):
        frames_in(tmp_path / "a.asc")


@pytest.mark.skipif(not REAL.is_dir(), reason="other labs' files are not part of the project")
def test_files_from_real_cameras():
    frames = frames_in(REAL / "spestack_test.spe")
    assert (np.shape(frames), frames[0][0, :4].tolist()) == ((5, 128, 128), [182, 197, 198, 200])
    with pytest.raises(ImageFileError, match="a spectrum or a line of 1 x 1024 pixels"):
        frames_in(REAL / "measurement.sif")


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
