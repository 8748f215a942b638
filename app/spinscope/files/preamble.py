"""The settings that an instrument writes above its samples: units, and a start and an increment."""

import re
from collections.abc import Iterable, Sequence

from spinscope.errors import InputError
from spinscope.files.columns import Column, find_unit
from spinscope.files.numbers import parse_number
from spinscope.files.table_layout import split_cells, without_comment_mark

INCREMENT = Column(
    "increment_s",
    aliases=(
        *("dt", "delta t", "delta x", "x inc", "t inc", "x increment", "time increment", "time step"),
        *("sample interval", "sampling interval", "sample period", "sampling period", "h resolution"),
    ),
)
RATE = Column("rate_hz", aliases=("sample rate", "sampling rate", "sampling frequency", "fs"))
START = Column("start_s", aliases=("t0", "x0", "x org", "x origin", "x zero", "x start", "h offset"))
TIME_UNIT = Column(
    "x unit",
    aliases=(
        "x units",
        "x unit label",
        "horizontal unit",
        "horizontal units",
        "h unit",
        "time unit",
        "time units",
    ),
)
VALUE_UNIT = Column(
    "y unit",
    aliases=(
        *("y units", "y unit label", "vertical unit", "vertical units", "v unit"),
        *("unit", "units", "field unit", "field units"),
    ),
)
VERTICAL_SCALE = Column("vertical scale", aliases=("y mult", "y inc", "y increment"))
_SETTINGS = (INCREMENT, RATE, START, TIME_UNIT, VALUE_UNIT, VERTICAL_SCALE)
_MOST_LINES = 500
_NUMBER_AND_UNIT = re.compile(r"(.*\d)\s*([^\W\d_]*)")


def is_setting(key: str) -> bool:
    return any(setting.match(key)[0] for setting in _SETTINGS)


class Preamble:
    """Lines such as `Sample Interval,1e-6`, `# dt = 2 us` and `Y_Unit_Label<tab>Volts<tab>Volts`."""

    def __init__(self, file: str, lines: Sequence[str]) -> None:
        self._file = file
        self._entries: list[tuple[str, list[str]]] = []
        for line in lines[:_MOST_LINES]:
            bare = without_comment_mark(line[:2000]).strip(" ")
            delimiter = next((mark for mark in "\t;" if mark in bare), ",")
            # In "dt = 0,5 ms" the comma is a decimal comma.
            is_one_pair = re.fullmatch(r"[^,;\t]+[:=]\s*[-+]?\d+,\d[^,;\t]*", bare)
            key, *values = cells = [bare] if is_one_pair else split_cells(bare, delimiter)
            # Siglent puts the channel before each value, as in CH1:V.
            self._entries.append((key, [re.sub(r"^CH\d:", "", value) for value in values if value != key]))
            pairs = filter(None, (re.fullmatch(r"([^:=]+)[:=]\s*(.+)", cell) for cell in cells))
            self._entries += [(pair[1].strip(), [pair[2]]) for pair in pairs]

    def add_columns(self, keys: Iterable[str], values: Iterable[str]) -> None:
        self._entries += [(key, [value]) for key, value in zip(keys, values, strict=False)]

    def values(self, setting: Column) -> list[str]:
        """As written, often one for each channel. Empty if the setting is not given."""
        return self._entry(setting)[1]

    def text(self, setting: Column) -> str:
        return next(filter(None, self.values(setting)), "")

    def quantity(self, setting: Column) -> tuple[float, str | None] | None:
        """The number as written, and its unit if one is."""
        key, _ = self._entry(setting)
        if not key:
            return None
        text = self.text(setting)
        parts = _NUMBER_AND_UNIT.fullmatch(re.sub(r"Sa?/s$", "Hz", text))
        unit = find_unit(parts[2], setting.known_units) if parts and parts[2] else setting.match(key)[1]
        try:
            return parse_number(parts[1] if parts and unit else text), unit
        except ValueError as cause:
            if setting is START:  # LabVIEW gives the date and the time of day.
                return None
            raise InputError(f"{self._file}: {key}: {cause}.") from None

    def _entry(self, setting: Column) -> tuple[str, list[str]]:
        found = ((key, values) for key, values in self._entries if any(values) and setting.match(key)[0])
        return next(found, ("", []))
