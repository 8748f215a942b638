"""Finds the samples in an oscilloscope's or LabVIEW's export, among whatever it writes around them."""

import re
from dataclasses import dataclass, field

from spinscope.bounds import MAX_TABLE_ROWS
from spinscope.errors import InputError
from spinscope.files.channels import is_time_heading
from spinscope.files.columns import plain_name
from spinscope.files.numbers import is_number
from spinscope.files.preamble import Preamble, is_setting
from spinscope.files.table_layout import (
    Layout,
    content_lines,
    fit_row,
    is_unit,
    split_cells,
    split_headings,
    too_long,
    with_units,
    without_comment_mark,
)

_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+\u2212]?[.,]?\d""")
_LABVIEW_HEADER_END = "***End_of_Header***"

Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Recording:
    layout: Layout
    """A heading is empty where the file gives none."""
    preamble: Preamble
    notes: list[str] = field(default_factory=list)


def find_recording(name: str, text: str) -> Recording:
    if text.count("\n") > 3 * MAX_TABLE_ROWS:
        raise too_long(name, MAX_TABLE_ROWS)
    lines = text.split("\n")
    body = list(content_lines(lines, 0))
    if not body:
        raise InputError(f"{name}: the file is empty.")
    for at, (_, line) in enumerate(body[:5]):
        if line.lstrip('"').startswith("Record Length") and (beside := _beside_settings(name, body[at:])):
            return beside
    start = next((at for at in range(len(body)) if _are_samples(body[at : at + 3])), None)
    if start is None:
        raise InputError(f"{name}: there are no rows of numbers. A waveform needs time_s and field_nt.")
    samples, notes = body[start:], []
    if later := sum(_LABVIEW_HEADER_END in line for _, line in samples):
        samples = [(number, line) for number, line in samples if _STARTS_WITH_NUMBER.match(line)]
        notes.append(f"{name}: its {later + 1} segments are joined.")
    if len(samples) > MAX_TABLE_ROWS:
        raise too_long(name, MAX_TABLE_ROWS)
    delimiter = _delimiter([line for _, line in samples[:20]])
    rows = [split_cells(line, delimiter) for _, line in samples]
    width = max(map(_filled_width, rows[:1000]))
    above = [
        (number, line) for number, line in enumerate(lines[: samples[0][0] - 1], 1) if line.strip(" ,;\t")
    ]
    preamble = Preamble(name, [line for _, line in above])
    header_line, headings = _headings(above[-2:], delimiter, width, preamble)
    if above and header_line is None:
        notes.append(f"{name}: no line names the columns. The samples are read from line {samples[0][0]} on.")
    width = len(headings)
    rows = [
        fit_row(name, number, row, width, delimiter) for (number, _), row in zip(samples, rows, strict=True)
    ]
    return Recording(Layout(headings, header_line, delimiter, [n for n, _ in samples], rows), preamble, notes)


def _are_samples(lines: Lines) -> bool:
    """A title may start with a number too, but then the headings follow it."""
    if not all(_STARTS_WITH_NUMBER.match(line) for _, line in lines):
        return False
    return any(map(is_number, split_cells(lines[0][1], _delimiter([lines[0][1]]))))


def _delimiter(sample: list[str]) -> str:
    """A comma comes last, for beside any other it is a decimal comma."""
    for delimiter in "\t;|":
        if delimiter in sample[0]:
            return delimiter
    words = [line.split() for line in sample]
    spaced = all(len(row) > 1 and all(is_number(w) and w.strip(",") == w for w in row) for row in words[:3])
    return " " if spaced else ","


def _filled_width(cells: list[str]) -> int:
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _headings(last: Lines, delimiter: str, width: int, preamble: Preamble) -> tuple[int | None, list[str]]:
    """From the last two lines above the samples: names, units, names over units, or neither."""
    rows = [(number, _heading_cells(line, delimiter, width)) for number, line in last]
    if not rows or len(rows[-1][1]) < width:
        return None, [""] * width
    number, cells = rows[-1]
    if len(rows) == 2 and len(names := rows[0][1]) >= width:
        # Rigol gives the start and the increment as two more columns, with their values among the units.
        preamble.add_columns(names[width:], cells[width:])
        are_units = any(map(is_unit, cells[1:])) or cells[0].startswith(("(", "["))
        if are_units and _are_names(names[:width]):
            return rows[0][0], with_units(names[:width], cells)
    if not _are_names(cells[:width]) or any(map(is_number, cells[width:])):
        return None, [""] * width
    # LabVIEW fills its last column, for comments, only now and then.
    return number, cells if plain_name(cells[-1]) == "comment" else cells[:width]


def _heading_cells(line: str, delimiter: str, width: int) -> list[str]:
    """numpy.savetxt writes a header as it was typed, whatever separates the numbers."""
    bare = without_comment_mark(line)
    ways = [split_headings(bare, each) for each in (delimiter, ",", "  ", " ")]
    named = [cells for cells in ways if len(cells) == width and is_time_heading(cells[0])]
    if bare != line:  # A comment is a header only if it says so.
        return named[0] if named else []
    return named[0] if named else ways[0]


def _are_names(cells: list[str]) -> bool:
    """Keysight calls its channels 1 and 2."""
    if is_setting(cells[0]):
        return False
    return not any(map(is_number, cells)) or (is_time_heading(cells[0]) and len(cells) > 1)


def _beside_settings(name: str, body: Lines) -> Recording | None:
    """Older Tektronix scopes give each channel three columns of settings, and then time and volts."""
    delimiter = _delimiter([body[0][1].replace(" ", "")])
    first = split_cells(body[0][1], delimiter)
    if len(first) < 5 or not all(map(is_number, first[3:5])):
        return None
    blocks = range(0, _filled_width(first), 6)
    rows = [split_cells(line, delimiter) + [""] * len(first) for _, line in body]
    settings = [[row[0], *(row[block + 1] for block in blocks)] for row in rows[:50] if row[0]]
    sources = next((row[1:] for row in settings if row[0] == "Source"), [""] * len(blocks))
    headings = [
        heading for n, source in enumerate(sources, 1) for heading in ("time (s)", source or f"CH{n}")
    ]
    samples = [[cell for block in blocks for cell in row[block + 3 : block + 5]] for row in rows]
    layout = Layout(headings, body[0][0], delimiter, [number for number, _ in body], samples)
    return Recording(layout, Preamble(name, ["\t".join(row) for row in settings]))
