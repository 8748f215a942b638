"""The plot in Results: a mark for each run, or for each of its pulses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from spinscope.analysis.summary import Value
from spinscope.exchange.many_runs import ResultRow, as_number
from spinscope.gui.theme import MARKS
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.wording import setting_title, short_value, short_values

TIME = "time"
_LOGARITHMIC_FROM = 50
"""The ratio of the largest value to the smallest."""


@dataclass(frozen=True)
class _Mark:
    row: ResultRow
    x: float
    y: Value


class ResultsPlot:
    def __init__(self, figure: Figure, on_click: Callable[[ResultRow], object]) -> None:
        self.axes = figure.add_axes("", "")
        self.lines = [self.axes.line("", colour, width=1) for colour, _ in MARKS]
        self.groups = [self.axes.points("", colour, symbol, 9) for colour, symbol in MARKS]
        self.doubtful = self.axes.points("has warnings, or is unfinished", "red", "d", 17, hollow=True)
        self.opened = self.axes.points("the open run", "text", size=19, hollow=True)
        for ring in (self.doubtful, self.opened):
            ring.item.setZValue(-1)  # Or it would take the clicks meant for the mark inside it.
        self._marks: list[list[_Mark]] = [[] for _ in MARKS]
        self._on_click = on_click
        self._subject: object = None
        self._x_title = ""
        for group, series in enumerate(self.groups):
            series.on_click = partial(self._clicked, group)

    def draw(
        self,
        rows: Sequence[ResultRow],
        result: str,
        title: str,
        against: str,
        settings: Sequence[str],
        opened: Path | None,
    ) -> bool:
        """Runs that share the rest of `settings` share a colour. False if there is nothing to draw."""
        places = self._times(rows) if against == TIME else self._places(rows, against)
        others = [name for name in settings if name != against]
        names = [short_values({name: row.values[name] for name in others}) for row in rows]
        in_order = sorted(
            zip(rows, names, strict=True),
            key=lambda pair: ([as_number(pair[0].values[n]) or 0 for n in others], pair[1]),
        )
        groups = list(dict.fromkeys(name for _, name in in_order))
        told_apart = len(groups) <= len(MARKS) and len(others) <= 3
        self._marks = [[] for _ in MARKS]
        for row, x, name in zip(rows, places, names, strict=True):
            values = row.summary.values(result) if row.summary and math.isfinite(x) else []
            self._marks[groups.index(name) if told_apart else 0] += [_Mark(row, x, value) for value in values]
        for index, (series, line, marks) in enumerate(zip(self.groups, self.lines, self._marks, strict=True)):
            marks.sort(key=lambda mark: mark.x)
            series.name = groups[index] if told_apart and index < len(groups) else ""
            series.set(*_coordinates(marks), [mark.y.sigma or 0.0 for mark in marks])
            # A line through two pulses, or through runs that differ in other ways, would show no trend.
            line.set(
                *_coordinates(marks if told_apart and len({mark.x for mark in marks}) == len(marks) else [])
            )
        every = [mark for marks in self._marks for mark in marks]
        self.doubtful.set(*_coordinates([mark for mark in every if _is_doubtful(mark.row)]))
        self.opened.set(*_coordinates([mark for mark in every if mark.row.run.path == opened]))
        self.axes.set_labels(self._x_title, title)
        if (subject := (result, against, rows[0].run.path if rows else None)) != self._subject:
            self._subject = subject
            self.axes.reset_zoom()
        return bool(every)

    def _times(self, rows: Sequence[ResultRow]) -> list[float]:
        times_s = [row.summary.began_s if row.summary else math.nan for row in rows]
        known_s = [each for each in times_s if math.isfinite(each)] or [0.0]
        first_s = min(known_s)
        unit, unit_s = ("h", 3600) if max(known_s) - first_s > 3 * 3600 else ("min", 60)
        self._x_title = f"Time since {datetime.fromtimestamp(first_s):%Y-%m-%d %H:%M} ({unit})"
        self.axes.set_x_scale()
        return [(each - first_s) / unit_s for each in times_s]

    def _places(self, rows: Sequence[ResultRow], name: str) -> list[float]:
        self._x_title = setting_title(name)
        numbers = [number for row in rows if (number := as_number(row.values[name])) is not None]
        if len(numbers) < len(rows):
            texts = [short_value(row.values[name]) for row in rows]
            self.axes.set_x_scale(names=(names := sorted(set(texts))))
            return [float(names.index(text)) for text in texts]
        if (
            len(set(numbers)) > 2
            and 0 < _LOGARITHMIC_FROM * min(numbers) <= max(numbers)
            and _bunched(numbers)
        ):
            self.axes.set_x_scale(logarithmic=(min(numbers), max(numbers)))
            return list(map(math.log10, numbers))
        self.axes.set_x_scale()
        return list(map(float, numbers))

    def _clicked(self, group: int, index: int) -> None:
        self._on_click(self._marks[group][index].row)


def _bunched(numbers: Sequence[float]) -> bool:
    """Whether half of them would crowd into the first quarter of an even axis."""
    ordered = sorted(set(numbers))
    return ordered[len(ordered) // 2] < ordered[-1] / 4


def _coordinates(marks: Sequence[_Mark]) -> tuple[list[float], list[float]]:
    return [mark.x for mark in marks], [mark.y.value for mark in marks]


def _is_doubtful(row: ResultRow) -> bool:
    return not row.run.finished or bool(row.summary and row.summary.warnings)
