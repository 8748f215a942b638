"""The one table reader. A caller declares its columns, and gets them whichever way the file spells them.

    table = read_table(path, [
        Column("name", aliases=("region",), text=True),
        Column("rabi_hz", aliases=("rabi frequency",)),     # "Rabi (kHz)" is read, and returned in Hz
        Column("centre_ms", blank=True),                    # an empty cell is NaN
        Column("amplitude_hz", units=FIELD, optional=True), # may be given in nT, or not at all
        Column("pulses_ms", text=True, blank=True),         # several numbers in a cell: table.lists
    ])
    table["rabi_hz"], table.text("name"), table.lists("pulses_ms"), "amplitude_hz" in table, len(table)
    table.require(table["rabi_hz"] > 0, "rabi_hz", "must be above zero")
    raise table.error(row, "what is wrong")                 # "file, line 7: what is wrong"

Columns that nobody asked for are ignored. Every fault is an InputError that names the file and the line.
"""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spinscope.bounds import MAX_TABLE_ROWS
from spinscope.errors import InputError
from spinscope.files.columns import COUNTS, FIELD, FREQUENCY, PIXELS, TIME, Column, find_unit
from spinscope.files.numbers import (
    describe_ambiguity,
    is_ambiguous,
    parse_number,
    shorten,
    shown_decimal_mark,
)
from spinscope.files.table_layout import Layout, find_layout
from spinscope.files.text import read_text
from spinscope_physics.arrays import Floats

__all__ = ["COUNTS", "FIELD", "FREQUENCY", "PIXELS", "TIME", "Column", "Table", "read_table"]

OVERLOAD = 1e30
"""Instruments write 9.9e37, or the largest float, for a reading beyond their range."""
_BLANKS = frozenset({"", "-", "--", "\u2013", "\u2014", "nan", "na", "n/a", "#n/a", "<na>", "none", "null"})
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]+)")
_THREE_DECIMALS = re.compile(r"\d[.,\uff0e\uff0c]\d{3}(?!\d)")
_MISSPELT, _RESEMBLES = 0.86, 0.6


def read_table(
    path: Path | str,
    columns: Sequence[Column],
    *,
    headerless: Sequence[Sequence[str]] = (),
    most_rows: int = MAX_TABLE_ROWS,
) -> "Table":
    """`headerless` lists the orders of columns that a file with no header may have, told apart by width."""
    return Table(str(path), find_layout(str(path), read_text(path), columns, headerless, most_rows), columns)


