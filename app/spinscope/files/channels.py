"""What the headings of a recording say: which columns are times, which are channels, and in which units."""

import re
from dataclasses import dataclass

import numpy as np

from spinscope.errors import InputError
from spinscope.files.columns import FIELD, TIME, VOLTS, Column, find_unit, plain_name
from spinscope.files.numbers import is_number, parse_number
from spinscope.files.table_layout import Layout

TIME_COLUMN = Column("time_s", aliases=("t", "times"), usual=(0.0, 0.5))
FIELD_COLUMN = Column(
    "field_nt",
    aliases=("b", "bz", "b field", "magnetic field", "signal", "amplitude", "waveform", "value"),
    units={**FIELD, **VOLTS},
    usual=(1e-3, 1e6),
)
_TIME_NAME = re.compile(r"t|times?|x|xaxis|xvalues?|time(plot|stamp|base|ch).*|(relative|elapsed)time|zeit")
_INDEX_NAME = re.compile(r"sequence|index|samples?|points?|nr|no|n|i|unnamed\d+")
_VOLTS_NAME = re.compile(r"(ch|chan|channel|c|ai)(\d+|[a-h])|volt(age)?\d*|ampl")
_FIELD_NAME = re.compile(r"b[xyz]?|.*field")
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[{]\s*([^()\[\]{}]+?)\s*[)\]}]|/\s*(\S+)|\bin\s+(\S+))")
_WITH_SUFFIX = re.compile(r"(.+?)(?:[_ ]|(?<=\d)|(?<=[a-z])(?=[mnu]?[TVG]$))([^\W\d_]+)")


@dataclass(frozen=True)
class Channel:
    place: int
    heading: str
    name: str
    unit: str | None
    """As the heading writes it. It need not be one that is known."""

    @property
    def label(self) -> str:
        return repr(self.heading) if self.heading else f"column {self.place + 1}"

    @property
    def sounds_like_volts(self) -> bool:
        return _VOLTS_NAME.fullmatch(plain_name(self.name)) is not None

    @property
    def sounds_like_field(self) -> bool:
        return _FIELD_NAME.fullmatch(plain_name(self.name)) is not None


def column_at(place: int, heading: str) -> Channel:
    known = (*TIME, *FIELD, *VOLTS)
    for column in (TIME_COLUMN, FIELD_COLUMN):
        matched, unit = column.match(heading)
        unit = unit if matched else column.strange_unit(heading)
        if matched or (unit and not any(map(str.isdecimal, unit))):
            return Channel(place, heading, heading if unit is None else column.name.partition("_")[0], unit)
    if parts := _WITH_UNIT.fullmatch(heading[:200]):
        unit = parts[parts.lastindex or 0]
        # Longer words in brackets are remarks, as in "Voltage (Filtered)".
        is_unit = find_unit(unit, known) or re.fullmatch(r"\D{1,4}", unit)
        return Channel(place, heading, parts[1], unit if is_unit else None)
    if (parts := _WITH_SUFFIX.fullmatch(heading[:200])) and (unit := find_unit(parts[2], known)):
        is_a_letter = len(unit) == 1 and unit != "V" and plain_name(parts[1]) in ("ch", "channel")
        if not is_a_letter:
            return Channel(place, heading, parts[1], unit)
    return Channel(place, heading, heading, find_unit(heading, known))


def is_time_heading(heading: str) -> bool:
    column = column_at(0, heading)
    return bool(_TIME_NAME.fullmatch(plain_name(column.name)) or find_unit(column.unit or "", TIME))


def sort_columns(layout: Layout, *, has_increment: bool) -> tuple[list[Channel], list[Channel]]:
    """The columns of times, and the channels. Numbers of rows and columns of text are neither."""
    columns = [column_at(place, heading) for place, heading in enumerate(layout.headings)]
    columns = [column for column in columns if not _INDEX_NAME.fullmatch(plain_name(column.name))]
    times = [column for column in columns if is_time_heading(column.heading)]
    if not times and len(columns) > 1:
        # Beside an increment the first column may be a channel, and what seems its heading may be a setting.
        first = columns[0]
        is_time = (
            _rises_evenly([row[first.place] for row in layout.rows[:50]])
            if has_increment
            else not first.heading
        )
        times = [first] if is_time else []
    sample = layout.rows[:: max(1, len(layout.rows) // 100)]
    channels = [
        column
        for column in columns
        if column not in times
        and (column.heading or not any(layout.headings))
        and plain_name(column.heading) != "comment"
        and (_is_named_field(column) or any(re.match(r"\W*\d", row[column.place]) for row in sample))
    ]
    return times, channels


def _rises_evenly(cells: list[str]) -> bool:
    if not all(map(is_number, cells)):
        return False
    steps = np.diff([parse_number(cell, ".") for cell in cells])
    return bool(np.ptp(steps) < 0.5 * steps.min())


def choose_channel(file: str, channels: list[Channel], wanted: str, notes: list[str]) -> Channel:
    """The one that is wanted, by heading or by number. Else the one that is a field, else the first."""
    listed = ", ".join(channel.label for channel in channels[:12])
    if key := plain_name(wanted):
        for names in (
            [plain_name(channel.heading) for channel in channels],
            [plain_name(channel.name) for channel in channels],
            [re.sub(r"^(ch|channel|c)(?=\d+$)", "", plain_name(channel.name)) for channel in channels],
            [str(number) for number in range(1, len(channels) + 1)],
        ):
            if key in names:
                return channels[names.index(key)]
        raise InputError(f"{file}: it has no channel {wanted!r} (signal.file_channel). It has {listed}.")
    likely = (
        [channel for channel in channels if channel.heading.lower() == FIELD_COLUMN.name]
        or [channel for channel in channels if _is_named_field(channel)]
        or [channel for channel in channels if find_unit(channel.unit or "", FIELD)]
        or channels
    )
    if len(likely) > 1:
        notes.append(
            f"{file}: it has {len(channels)} channels ({listed}), and {likely[0].label} is used. "
            "Set signal.file_channel for another."
        )
    return likely[0]


def _is_named_field(channel: Channel) -> bool:
    return FIELD_COLUMN.match(channel.heading)[0] or FIELD_COLUMN.strange_unit(channel.heading) is not None
