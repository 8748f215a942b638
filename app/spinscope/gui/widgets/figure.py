"""A themed plot of one or more axes, with a legend, a message for when it is empty, and export."""

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QBuffer, QEvent, QPointF, QRectF, Qt
from PyQt6.QtGui import QFontMetrics, QImage, QPainter, QResizeEvent
from PyQt6.QtSvg import QSvgGenerator
from PyQt6.QtWidgets import QApplication, QGraphicsTextItem, QSizePolicy, QWidget

from spinscope.atomic import write_whole
from spinscope.errors import writing_to
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import SAVING
from spinscope.gui.theme import Theme
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.axes import Axes, SparseAxis
from spinscope.gui.widgets.basics import column, label

_KINDS = {"png": "PNG image", "svg": "SVG drawing"}
_PNG_SCALE = 2


class Figure(QWidget):
    """The wheel zooms, dragging pans, and a double click shows everything again."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.axes: list[Axes] = []
        self.provenance = ""
        """Written on an export: where the data came from."""
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.ci.setSpacing(2)
        self.canvas.scene().sigMouseClicked.connect(self._clicked)
        self.canvas.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.canvas.scene().sigMouseMoved.connect(self._hovered)
        self.read_out = label(look="read-out")
        """The values under the pointer."""
        self.message = label(look="blank", wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setMargin(16)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setLayout(column(self.canvas, self.message, spacing=0))
        self.message.hide()
        QWidget.setParent(self.read_out, self)
        self.read_out.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.read_out.hide()
        self.setMinimumSize(160, 100)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self._context = context
        self._stylers: list[Callable[[Theme], object]] = []
        self._legend = QGraphicsTextItem(self.canvas.ci)
        self._legend_html = ""
        self._restyle()
        context.theme_changed.connect(self._restyle)

    def add_axes(self, x: str, y: str, row: int = 0, column: int = 0, **spans: int) -> Axes:
        """`x` and `y` are the labels, with their units. `spans` are rowspan and colspan."""
        axes = Axes(
            self.canvas.addPlot(
                row, column, axisItems={side: SparseAxis(side) for side in ("bottom", "left")}, **spans
            ),
            self.themed,
        )
        axes.set_labels(x, y)
        self.axes.append(axes)
        return axes

    def align_left_edges(self) -> None:
        """Of the axes so far, for a stack that shares its x."""
        stack = list(self.axes)

        def fit(_: Theme) -> None:
            for axes in stack:
                axes.item.getAxis("left").setWidth(round(3.6 * QFontMetrics(QApplication.font()).height()))

        self.themed(fit)

    def remove_axes(self) -> None:
        self.canvas.ci.clear()
        self.axes.clear()
        self._stylers.clear()

    def themed(self, style: Callable[[Theme], object]) -> None:
        """Call this now, and again whenever the theme changes."""
        self._stylers.append(style)
        style(self._context.theme)

    def show_message(self, text: str) -> None:
        """In place of the plot."""
        self.message.setText(text)
        self.canvas.hide()
        self.read_out.hide()
        self.message.show()

    def show_data(self) -> None:
        """Call it after setting the series."""
        self.message.hide()
        self.message.clear()
        self.canvas.show()
        self._write_legend()

    def ask_to_export(self, name: str) -> None:
        dialogs.ask_new_file(self, "Export the plot", name, _KINDS, self.export)

    def export(self, path: Path) -> None:
        """As PNG or SVG, by the suffix."""
        kind = path.suffix.lower().removeprefix(".")
        if kind not in _KINDS or self.canvas.isHidden():
            cause = "there is no plot to export" if kind in _KINDS else "a plot is exported as .png or .svg"
            self._context.notices.warn(f"{path}: {cause}")
            return
        self._write_legend(self.provenance)
        content = self._as_png() if kind == "png" else self._as_svg()
        self._write_legend()

        def write(_: object) -> str:
            with writing_to(path):
                write_whole(path, content)
            return f"Wrote {path}"

        self._context.tasks.start(write, self._context.notices.inform, lane=SAVING, light=True)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._place_legend()

    def leaveEvent(self, event: QEvent | None) -> None:
        self.read_out.hide()

    def _hovered(self, position: QPointF) -> None:
        """In a corner of the axes under the pointer, and out of its way."""
        for axes in self.axes:
            view = axes.item.getViewBox()
            point, area = view.mapSceneToView(position), view.sceneBoundingRect()
            if area.contains(position) and (text := axes.read_out(point.x(), point.y())):
                self.read_out.setText(text)
                self.read_out.adjustSize()
                width, height = self.read_out.width(), self.read_out.height()
                top = area.top() if position.y() > area.top() + 2 * height else area.bottom() - height
                self.read_out.move(max(0, round(area.right()) - width), round(top))
                self.read_out.show()
                self.read_out.raise_()
                return
        self.read_out.hide()

    def _as_png(self) -> bytes:
        image, buffer = QImage(self.canvas.size() * _PNG_SCALE, QImage.Format.Format_RGB32), QBuffer()
        self._paint(QPainter(image), QRectF(image.rect()))
        image.save(buffer, "PNG")
        return buffer.data().data()

    def _as_svg(self) -> bytes:
        generator, buffer = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11), QBuffer()
        generator.setOutputDevice(buffer)
        generator.setSize(self.canvas.size())
        generator.setViewBox(self.canvas.rect())
        generator.setResolution(self.logicalDpiX())
        generator.setTitle("Spinscope")
        generator.setDescription(self.provenance)
        self._paint(QPainter(generator), QRectF(self.canvas.rect()))
        return buffer.data().data()

    def _paint(self, painter: QPainter, target: QRectF) -> None:
        scene = self.canvas.scene()
        # In export mode, markers are drawn as shapes and not from a cache of screen pixels.
        items = [item for item in scene.items() if hasattr(item, "setExportMode")]
        scale = target.width() / self.canvas.width()
        for item in items:
            item.setExportMode(True, {"antialias": True, "painter": painter, "resolutionScale": scale})
        try:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(target, self._context.theme.colour("base"))
            self.canvas.ci.layout.activate()
            scene.prepareForPaint()
            scene.render(painter, target, self.canvas.mapToScene(self.canvas.rect()).boundingRect())
        finally:
            painter.end()
            for item in items:
                item.setExportMode(False)

    def _restyle(self) -> None:
        theme = self._context.theme
        self.canvas.setBackground(theme.colour("base"))
        self._legend.setDefaultTextColor(theme.colour("text"))
        self._legend.setFont(QApplication.font())
        for style in self._stylers:
            style(theme)
        self._write_legend()
        self._place_legend()

    def _write_legend(self, heading: str = "") -> None:
        """It lies above the axes, where it hides no data."""
        theme = self._context.theme
        entries = {
            html.escape(each.name): f'<b style="color: {theme.colour(each.colour).name()}">{each.glyph}</b>'
            for axes in self.axes
            for each in axes.series
            if each.name and len(each.x)
        }
        legend = " &nbsp; ".join(f"<nobr>{glyph}&nbsp;{name}</nobr>" for name, glyph in entries.items())
        text = "<br>".join(filter(None, [html.escape(heading), legend]))
        if text != self._legend_html:
            self._legend_html = text
            self._legend.setHtml(f"<center>{text}</center>")
            self._place_legend()

    def _place_legend(self) -> None:
        self._legend.setTextWidth(self.width())
        top = self._legend.boundingRect().height() - 2 if self._legend_html else 6
        self.canvas.ci.layout.setContentsMargins(4, top, 2, 2)

    def _clicked(self, event: Any) -> None:
        if event.double():
            for axes in self.axes:
                axes.reset_zoom()
