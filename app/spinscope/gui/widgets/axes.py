"""One pair of axes, and the kinds of series drawn on it. Colours are named by their role in the theme."""

import html
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFontMetrics
from PyQt6.QtWidgets import QApplication

from spinscope.gui.theme import Theme

# Smoothing costs much more than the line itself, and a dense line does not need it.
_MOST_SMOOTHED_POINTS = 400
_SMALLEST_TYPE = 0.72
_SYMBOL_GLYPHS = {"o": "●", "s": "■", "t1": "▲", "t": "▼", "d": "◆", "x": "\N{MULTIPLICATION X}", "+": "+"}


class Series:
    """`item` is the pyqtgraph item, for whatever `set` does not cover."""

    def __init__(self, item: Any, name: str, colour: str, glyph: str) -> None:
        self.item, self.name, self.colour, self.glyph = item, name, colour, glyph
        self.x = self.y = np.zeros(0)

    def set(self, x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None) -> None:
        """A point that is not finite is left out."""
        self.x, self.y = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
        self._draw(None if error is None else np.nan_to_num(np.asarray(error, dtype=np.float64), posinf=0.0))

    def clear(self) -> None:
        self.set((), ())

    def _draw(self, error: Any) -> None:
        self.item.setData(self.x, self.y, connect="finite", antialias=len(self.x) <= _MOST_SMOOTHED_POINTS)


class Points(Series):
    """With error bars. `on_click` is given the index of a point."""

    def __init__(self, name: str, colour: str, symbol: str, size: int, hollow: bool) -> None:
        glyph = {"o": "○", "d": "◇"}[symbol] if hollow else _SYMBOL_GLYPHS[symbol]
        super().__init__(pg.ScatterPlotItem(symbol=symbol, size=size), name, colour, glyph)
        self.bars = pg.PlotCurveItem(connect="pairs")
        self.on_click: Callable[[int], object] | None = None
        self.item.sigClicked.connect(self._clicked)
        self._kept = np.zeros(0, dtype=np.intp)

    def _draw(self, error: Any) -> None:
        self._kept = np.flatnonzero(np.isfinite(self.x) & np.isfinite(self.y))
        x, y = self.x[self._kept], self.y[self._kept]
        self.item.setData(x, y)
        ends = np.zeros(0) if error is None else (y[:, None] + np.outer(error[self._kept], (-1, 1))).ravel()
        self.bars.setData(np.repeat(x, 2)[: len(ends)], ends, connect="pairs")

    def _clicked(self, _: Any, spots: Any, event: Any) -> None:
        if self.on_click is not None:
            view = self.item.getViewBox()
            nearest = min(
                spots, key=lambda spot: (view.mapViewToScene(spot.pos()) - event.scenePos()).manhattanLength()
            )
            self.on_click(int(self._kept[nearest.index()]))


class Band(Series):
    """Shades y - error to y + error."""

    def _draw(self, error: Any) -> None:
        if error is None:
            self.x = self.y = error = np.zeros(0)
        self.item.setData(np.r_[self.x, self.x[::-1]], np.r_[self.y + error, (self.y - error)[::-1]])


class SparseAxis(pg.AxisItem):  # type: ignore[misc]
    """Leaves out any number that would touch another, as they do with large text on a small plot."""

    def generateDrawSpecs(self, painter: Any) -> Any:
        if (specs := super().generateDrawSpecs(painter)) is None:
            return None
        kept: list[Any] = []
        for text in specs[2]:
            # A line of text is taller than its digits, so they may come closer than their boxes.
            room = text[0].adjusted(-3, 0.1 * text[0].height(), 3, -0.1 * text[0].height())
            if not any(room.intersects(other[0]) for other in kept):
                kept.append(text)
        return specs[0], specs[1], kept


