"""Populations and atom number against shot."""

import math

from spinscope.gui.panels.base import PlotPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.theme import SPIN_COLOURS, SPIN_SYMBOLS
from spinscope.gui.wording import SPIN_LABELS


class PopulationsPanel(PlotPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.above = self.figure.add_axes("", "Share (%)")
        self.below = self.figure.add_axes("Shot", "Atoms (10³)", row=1)
        self.figure.align_left_edges()
        self.above.share_x_with(self.below)
        self.shares = {
            name: self.above.points(SPIN_LABELS[name], SPIN_COLOURS[name], symbol)
            for name, symbol in SPIN_SYMBOLS.items()
        }
        self.atoms = self.below.points("", "text", size=5)
        self.left_out = self.below.points("left out", "red", "x", 9)
        self._numbers: list[int] = []
        for series in (*self.shares.values(), self.atoms, self.left_out):
            series.on_click = lambda index: context.viewer.select(self._numbers[index])

    def draw(self, view: View) -> None:
        shots = view.snapshot.shots
        self._numbers = [shot.number for shot in shots]
        fractions = [shot.reading.fractions if shot.reading else {} for shot in shots]
        for name, series in self.shares.items():
            series.set(self._numbers, [100 * each.get(name, math.nan) for each in fractions])
        totals = [shot.reading.total / 1e3 if shot.reading else 0.0 for shot in shots]
        totals = [total if math.isfinite(total) else 0.0 for total in totals]
        for series, is_left_out in ((self.atoms, False), (self.left_out, True)):
            mine = [bool(shot.left_out) == is_left_out for shot in shots]
            values = [total if wanted else math.nan for total, wanted in zip(totals, mine, strict=True)]
            series.set(self._numbers if any(mine) else (), values if any(mine) else ())
        span = (0.0, max(view.newest, view.planned) + 1.0)
        self.above.frame(x=span, y=(-4.0, 104.0))
        top = 1.08 * max([1.0, *totals])
        step = 10 ** math.floor(math.log10(top))
        top = step * math.ceil(top / step)
        self.below.frame(x=span, y=(-0.06 * top, top))
        self.figure.show_data()