class Table:
    """One or more rows. `lines[row]` is a row's line in the file; `notes` say what had to be assumed."""

    def __init__(self, file: str, layout: Layout, columns: Sequence[Column]) -> None:
        self.file = file
        self.lines = layout.lines
        self.notes: list[str] = []
        self._layout = layout
        self._columns = {column.name: column for column in columns}
        self._places: dict[str, int] = {}
        self._units: dict[str, str | None] = {}
        self._empty: dict[str, str] = {}  # The headings of optional columns that hold nothing.
        for column in columns:
            self._place(column)
        for column in columns:
            self._check_absence(column)
        if not layout.rows:
            raise InputError(f"{file}: there are no rows below the header.")
        if layout.header_line is None:
            read_as = [self._columns[name] for name in layout.headings]
            names = ", ".join(f"{each.name} (in {each.unit})" if each.unit else each.name for each in read_as)
            self.notes.append(f"{file} has no header: its columns are read as {names}.")
        for column in columns:
            if (
                column.optional
                and not column.blank
                and column.name in self
                and all(cell.lower() in _BLANKS for cell in self.text(column.name))
            ):
                self._empty[column.name] = layout.headings[self._places.pop(column.name)]
        self._numbers = {name: self._parse(name) for name in self._places if not self._columns[name].text}
        for name in self._places.keys() - self._numbers.keys():
            if not self._columns[name].blank and "" in self.text(name):
                raise self.error(self.text(name).index(""), f"{name} is empty.")
        self._refuse_totals()

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> Floats:
        return self._numbers[name]

    def get(self, name: str) -> Floats | None:
        return self._numbers.get(name)

    def text(self, name: str) -> list[str]:
        """A column's cells as they were written."""
        place = self._places[name]
        return [row[place] for row in self._layout.rows]

    def lists(self, name: str) -> list[tuple[float, ...]]:
        """A text column whose cells each hold any number of values, between spaces, in the column's unit."""
        cells = [
            [] if cell.lower() in _BLANKS else re.sub(r"[\[\]();]|,\s", " ", cell).split()
            for cell in self.text(name)
        ]
        mark = self._decimal_mark([word for words in cells for word in words])
        return [
            tuple(self._value(name, row, word, mark) for word in words) for row, words in enumerate(cells)
        ]

    def is_empty(self, name: str) -> bool:
        """Whether an optional column is in the header with nothing below it, and so counts as absent."""
        return name in self._empty

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.file}, line {self.lines[row]}: {message}")

    def require(self, good: NDArray[np.bool_], name: str, rule: str) -> None:
        """Refuse the first row that is not `good`, quoting its cell: "radius is '-3', but <rule>"."""
        if not good.all():
            row = int(np.argmin(good))
            raise self.error(row, f"{name} is {shorten(self.text(name)[row])!r}, but {rule}.")

    def missing(self, name: str, advice: str = "") -> InputError:
        """The error for a column that turns out to be needed, with the heading that comes nearest."""
        if self.is_empty(name):
            return self._header_error(f"the column {self._empty[name]!r} is empty. {advice}".strip())
        likeness, heading = self._nearest(self._columns[name])
        found = ", ".join(shorten(heading) for heading in self._layout.headings[:20] if heading)
        guess = f"Is {heading!r} meant to be {name}?" if likeness >= _RESEMBLES else f"It has: {found}."
        return self._header_error(f"the header has no column {name}. {guess} {advice}".strip())

    def _header_error(self, message: str) -> InputError:
        return InputError(f"{self.file}, line {self._layout.header_line or 1}: {message}")

    def _place(self, column: Column) -> None:
        headings = self._layout.headings
        matches = [(place, *column.match(heading)) for place, heading in enumerate(headings)]
        found = [(place, unit) for place, matched, unit in matches if matched]
        if len(found) > 1:
            exact = [(place, unit) for place, unit in found if headings[place].lower() == column.name]
            if len(exact) != 1:
                first, second = (headings[place] for place, _ in found[:2])
                raise self._header_error(f"both {first!r} and {second!r} could be {column.name}. Remove one.")
            found = exact
        if found:
            self._places[column.name], unit = found[0]
            self._units[column.name] = None if self._layout.header_line is None else unit

    def _spare_headings(self) -> list[str]:
        taken = set(self._places.values())
        return [heading for place, heading in enumerate(self._layout.headings) if place not in taken]

    def _nearest(self, column: Column) -> tuple[float, str]:
        return max(((column.likeness(h), h) for h in self._spare_headings()[:50]), default=(0.0, ""))

    def _check_absence(self, column: Column) -> None:
        """Even an optional column must not be lost to a slip of the keyboard."""
        if column.name in self:
            return
        for heading in self._spare_headings():
            if column.known_units and (unit := column.strange_unit(heading)):
                known = ", ".join(unit for unit in column.known_units if len(unit) < 4) or "none"
                raise self._header_error(f"{heading!r} has the unit {unit!r}. {column.name} takes: {known}.")
        if not column.optional or self._nearest(column)[0] >= _MISSPELT:
            raise self.missing(column.name)

    def _refuse_totals(self) -> None:
        if len(self) > 2 and any(cell.lower() in ("total", "sum") for cell in self._layout.rows[-1]):
            sums = [(np.nansum(values[:-1]), values[-1]) for values in self._numbers.values()]
            if any(last and np.isclose(above, last) for above, last in sums):
                raise self.error(len(self) - 1, "this row adds up the others. Remove it.")

    def _parse(self, name: str) -> Floats:
        column, cells = self._columns[name], self.text(name)
        mark = self._decimal_mark(cells)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.lower() not in _BLANKS:
                values[row] = self._value(name, row, cell, mark)
            elif not column.blank:
                raise self.error(row, f"{name} is {cell!r}, not a number." if cell else f"{name} is empty.")
        if column.unit and self._units[name] is None and not any(map(_WITH_UNIT.fullmatch, cells)):
            self._check_assumed_unit(column, values)
        return values

    def _value(self, name: str, row: int, cell: str, mark: str | None) -> float:
        column, unit = self._columns[name], self._units[name]
        parts = _WITH_UNIT.fullmatch(cell) if cell[-1].isalpha() else None
        if parts and (own_unit := find_unit(parts[2], column.known_units)):
            cell, unit = parts[1], own_unit
        if mark is None and is_ambiguous(cell):
            raise self.error(row, f"{name} {describe_ambiguity(cell)}.")
        try:
            value = parse_number(cell, mark)
        except ValueError as cause:
            raise self.error(row, f"{name}: {cause}.") from None
        if abs(value) >= OVERLOAD:
            raise self.error(
                row, f"{name} is {shorten(cell)!r}, which is how an instrument marks an overload."
            )
        scale = column.scale(unit)
        # Rounding makes 1.1 kHz exactly the 1100 Hz that was meant.
        return value if scale == 1 else float(f"{value * scale:.15g}")

    def _decimal_mark(self, cells: list[str]) -> str | None:
        """For values like 1.500: what their column shows, else the whole table. None leaves it open."""
        suspects = (_without_unit(cell) for cell in cells if _THREE_DECIMALS.search(cell))
        doubtful = [cell for cell in suspects if is_ambiguous(cell)]
        if not doubtful:
            return "."
        texts = {place for name, place in self._places.items() if self._columns[name].text}
        unnamed = {place for place, heading in enumerate(self._layout.headings) if not heading}
        numeric = ({*self._places.values()} | unnamed) - texts
        for witnesses in (cells, [row[place] for row in self._layout.rows[:2000] for place in numeric]):
            marks = {shown_decimal_mark(_without_unit(cell)) for cell in witnesses} - {None}
            if marks:
                return marks.pop() if len(marks) == 1 else None
        # A format that pads 1.500 with zeros would have padded the 900 beside it, unless the dot groups.
        bare = [digits for cell in cells if (digits := cell.lstrip("+-")).isdecimal()]
        grouped = max(map(len, bare), default=0) == 3
        if grouped and (self._layout.delimiter != "," or any(cell.endswith("0") for cell in doubtful)):
            return None
        return None if self._layout.delimiter == ";" or any("," in cell for cell in doubtful) else "."

    def _check_assumed_unit(self, column: Column, values: Floats) -> None:
        largest = float(np.max(np.abs(np.nan_to_num(values))))
        if column.usual and largest and not column.usual[0] <= largest <= column.usual[1]:
            raise self._header_error(
                f"no unit is given for {column.name.rpartition('_')[0]}, and values up to {largest:g} do not "
                f"look like {column.unit}. Put the unit in a header, as in {column.name}."
            )
        if self._layout.header_line is not None:
            heading = self._layout.headings[self._places[column.name]]
            self.notes.append(f"{self.file}: {heading!r} has no unit, and is read in {column.unit}.")


def _without_unit(cell: str) -> str:
    parts = _WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() else None
    return parts[1] if parts else cell