class Axes:
    """Made by `Figure.add_axes`. `item` is the pyqtgraph PlotItem."""

    def __init__(self, item: Any, themed: Callable[[Callable[[Theme], object]], None]) -> None:
        self.item, self.themed = item, themed
        self.series: list[Series] = []
        self._labels = {"bottom": "", "left": ""}
        self._shown_labels = dict(self._labels)
        self._hidden: set[str] = set()
        self._title = ""
        self._x_owner = self
        self._x_text: Callable[[float], str] | None = None
        self._framed: object = None
        item.getViewBox().sigResized.connect(self._fit_labels)
        item.setMenuEnabled(False)
        item.hideButtons()
        item.layout.setContentsMargins(0, 4, 10, 0)
        for side in self._labels:
            item.getAxis(side).enableAutoSIPrefix(False)
        themed(self._restyle)

    def set_labels(self, x: str, y: str) -> None:
        self._labels = {"bottom": x, "left": y}
        self._fit_labels()

    def hide_labels(self, *, bottom: bool, left: bool) -> None:
        """Where a neighbour's serve. The read-out still names both."""
        self._hidden = {side for side, hidden in (("bottom", bottom), ("left", left)) if hidden}
        self._fit_labels()

    def share_x_with(self, below: "Axes", *, numbered: bool = False) -> None:
        self._x_owner = below
        self.item.setXLink(below.item)
        self.item.getAxis("bottom").setStyle(showValues=numbered)

    def set_x_scale(self, names: Sequence[str] = (), logarithmic: tuple[float, float] | None = None) -> None:
        """x is then a place among `names`, or the log10 of a value in the range `logarithmic`, or plain."""
        ticks, self._x_text = list(enumerate(names)), None
        if names:
            self._x_text = lambda x: names[min(max(round(x), 0), len(names) - 1)]
        elif logarithmic is not None:
            first, last = np.floor(np.log10(logarithmic))
            marks = np.outer(10 ** np.arange(first, last + 1), (1, 2, 5)).ravel()
            ticks, self._x_text = (
                [(np.log10(mark), f"{mark:.3g}") for mark in marks],
                lambda x: f"{10 ** min(x, 300):.3g}",
            )
        self.item.getAxis("bottom").setTicks([ticks] if ticks else None)

    def read_out(self, x: float, y: float) -> str:
        """What a point stands for, to about a pixel. Empty if neither axis has a label."""
        (left, right), (low, high) = self.item.viewRange()
        texts = {
            self._x_owner._labels["bottom"]: self._x_text(x)
            if self._x_text
            else _to_a_pixel(x, right - left),
            self._labels["left"]: _to_a_pixel(y, high - low),
        }
        return ",  ".join(f"{title} {text}" for title, text in texts.items() if title)

    def set_title(self, text: str) -> None:
        self._title = text
        self._fit_labels()

    def frame(self, x: tuple[float, float] | None = None, y: tuple[float, float] | None = None) -> None:
        """Fix the ranges that are given. Someone's zoom stays until they differ, or until `reset_zoom`."""
        if (x, y) != self._framed:
            self._framed = (x, y)
            self.reset_zoom()

    def reset_zoom(self) -> None:
        x, y = self._framed if isinstance(self._framed, tuple) else (None, None)
        self.item.enableAutoRange(x=x is None, y=y is None)
        if x is not None or y is not None:
            self.item.setRange(xRange=x, yRange=y, padding=0.02, disableAutoRange=True)

    def line(self, name: str, colour: str, *, dashed: bool = False, width: float = 2.0) -> Series:
        """A series with a name is in the legend whenever it has data."""
        # The hyphens and the space are of the kind at which a line never breaks.
        series = Series(pg.PlotCurveItem(), name, colour, "\u2011\u00a0\u2011" if dashed else "━")
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        self.themed(lambda theme: series.item.setPen(theme.colour(colour), width=width, style=style))
        self._add(series)
        return series

    def points(
        self, name: str, colour: str, symbol: str = "o", size: int = 7, *, hollow: bool = False
    ) -> Points:
        series = Points(name, colour, symbol, size, hollow)

        def restyle(theme: Theme) -> None:
            series.item.setPen(pg.mkPen(theme.colour(colour), width=1.3) if hollow else pg.mkPen(None))
            series.item.setBrush(pg.mkBrush(None if hollow else theme.colour(colour)))
            series.bars.setPen(theme.colour(colour, 0.8))

        self.themed(restyle)
        self.item.addItem(series.bars)
        self._add(series)
        return series

    def band(self, name: str, colour: str) -> Band:
        series = Band(pg.PlotCurveItem(pen=None, fillLevel="enclosed"), name, colour, "▒")
        self.themed(lambda theme: series.item.setBrush(theme.colour(colour, 0.28)))
        self._add(series)
        return series

    def _add(self, series: Series) -> None:
        self.item.addItem(series.item)
        self.series.append(series)

    def _fit_labels(self) -> None:
        """One that is longer than its axis would run into its neighbour's."""
        metrics, area = QFontMetrics(QApplication.font()), self.item.getViewBox().size()
        for side, length in (("bottom", area.width()), ("left", area.height())):
            text = "" if side in self._hidden else _fitted(self._labels[side], round(length) + 4)
            if text != self._shown_labels[side]:
                self._shown_labels[side] = text
                self.item.setLabel(side, text)
                self.item.showLabel(side, bool(text))
            self.item.getAxis(side).resizeEvent()  # Which centres the label.
        title = metrics.elidedText(self._title, Qt.TextElideMode.ElideMiddle, round(area.width()))
        if self._title and title != self._shown_labels.get("title"):
            self._shown_labels["title"] = title
            self.item.setTitle(html.escape(title))
            self.item.titleLabel.setMaximumHeight(metrics.height() + 8)
            self.item.layout.setRowFixedHeight(0, metrics.height() + 8)

    def _restyle(self, theme: Theme) -> None:
        font = QApplication.font()
        for side in self._labels:
            axis = self.item.getAxis(side)
            axis.setPen(theme.colour("border"))
            axis.setTickPen(theme.colour("muted"))
            axis.setTextPen(theme.colour("muted"))
            axis.setStyle(tickFont=font, maxTickLevel=1, tickLength=4, hideOverlappingLabels=False)
            axis.label.setFont(font)
        self.item.titleLabel.setAttr("color", theme.colour("text"))
        self.item.titleLabel.setAttr("size", f"{font.pointSizeF():.1f}pt")
        self.item.titleLabel.setText(self.item.titleLabel.text)
        self._fit_labels()


def _fitted(label: str, room: int) -> str:
    """As HTML: in smaller type if need be, and then with fewer words. Its unit is the last to go."""
    font, metrics = QApplication.font(), QFontMetrics(QApplication.font())
    if metrics.horizontalAdvance(label) <= room or not label:
        return html.escape(label)
    name, bracket, unit = label.partition(" (")
    shorter = [f"{name.split()[0]}{bracket}{unit}", unit.rstrip(")") or name[:1]]
    text = next(
        (each for each in (label, *shorter) if metrics.horizontalAdvance(each) * _SMALLEST_TYPE <= room),
        shorter[-1],
    )
    scale = min(1.0, max(_SMALLEST_TYPE, 0.95 * room / metrics.horizontalAdvance(text)))
    return f'<span style="font-size: {scale * font.pointSizeF():.1f}pt">{html.escape(text)}</span>'


def _to_a_pixel(value: float, span: float) -> str:
    decimals = int(np.clip(np.ceil(-np.log10(max(span, 1e-12) / 500)), 0, 12))
    return f"{value:.{decimals}f}"
