"""A shot's optical density and raw frames, with the regions in which its atoms are counted."""

import math
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QFontMetrics
from PyQt6.QtWidgets import QApplication

from spinscope.gui.panels.base import PlotPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.pictures import DENSITY, LAYER_NAMES, Layer, Picture
from spinscope.gui.state.view import View
from spinscope.gui.theme import Theme
from spinscope.gui.widgets.basics import Choice, Line, button, row
from spinscope.gui.widgets.region_discs import RegionDiscs
from spinscope.gui.wording import DOT, shot_position
from spinscope.settings.region_text import Region, format_regions


class ImagePanel(PlotPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.axes = self.figure.add_axes("Column (px)", "Row (px)")
        self.axes.item.setAspectLocked()
        self.axes.item.invertY()
        self.image = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self.axes.item.addItem(self.image)
        self.colour_bar = pg.ColorBarItem(colorMap="viridis", width=10, interactive=False, colorMapMenu=False)
        self.colour_bar.setImageItem(self.image, insert_in=self.axes.item)
        self.colour_bar.getAxis("left").setWidth(0)
        self.colour_bar.getAxis("right").enableAutoSIPrefix(False)
        self.figure.themed(self._restyle)
        self.discs = RegionDiscs(self.axes, None if context.read_only else self._regions_moved)
        self.site_discs = RegionDiscs(self.axes, None, faint=True)
        self.layer = Choice("The optical density, or one of the three raw frames")
        self.layer.addItems(LAYER_NAMES)
        self.layer.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.layer.currentTextChanged.connect(self.invalidate)
        self.read_out = Line("muted")
        self.automatic = button(
            "Find regions", "Let Spinscope place the regions again", lambda: self._regions_moved(())
        )
        self.parts.addLayout(row(self.layer, self.read_out, self.automatic, margin=2))
        self.automatic.hide()
        self.figure.canvas.scene().sigMouseMoved.connect(self._hovered)
        self._shown: Layer | None = None
        self._turned = False
        self._cursor: tuple[int, int] | None = None

    def refresh(self) -> None:
        if (loose := self.context.viewer.loose_picture) is None:
            super().refresh()
            return
        self.caption = self.figure.provenance = loose.title
        self.discs.place(loose.regions)
        self.automatic.hide()
        self._show(loose)

    def draw(self, view: View) -> None:
        if view.picture is None or (shot := view.selected) is None:
            self.draw_nothing("There is no shot yet.")
            return
        remarks = [shot.left_out] if shot.left_out else shot.reading.flags if shot.reading else ()
        self.caption = DOT.join([view.picture.title, shot_position(shot.attempt.shot), *remarks])
        self.figure.provenance += f"; the image is of {view.picture.title}"
        is_array = view.picture.sites is not None
        if is_array:
            self.discs.place(())
        elif self.context.viewer.settled:  # Or a region that was just moved would jump back for a moment.
            self.discs.place(view.regions)
        are_set = bool(view.snapshot.settings.imaging.regions) and not is_array
        self.automatic.setVisible(are_set and not self.context.read_only)
        self._show(view.picture)

    def draw_nothing(self, why: str) -> None:
        self._shown = None
        self.read_out.clear()
        super().draw_nothing(why)

    def _show(self, picture: Picture) -> None:
        name = self.layer.currentText()
        if (layer := picture.layers.get(name)) is None:
            self.draw_nothing(picture.problem or f"This shot has no {name} frame.")
            return
        self.site_discs.place(picture.sites or ())
        if layer is not self._shown:
            self._turned, across, down = picture.turned, "Column (px)", "Row (px)"
            self.axes.set_labels(*((down, across) if picture.turned else (across, down)))
            self._shown, (rows, columns) = layer, layer.pixels.shape
            self.image.setImage(layer.pixels, levels=layer.levels)
            self.colour_bar.setLevels(layer.levels)
            scale = self.colour_bar.getAxis("right")
            density = "Optical density" if picture.sites is None else "Optical density, smoothed"
            scale.setLabel(density if name == DENSITY else "Counts")
            scale.resizeEvent()  # Which centres the label.
            # A region's row and column are those of a pixel's centre.
            self.image.setRect(QRectF(-0.5, -0.5, columns, rows))
            self.axes.frame(x=(-0.5, columns - 0.5), y=(-0.5, rows - 0.5))
        self._write_read_out()
        self.figure.show_data()

    def _hovered(self, position: QPointF) -> None:
        point = self.axes.item.getViewBox().mapSceneToView(position)
        self._cursor = (math.floor(point.y() + 0.5), math.floor(point.x() + 0.5))
        self._write_read_out()

    def _write_read_out(self) -> None:
        text = ""
        if self._shown is not None and self._cursor is not None:
            (row, column), (rows, columns) = self._cursor, self._shown.pixels.shape
            if 0 <= row < rows and 0 <= column < columns:
                value = float(self._shown.pixels[row, column])
                amount = f"OD {value:.3f}" if self.layer.currentText() == DENSITY else f"{value:.5g} counts"
                row, column = (column, row) if self._turned else (row, column)
                text = f"row {row}, column {column}: {'no value' if math.isnan(value) else amount}"
        self.read_out.setText(text)

    def _regions_moved(self, regions: tuple[Region, ...]) -> None:
        viewer = self.context.viewer
        if viewer.loose_picture is not None:  # Its regions are not the open run's.
            self.invalidate()
            return
        viewer.choose(viewer.choices.with_settings({"imaging.regions": format_regions(regions)}))

    def _restyle(self, theme: Theme) -> None:
        axis: Any = self.colour_bar.getAxis("right")
        axis.setPen(theme.colour("border"))
        axis.setTextPen(theme.colour("muted"))
        axis.setStyle(tickFont=QApplication.font(), maxTickLevel=1)
        # Fixed, or the image would shift under the cursor whenever the scale changed.
        axis.setWidth(round(3.7 * QFontMetrics(QApplication.font()).height()))
        axis.label.setFont(QApplication.font())
