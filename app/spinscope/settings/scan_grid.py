"""The settings that a scan steps through, and their values as people type them."""

import math
import re
from collections.abc import Iterable
from itertools import product
from typing import Any, get_args, get_origin

import numpy as np
from pydantic import Field, field_validator

from spinscope.files.numbers import parse_number
from spinscope.settings.ini import normal_name
from spinscope.settings.keys import fields, unknown_setting
from spinscope.settings.loading import SettingError, assignment_changes
from spinscope.settings.values import format_value
from spinscope_physics.records import Record

MAX_POINTS = 2000
Point = dict[str, Any]
"""Values by dotted name."""

_ENCLOSED = r""""[^"]*"|'[^']*'|\[[^\]]*\]|\([^)]*\)"""
# One value: anything up to a comma or a semicolon that is not inside quotes or brackets.
_ITEM = re.compile(rf"""(?:{_ENCLOSED}|[^,;"'\[\]()])+""")
_SPACED = re.compile(r"(?:np\.|numpy\.)?(linspace|geomspace)\s*\((.*)\)", re.IGNORECASE)
_ROUNDING = 1e-9
DEVICE_SECTIONS = ("awg.", "daq.", "camera.")


class ScanGrid(Record):
    axes: dict[str, tuple[Any, ...]] = Field(min_length=1)
    """Each setting's values. The last setting changes fastest."""
    shuffled: bool = False

    @property
    def size(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def points(self) -> list[Point]:
        return [dict(zip(self.axes, values, strict=True)) for values in product(*self.axes.values())]

    @field_validator("axes")
    @classmethod
    def _can_be_scanned(cls, axes: dict[str, tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
        _check(axes)
        # JSON has only lists, and a list setting holds a tuple.
        return {
            name: tuple(tuple(value) if isinstance(value, list) else value for value in values)
            for name, values in axes.items()
        }


def parse_grid(typed: Iterable[tuple[str, str]], shuffled: bool = False) -> ScanGrid:
    """From each setting's name and the text of its values. A `SettingError` names the one at fault."""
    axes: dict[str, tuple[Any, ...]] = {}
    for typed_name, text in typed:
        if (name := normal_name(typed_name)) in axes:
            raise SettingError(name, f"{name} is scanned twice. Give all of its values in one list.")
        _check({name: (None,)})
        axes[name] = _values(name, text)
    _check(axes)
    return ScanGrid(axes=axes, shuffled=shuffled)


def format_values(values: Iterable[Any]) -> str:
    """As `parse_grid` reads them."""
    texts = [format_value(value) or "none" for value in values]
    return ", ".join(f'"{text}"' if re.search(r"[,;:\[\]()']", text) else text for text in texts)


def describe_point(point: Point) -> str:
    return ", ".join(f"{name} = {format_values([value])}" for name, value in point.items())


def can_be_scanned(name: str) -> bool:
    """Not what says where the data go, or which instruments and wires are used."""
    if name.startswith(DEVICE_SECTIONS):
        return _is_numeric(fields()[name].annotation) and not name.endswith(("_line", ".channel"))
    return name not in ("run.folder", "recovery.template_file") and not name.startswith("labscript.")


def _check(axes: dict[str, tuple[Any, ...]]) -> None:
    size = 1
    for name, values in axes.items():
        if name not in fields():
            raise SettingError(name, unknown_setting(name))
        if not can_be_scanned(name):
            raise SettingError(name, f"{name} cannot change within a scan.")
        if not values:
            raise SettingError(
                name, f"{name} has no values. Give a list, as in 1, 2, 5, or a range: 1:5:0.5."
            )
        if (size := size * len(values)) > MAX_POINTS:
            raise SettingError(
                name, f"With {name} the scan has {size} points, over the limit of {MAX_POINTS}."
            )


def _is_numeric(annotation: Any) -> bool:
    return annotation in (int, float) or any(each in (int, float) for each in get_args(annotation))


def _values(name: str, text: str) -> tuple[Any, ...]:
    text = text.translate(str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\''))
    annotation = fields()[name].annotation
    if _ITEM.sub("", text).strip(",; "):
        raise SettingError(name, f"{name} = {text[:80]}: a quote or a bracket is not closed")
    items: list[str] = []
    for item in filter(None, map(str.strip, _ITEM.findall(text))):
        try:
            items += _expanded(item, annotation)
        except ValueError as error:
            raise SettingError(name, f"{name} = {item[:80]}: {error}") from None
    # "0,5; 1,5" is two numbers with decimal commas. Splitting it in four would be a silent mistake.
    bare = re.sub(_ENCLOSED, "", text)
    if _is_numeric(annotation) and re.search(r"\d,\d", bare) and re.search(r";|,\s", bare):
        raise SettingError(
            name, f"{name} = {text[:80]}: a comma separates values here. Write 1.5 with a dot."
        )
    try:
        return tuple(change.value for change in assignment_changes(f"{name}={item}" for item in items))
    except SettingError as error:
        raise SettingError(name, error.cause) from None


def _expanded(item: str, annotation: Any) -> list[str]:
    """The text of each value that one item stands for."""
    if item[0] == item[-1] and item[0] in "\"'":
        return [item[1:-1]]
    if not _is_numeric(annotation):
        return [item]
    if spaced := _SPACED.fullmatch(item):
        numbers = _spaced(
            spaced[1].lower(), _three_numbers(spaced[2], ",", f"{spaced[1]}(first, last, count)")
        )
    elif ":" in item:
        numbers = _stepped(*_three_numbers(item, ":", "first:last:step"))
    elif item[0] in "[(" and get_origin(annotation) is not tuple:
        return [
            text
            for each in item[1:-1].split(",")
            if each.strip()
            for text in _expanded(each.strip(), annotation)
        ]
    elif item[0] not in "[(" and re.search(r"\d\s+[-+.\d]", item):
        raise ValueError("put commas between values, and quotes round those that make one list")
    else:
        return [item]
    # So that -0.3:0.3:0.1 passes through 0, and not 6e-17.
    nothing = _ROUNDING * min(abs(numbers[0]), abs(numbers[-1]))
    return [f"{number if abs(number) > nothing else 0:.13g}" for number in numbers]


def _three_numbers(text: str, separator: str, form: str) -> list[float]:
    if len(parts := text.split(separator)) != 3:
        raise ValueError(f"a range is written {form}")
    return [parse_number(part) for part in parts]


def _stepped(first: float, last: float, step: float) -> list[float]:
    steps = (last - first) / step + _ROUNDING if step else 0.0
    if steps < 1:  # As with MATLAB's order, which has the step in the middle.
        raise ValueError("a range is written first:last:step, and this step does not lead to the last")
    if steps >= MAX_POINTS:
        raise ValueError(f"that is over {MAX_POINTS} values")
    return [first + index * step for index in range(math.floor(steps) + 1)]


def _spaced(function: str, arguments: list[float]) -> list[float]:
    first, last, count = arguments
    if not (count.is_integer() and 1 <= count <= MAX_POINTS):
        raise ValueError(f"the count must be a whole number from 1 to {MAX_POINTS}")
    if function == "geomspace" and first * last <= 0:
        raise ValueError("geomspace cannot reach or cross zero")
    return [float(number) for number in getattr(np, function)(first, last, int(count))]
