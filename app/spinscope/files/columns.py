"""What a reader asks of a table's columns, and how headings are matched to them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from spinscope_physics.units import NT_PER_HZ

Units = Mapping[str, float]
"""Each unit's size, in any common unit. Of two that differ only in case, the first is the usual one."""

FREQUENCY: Units = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "mHz": 1e-3, "hertz": 1.0, "kilohertz": 1e3}
TIME: Units = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
}
FIELD: Units = {
    "fT": 1e-6,
    "pT": 1e-3,
    "nT": 1.0,
    "uT": 1e3,
    "mT": 1e6,
    "T": 1e9,
    "nanotesla": 1.0,
    "picotesla": 1e-3,
    "microtesla": 1e3,
    "millitesla": 1e6,
    "tesla": 1e9,
    "uG": 0.1,
    "mG": 100.0,
    "G": 1e5,
    "milligauss": 100.0,
    "gauss": 1e5,
    "Hz": NT_PER_HZ,
    "kHz": 1e3 * NT_PER_HZ,
}
"""A field may also be written as the Larmor frequency that it gives."""
VOLTS: Units = {
    **dict.fromkeys(("V", "volt", "volts"), 1.0),
    **dict.fromkeys(("mV", "millivolt", "millivolts"), 1e-3),
    "uV": 1e-6,
}
PIXELS: Units = dict.fromkeys(("px", "pix", "pixel", "pixels"), 1.0)
COUNTS: Units = dict.fromkeys(("atoms", "counts", "count"), 1.0)

_BRACKETED = re.compile(r"(.+?)\s*[(\[{/]\s*(.+?)\s*[)\]}]?")
_REPEATED_UNIT = re.compile(r"(?<![a-z])([a-z]+)\W+\1\W*$", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """One column that a reader wants.

    name: its key, and its spelling in messages. If it ends in a unit of frequency, time or field
        (`rabi_hz`, `centre_ms`, `field_nt`), any unit of that kind is read and converted to this one.
    aliases: other names, without a unit. Case, spaces and punctuation never matter, and + and - are
        read as plus and minus, so `n_plus` already covers `N+` and `N plus`.
    units: in place of those that the name implies: FIELD lets `amplitude_hz` be given in nT.
    text: kept as written, for `Table.text`.
    optional: the table need not have it.
    blank: a cell may be empty, and is then NaN or "".
    usual: where no unit is written, the largest value must lie in this range, or the unit is asked for.
    """

    name: str
    aliases: tuple[str, ...] = ()
    units: Units | None = None
    text: bool = False
    optional: bool = False
    blank: bool = False
    usual: tuple[float, float] | None = None

    @cached_property
    def unit(self) -> str | None:
        """The unit in which values are returned."""
        stem, _, suffix = self.name.rpartition("_")
        kinds = (self.units,) if self.units else (FREQUENCY, TIME, FIELD)
        return next(filter(None, (find_unit(suffix, kind) for kind in kinds)), None) if stem else None

    @cached_property
    def known_units(self) -> Units:
        return self.units or next((kind for kind in (FREQUENCY, TIME, FIELD) if self.unit in kind), {})

    @cached_property
    def stems(self) -> frozenset[str]:
        own = self.name.rpartition("_")[0] if self.unit else self.name
        return frozenset(plain_name(name) for name in (own, *self.aliases))

    def scale(self, unit: str | None) -> float:
        """What a value written in `unit` is multiplied by."""
        if unit is None or self.unit is None:
            return 1.0
        return self.known_units[unit] / self.known_units[self.unit]

    def match(self, heading: str) -> tuple[bool, str | None]:
        """Whether the heading names this column, and in which unit."""
        heading = _REPEATED_UNIT.sub(r"\1", heading[:200])
        plain = plain_name(heading)
        if plain in self.stems:
            # "time (s)" spells the alias "times" too.
            return True, find_unit(self.strange_unit(heading) or "", self.known_units)
        for stem in self.stems:
            if plain.startswith(stem):
                for rest in (plain[len(stem) :], plain[len(stem) :].removeprefix("in")):
                    as_typed = re.sub(r"[\W_]", "", _fold(heading))[-len(rest) :]
                    if rest and as_typed.lower() == rest and (unit := find_unit(as_typed, self.known_units)):
                        return True, unit
        return False, None

    def strange_unit(self, heading: str) -> str | None:
        """The unit of a heading that has this column's name, but a unit that it cannot take."""
        parts = _BRACKETED.fullmatch(heading[:200]) or re.fullmatch(r"(.+)[_ ](\w{1,3})", heading[:200])
        return parts[2] if parts and plain_name(parts[1]) in self.stems else None

    def likeness(self, heading: str) -> float:
        """From 0 to 1: how nearly the heading spells this column."""
        spellings = [stem + unit.lower() for stem in self.stems for unit in ("", *self.known_units)]
        typed = plain_name(heading)[:60]
        return max(difflib.SequenceMatcher(None, typed, spelling).ratio() for spelling in spellings)


def plain_name(heading: str) -> str:
    """Lower-case letters and digits. A hyphen between words is dropped, but a sign is spelt out."""
    signed = re.sub(r"-(?=1|[\W_]*$|\s*[(\[])", "minus", _fold(heading).lower()).replace("+", "plus")
    return re.sub(r"[\W_]", "", signed)


def find_unit(typed: str, units: Iterable[str]) -> str | None:
    typed = _fold(typed).strip("()[]{} ")
    if typed in units:
        return typed
    return next((unit for unit in units if unit.lower() == typed.lower()), None)


def _fold(text: str) -> str:
    # Upper-casing a heading turns the micro sign into a capital mu, which looks like an M but is not one.
    folded = unicodedata.normalize("NFKC", text).replace("\u03bc", "u").replace("\u039c", "U")
    return folded.replace("\u2212", "-").replace("\u2013", "-")
