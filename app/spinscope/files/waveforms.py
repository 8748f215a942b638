"""A waveform from a table of time and field, or from an oscilloscope's or LabVIEW's export."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from spinscope.bounds import MAX_TABLE_ROWS
from spinscope.errors import InputError
from spinscope.files import preamble
from spinscope.files.channels import FIELD_COLUMN, TIME_COLUMN, Channel, choose_channel, sort_columns
from spinscope.files.columns import FIELD, FREQUENCY, TIME, VOLTS, Column, find_unit
from spinscope.files.recordings import Recording, find_recording
from spinscope.files.table_layout import Layout, find_layout, names_all
from spinscope.files.tables import Table
from spinscope.files.text import read_text
from spinscope.signals import Trace
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ


def read_waveform(path: Path | str, *, nt_per_v: float | None = None, channel: str = "") -> Trace:
    """The rows may be in any order, but no time may repeat. The trace's notes say what was assumed.

    `nt_per_v` and `channel` are signal.file_nt_per_v and signal.file_channel.
    """
    file, text = str(path), read_text(path)
    if names_all(text, (TIME_COLUMN, FIELD_COLUMN)):
        layout = find_layout(file, text, (TIME_COLUMN, FIELD_COLUMN), (), MAX_TABLE_ROWS)
        above = text.split("\n", layout.header_line or 1)[:-2]
        recording = Recording(layout, preamble.Preamble(file, above))
    else:
        recording = find_recording(file, text)
    return _Reader(file, recording, nt_per_v).trace(channel)


class _Reader:
    def __init__(self, file: str, recording: Recording, nt_per_v: float | None) -> None:
        self._file, self._nt_per_v = file, nt_per_v
        self._layout, self._stated, self._notes = recording.layout, recording.preamble, list(recording.notes)

    def trace(self, wanted: str) -> Trace:
        has_increment = bool(self._stated.text(preamble.INCREMENT) or self._stated.text(preamble.RATE))
        if len(self._layout.rows) < 2:
            raise self._error("a waveform needs two or more rows.")
        if not any(self._layout.headings) and len(self._layout.headings) > max(len(self._layout.rows), 4):
            raise self._error("it has more columns than rows. Save it with one sample on each line.")
        times, channels = sort_columns(self._layout, has_increment=has_increment)
        found = ", ".join(filter(None, self._layout.headings[:20])) or "no headings"
        if not (channels and (times or has_increment)):
            lacking = (
                "time_s, and no increment above the samples" if channels else "field_nt beside the times"
            )
            raise self._error(f"there is no column {lacking}. It has: {found}.")
        channel = choose_channel(self._file, channels, wanted, self._notes)
        # Where each channel has its own times, they stand to its left.
        time = next(
            (each for each in reversed(times) if each.place < channel.place), times[0] if times else None
        )
        skipped = self._trim_empty_ends(channel)
        if time is not None and has_increment and self._lacks_times(time):
            time = None
        if time is None:
            self._refuse_raw_codes(channel)
        times_s = self._counted_times_s(skipped) if time is None else self._written_times_s(time)
        values_hz = self._field_nt(channel, channels) / NT_PER_HZ
        order = np.argsort(times_s)
        return Trace(
            times_s=tuple(times_s[order].tolist()),
            values_hz=tuple(values_hz[order].tolist()),
            notes=tuple(self._notes),
        )

    def _error(self, message: str) -> InputError:
        line = self._layout.header_line
        return InputError(f"{self._file}{f', line {line}' if line else ''}: {message}")

    def _cells(self, column: Channel) -> list[str]:
        return [row[column.place] for row in self._layout.rows]

    def _table(self, source: Channel, column: Column, unit: str | None) -> Table:
        """One column under our own heading, so that the table reader reads its numbers and names faults."""
        layout, stem = self._layout, column.name.partition("_")[0]
        # The cells beside it stay, since they may show whether a comma is a decimal comma.
        headings = [""] * len(layout.headings)
        headings[source.place] = f"{stem} ({unit})" if unit else stem
        header_line = layout.header_line or layout.lines[0]
        return Table(
            self._file, Layout(headings, header_line, layout.delimiter, layout.lines, layout.rows), [column]
        )

    def _trim_empty_ends(self, channel: Channel) -> int:
        """A scope leaves the cells empty where the screen reaches beyond the record. Returns how many led."""
        filled = np.flatnonzero([bool(cell) for cell in self._cells(channel)])
        if len(filled) < 2:
            raise self._error(f"{channel.label} is empty. A waveform needs two or more rows.")
        kept, layout = slice(filled[0], filled[-1] + 1), self._layout
        self._layout = replace(layout, lines=layout.lines[kept], rows=layout.rows[kept])
        if lost := len(layout.rows) - len(self._layout.rows):
            self._notes.append(
                f"{self._file}: {channel.label} is empty in {lost} rows at its ends, left out."
            )
        return int(filled[0])

    def _lacks_times(self, time: Channel) -> bool:
        """The column may be empty, hold times of day, count the samples, or have too few digits."""
        cells = self._cells(time)
        if not any(cells) or ":" in cells[0]:
            return True
        if time.unit is None and cells[0].isdecimal() and cells[1] == str(int(cells[0][:18]) + 1):
            return True
        return cells[0] != cells[-1] and any(map(str.__eq__, cells[:100], cells[1:]))

    def _counted_times_s(self, skipped: int) -> Floats:
        def in_seconds(value: float, unit: str | None) -> float:
            return value * TIME[unit or self._stated_time_unit() or "s"]

        if increment := self._stated.quantity(preamble.INCREMENT):
            step_s, has_unit = in_seconds(*increment), increment[1] or self._stated_time_unit()
        else:
            rate, has_unit = self._stated.quantity(preamble.RATE) or (0.0, None)
            step_s = 1 / (rate * FREQUENCY[has_unit or "Hz"]) if rate else 0.0
        start_s = in_seconds(*(self._stated.quantity(preamble.START) or (0.0, None)))
        times_s = start_s + step_s * (skipped + np.arange(len(self._layout.rows)))
        if not (np.isfinite(times_s).all() and np.all(np.diff(times_s) > 0)):
            raise self._error(
                f"a start of {start_s:g} s and an increment of {step_s:g} s give no rising times."
            )
        if not has_unit:
            self._notes.append(f"{self._file}: the increment has no unit, and is read as {step_s:g} s.")
        return times_s

    def _stated_time_unit(self) -> str | None:
        typed = self._stated.text(preamble.TIME_UNIT)
        return self._time_unit(typed, "the time axis") if typed else None

    def _time_unit(self, typed: str, what: str) -> str:
        if (unit := find_unit(typed, TIME)) is None:
            raise self._error(f"{what} has the unit {typed!r}. A waveform's times take s, ms, us or ns.")
        return unit

    def _written_times_s(self, time: Channel) -> Floats:
        unit = self._time_unit(time.unit, time.label) if time.unit else self._stated_time_unit()
        table = self._table(time, TIME_COLUMN, unit)
        if table.notes:
            self._notes.append(f"{self._file}: {time.label} has no unit, and is read as times in s.")
        order = np.argsort(table["time_s"], kind="stable")
        for place in np.flatnonzero(np.diff(table["time_s"][order]) == 0)[:1]:
            first, second = order[place : place + 2]
            raise table.error(
                second,
                f"the time {table.text('time_s')[second]} is on line {table.lines[first]} too. "
                "Remove one, or save the times with more digits.",
            )
        return table["time_s"]

    def _refuse_raw_codes(self, channel: Channel) -> None:
        """Some scopes' fast export has the converter's codes under a header that says volts."""
        cells = self._cells(channel)
        if self._stated.text(preamble.VERTICAL_SCALE) and all(re.fullmatch(r"-?\d+", cell) for cell in cells):
            raise self._error("its samples are a converter's whole numbers. Export times and volts.")

    def _field_nt(self, channel: Channel, channels: list[Channel]) -> Floats:
        scale, typed = self._nt_per_v, channel.unit or self._stated_unit(channel, channels)
        unit = find_unit(typed, FIELD_COLUMN.known_units) if typed else None
        if typed and unit is None:
            raise self._error(
                f"{channel.label} has the unit {typed!r}. "
                "A waveform takes a field (pT, nT, uT, mT, T, mG, G) or volts."
            )
        own_unit = re.search(r"\d\s*([^\W\d_]+)$", self._cells(channel)[0])
        in_volts = channel.sounds_like_volts or (scale is not None and not channel.sounds_like_field)
        if assume_volts := not (unit or own_unit) and in_volts:
            unit = "V"
        if not scale and find_unit(own_unit[1] if own_unit else unit or "", VOLTS):
            raise self._error(
                f"{channel.label} is in volts. Set signal.file_nt_per_v to the field, in nT, for each volt."
            )
        volts = {name: size * scale for name, size in VOLTS.items()} if scale else {}
        table = self._table(channel, replace(FIELD_COLUMN, units={**FIELD, **volts}), unit)
        said = f"{self._file}: {channel.label} has no unit, and is read in"
        if assume_volts:
            self._notes.append(f"{said} volts, at {scale:g} nT each (signal.file_nt_per_v).")
        elif table.notes:
            advice = "" if channel.sounds_like_field else " If it is in volts, set signal.file_nt_per_v."
            self._notes.append(f"{said} nT.{advice}")
        return table["field_nt"]

    def _stated_unit(self, channel: Channel, channels: list[Channel]) -> str:
        """Above the samples there is one for all channels, one for each, or one over each column."""
        units = self._stated.values(preamble.VALUE_UNIT)
        given = [unit for unit in units if unit and not find_unit(unit, TIME)]
        if len(given) == len(channels):
            return given[channels.index(channel)]
        over = units[channel.place - 1 : channel.place] if len(set(given)) > 1 else given
        return over[0] if over else ""
