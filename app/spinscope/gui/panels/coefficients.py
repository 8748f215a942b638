"""What each shot measured, against what the recovery predicts for it."""

import numpy as np

from spinscope.exchange.wording import attempt_numbers, expected_noise_hz, measured_against, measured_quantity
from spinscope.gui.panels.base import PlotPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope_physics.units import NT_PER_HZ


class CoefficientsPanel(PlotPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.axes = self.figure.add_axes("", "")
        self.predicted = self.axes.points("predicted", "orange", "d", 8, hollow=True)
        self.measured = self.axes.points("measured ± expected noise", "blue")
        self.set_aside = self.axes.points("set aside as wild", "red", "x", 15)
        self.selected = self.axes.points("in the image", "text", size=15, hollow=True)
        for mark in (self.set_aside, self.selected):
            mark.item.setZValue(-1)  # Or it would take the clicks meant for its neighbours.
        self.measured.on_click = self.predicted.on_click = self._select
        self._numbers: list[int] = []

    def draw(self, view: View) -> None:
        snapshot, grid = view.snapshot, view.snapshot.settings.grid.build()
        taken, in_time = snapshot.measurements, snapshot.measurements.kind == "ramsey"
        across, scale = measured_against(taken.kind)
        x, y = taken.positions * scale, taken.values_hz * NT_PER_HZ
        predicted = snapshot.recovery.predicted_hz * NT_PER_HZ
        self._numbers = attempt_numbers(snapshot).tolist()
        self.measured.set(x, y, expected_noise_hz(snapshot) * NT_PER_HZ)
        self.predicted.set(x, predicted)
        chosen = np.array(self._numbers) == (view.selected.number if view.selected else 0)
        self.selected.set(x[chosen], y[chosen])
        wild = list(snapshot.recovery.set_aside)
        self.set_aside.set(x[wild], y[wild])
        self.axes.set_labels(across, f"{measured_quantity(taken.kind)} (nT)")
        end = grid.duration_s * 1e3 if in_time else grid.points * grid.step_hz / 1e3
        self.axes.frame(x=(0.0, max(end, float(x.max(initial=0.0)))))
        self.figure.show_data()

    def _select(self, index: int) -> None:
        self.context.viewer.select(self._numbers[index])
        self.context.panel_wanted.emit("Image")
