"""Frames in the camera makers' own formats."""

import struct


def save_b16(path, frame, header_bytes=128):
    rows, columns = frame.shape
    start = struct.pack(
        "<4sIIIIii", b"PCO-", header_bytes + 2 * frame.size, header_bytes, columns, rows, -1, 0
    )
    path.write_bytes(start.ljust(header_bytes, b"\0") + frame.astype("<u2").tobytes())


def save_spe(path, frames, *, lightfield=False):
    """LightField's version has two time stamps after each frame."""
    count, rows, columns = frames.shape
    stamps = b"\xff" * 16 if lightfield else b""
    data = b"".join(frame.astype("<u2").tobytes() + stamps for frame in frames)
    header, size = bytearray(4100), 2 * rows * columns
    for place, layout, value in (
        (42, "<H", columns),
        (108, "<h", 3),
        (656, "<H", rows),
        (678, "<Q", 4100 + len(data) if lightfield else 0),
        (1446, "<i", count),
        (1992, "<f", 3.0 if lightfield else 2.5),
        (2996, "<i", 0x01234567),
    ):
        struct.pack_into(layout, header, place, value)
    footer = (
        '<SpeFormat version="3.0" xmlns="http://www.princetoninstruments.com/spe/2009"><DataFormat>'
        f'<DataBlock type="Frame" count="{count}" pixelFormat="MonochromeUnsigned16" size="{size}" '
        f'stride="{size + 16}"><DataBlock type="Region" count="1" width="{columns}" height="{rows}" '
        f'size="{size}" stride="{size}"/></DataBlock></DataFormat></SpeFormat>'
    )
    path.write_bytes(header + data + (footer.encode() if lightfield else b""))


def save_sif(path, frames):
    """A kinetic series, with zeros for the settings."""
    count, rows, columns = frames.shape
    lines = [
        "Andor Technology Multi-Channel File",
        "65538 1",
        "65559 0 0 1 0 -60 " + " " * 10 + "0 0.001 0.1 0.1 1 \0 " + "0 " * 30 + "0",
        "DU897",
        f" {columns} {rows} 5",
        "a.sif ",
        "65538 0",
        "",
        "65538 \0 \0 \0 \0 0 0",
        *["65540 0"] * 9,
        "65539 0",
        *["0 1 0 0"] * 3,
        "422",
        *["13"] * 2,
        "12",
        "Pixel number6",
        "Counts12",
        f"Pixel number65541 1 {rows} {columns} 1 {count} 1 {frames.size} {rows * columns}",
        f"65538 1 {rows} {columns} 1 1 1 0",
        *["0".rjust(10)] * count,
        "0",
    ]
    path.write_bytes("\n".join(lines).encode() + b"\n" + frames.astype("<f4").tobytes())


def save_andor_text(path, frames):
    """Each line starts with its number, and the settings follow the last frame."""
    lines = [f"{n}\t" + "\t".join(map(str, row)) + "\t" for frame in frames for n, row in enumerate(frame, 1)]
    path.write_bytes("\r\n".join([*lines, "", "Temperature (C):\t-60", ""]).encode())
