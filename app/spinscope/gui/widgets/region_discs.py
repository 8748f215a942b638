"""Regions drawn over an image. They live in the image's pixels, so no screen scale can shift them."""

from collections.abc import Callable, Sequence
from typing import Any

import pyqtgraph as pg
from PyQt6.QtWidgets import QApplication

from spinscope.gui.widgets.axes import Axes
from spinscope.gui.widgets.basics import as_tooltip
from spinscope.gui.wording import SPIN_LABELS
from spinscope.settings.region_text import Region


class RegionDiscs:
    """With `on_moved`, they can be dragged and resized."""

    def __init__(
        self, axes: Axes, on_moved: Callable[[tuple[Region, ...]], object] | None, *, faint: bool = False
    ) -> None:
        self._pen = pg.mkPen((255, 255, 255, 70), width=1) if faint else pg.mkPen("w", width=1.3)
        self.discs: list[Any] = []
        self._axes, self._on_moved = axes, on_moved
        self._names: list[str] = []
        self._labels: list[Any] = []
        self._held = False

    @property
    def regions(self) -> tuple[Region, ...]:
        return tuple(map(_region, self._names, self.discs))

    def place(self, regions: Sequence[Region]) -> None:
        if self._held:
            return
        while len(self.discs) > len(regions):
            self._axes.item.removeItem(self.discs.pop())
            self._axes.item.removeItem(self._labels.pop())
        while len(self.discs) < len(regions):
            self._add_disc()
        self._names = [region.name for region in regions]
        for disc, text, region in zip(self.discs, self._labels, regions, strict=True):
            disc.setSize((2 * region.radius,) * 2, update=False, finish=False)
            disc.setPos((region.column - region.radius, region.row - region.radius), finish=False)
            text.setFont(QApplication.font())
            text.setPlainText(SPIN_LABELS.get(region.name, region.name).removeprefix("m = "))

    def _add_disc(self) -> None:
        # White, since they lie on the image and not on the theme's background.
        disc = pg.CircleROI(
            (0, 0),
            (2, 2),
            movable=self._on_moved is not None,
            rotatable=False,
            pen=self._pen,
            hoverPen=pg.mkPen("w", width=3),
            handlePen=pg.mkPen("w"),
        )
        text = pg.TextItem(color="w", anchor=(0.5, 1))
        if self._on_moved is None:
            disc.getHandles()[0].hide()
        else:
            disc.setToolTip(as_tooltip("Drag to move this region, or drag its handle to resize it"))
            disc.sigRegionChangeStarted.connect(self._taken)
            disc.sigRegionChangeFinished.connect(self._dropped)
        disc.sigRegionChanged.connect(
            lambda moved: text.setPos(moved.pos().x() + moved.size().x() / 2, moved.pos().y())
        )
        for item, items in ((disc, self.discs), (text, self._labels)):
            self._axes.item.addItem(item, ignoreBounds=True)
            items.append(item)

    def _taken(self) -> None:
        self._held = True

    def _dropped(self) -> None:
        self._held = False
        if self._on_moved is not None:
            self._on_moved(self.regions)


def _region(name: str, disc: Any) -> Region:
    radius = float(disc.size().x()) / 2
    row, column = disc.pos().y() + radius, disc.pos().x() + radius
    return Region(name, round(row, 1), round(column, 1), max(1.0, round(radius, 1)))
