"""Regions: the discs in which atoms are counted."""

from pathlib import Path

from spinscope.files.tables import PIXELS, Column, read_table
from spinscope.settings.region_text import (
    MAX_REGION_PIXELS,
    MAX_REGIONS,
    SPIN_NAMES,
    Region,
    format_regions,
    parse_regions,
)

__all__ = ["SPIN_NAMES", "Region", "format_regions", "parse_regions", "read_regions"]

_COLUMNS = (
    Column("name", aliases=("region", "label", "state", "roi", "region name"), text=True),
    Column("row", aliases=("y", "y0", "centre row", "center row", "centre y", "center y"), units=PIXELS),
    Column(
        "column",
        aliases=("col", "x", "x0", "centre column", "center column", "centre x", "center x"),
        units=PIXELS,
    ),
    Column("radius", aliases=("r", "rad"), units=PIXELS),
)


def read_regions(path: Path | str) -> tuple[Region, ...]:
    """A table of name, row, column and radius."""
    table = read_table(path, _COLUMNS, headerless=[Region._fields])
    if len(table) > MAX_REGIONS:
        raise table.error(MAX_REGIONS, f"there are more than {MAX_REGIONS} regions.")
    table.require(table["radius"] >= 1, "radius", "it must be at least 1 pixel")
    for name in Region._fields[1:]:
        table.require(abs(table[name]) <= MAX_REGION_PIXELS, name, "no frame is so large")
    return tuple(map(Region, table.text("name"), *(table[name].tolist() for name in Region._fields[1:])))
