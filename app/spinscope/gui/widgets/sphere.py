"""A path on the spin's unit sphere, seen from a little above and to one side."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QApplication

from spinscope.gui.theme import Theme
from spinscope.gui.widgets.axes import Axes
from spinscope_physics.arrays import Floats

_AZIMUTH, _ELEVATION = np.radians([65.0, 18.0])
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0.0])
_UP = np.array([*(-np.sin(_ELEVATION) * np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH)])), np.cos(_ELEVATION)])


class Sphere:
    def __init__(self, axes: Axes) -> None:
        for side in ("left", "bottom"):
            axes.item.hideAxis(side)
        axes.item.setAspectLocked()
        axes.frame(x=(-1.3, 1.3), y=(-1.1, 1.3))
        angle = np.linspace(0, 2 * np.pi, 97)
        axes.line("", "border", width=1.2).set(np.cos(angle), np.sin(angle))
        axes.line("", "border", width=1, dashed=True).set(
            *_seen(np.c_[np.cos(angle), np.sin(angle), 0 * angle])
        )
        self._names = []
        for name, direction in zip(("Fx", "Fy", "Fz"), np.eye(3), strict=True):
            axes.line("", "muted", width=1).set(*_seen(np.outer([0.0, 1.15], direction)))
            self._names.append(pg.TextItem(name, anchor=(0.5, 0.5)))
            self._names[-1].setPos(*_seen(1.3 * direction))
            axes.item.addItem(self._names[-1])
        self.path = axes.line("", "pink", width=1)
        self.start = axes.points("start", "text", size=9, hollow=True)
        self.end = axes.points("end", "text", size=9)
        axes.themed(self._restyle)

    def draw(self, spin: Floats) -> None:
        """A row of (Fx, Fy, Fz) for each time."""
        for series, rows in ((self.path, spin), (self.start, spin[:1]), (self.end, spin[-1:])):
            series.set(*_seen(rows))

    def _restyle(self, theme: Theme) -> None:
        for name in self._names:
            name.setColor(theme.colour("text"))
            name.setFont(QApplication.font())


def _seen(points: Floats) -> tuple[Floats, Floats]:
    return points @ _RIGHT, points @ _UP
