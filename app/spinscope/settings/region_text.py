"""Regions of an image, and the text in which a setting holds them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from spinscope.errors import InputError
from spinscope.files.numbers import parse_number

SPIN_NAMES = ("plus", "zero", "minus")
MAX_REGIONS = 256
MAX_REGION_PIXELS = 1e5
"""The largest row, column or radius."""

_SPELLINGS = {"+1": "plus", "1": "plus", "+": "plus", "0": "zero", "-1": "minus", "-": "minus"}


class Region(NamedTuple):
    """A disc, in pixels counted from 0. Regions of one name add up."""

    name: str
    row: float
    column: float
    radius: float

    def distance(self, other: "Region") -> float:
        return math.hypot(self.row - other.row, self.column - other.column)


def parse_regions(text: str) -> tuple[Region, ...]:
    """The regions in "plus 96 198 35; zero 96 128 35; minus 96 58 35"."""
    regions = tuple(
        _parse_region(entry.strip()) for entry in text.replace("\n", ";").split(";") if entry.strip()
    )
    if len(regions) > MAX_REGIONS:
        raise InputError(f"there are {len(regions)} regions, and the most is {MAX_REGIONS}")
    return regions


def format_regions(regions: Iterable[Region]) -> str:
    return "; ".join(
        f"{name} {round(r, 2):g} {round(c, 2):g} {round(size, 2):g}" for name, r, c, size in regions
    )


def _parse_region(entry: str) -> Region:
    words = entry.replace(", ", " ").split()
    if len(words) == 1:
        words = entry.split(",")
    if len(words) != 4:
        raise InputError(f"{entry!r} must be a name, a row, a column and a radius, such as plus 96 198 35")
    try:
        row, column, radius = (parse_number(word) for word in words[1:])
    except ValueError as cause:
        raise InputError(f"in {entry!r}, {cause}") from None
    if radius < 1:
        raise InputError(f"in {entry!r}, the radius must be at least 1 pixel")
    if max(abs(row), abs(column), radius) > MAX_REGION_PIXELS:
        raise InputError(f"{entry!r} is larger than any frame")
    name = words[0].lower().removeprefix("m=")
    return Region(name if name in SPIN_NAMES else _SPELLINGS.get(name, words[0]), row, column, radius)
