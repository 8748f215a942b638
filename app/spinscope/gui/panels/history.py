"""The AUC, and the recovery's own confidence, against the shots so far."""

import math

from spinscope.gui.panels.base import PlotPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.recovery.scoring import shot_bound


class HistoryPanel(PlotPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.axes = self.figure.add_axes("Shots used", "AUC, confidence (0 to 1)")
        self.bound = self.axes.line("theory's bound", "muted", dashed=True, width=1.2)
        self.confidence = self.axes.points("confidence", "green", "s", 4)
        self.auc = self.axes.line("AUC", "blue")

    def set_on_screen(self, on_screen: bool) -> None:
        self.context.viewer.want_history(on_screen)

    def draw(self, view: View) -> None:
        snapshot = view.snapshot
        scored = [(point.shots, point.auc) for point in view.history if point.auc is not None]
        judged = [(point.shots, point.confidence) for point in view.history if point.confidence is not None]
        for series, points in ((self.auc, scored), (self.confidence, judged)):
            series.set([x for x, _ in points], [y for _, y in points])
        bound = math.nan
        if snapshot.truth is not None and (pulses := snapshot.truth.pulses):
            bound = shot_bound(len(pulses), snapshot.settings.grid.build(), pulses[0].duration_s)
        if math.isnan(bound) or snapshot.measurements.kind != "sine":
            self.bound.clear()
        else:
            self.bound.set((bound, bound), (0.0, 1.0))
        planned = max(view.planned, len(snapshot.used), 1)
        self.axes.frame(x=(0.0, float(planned)), y=(0.0, 1.02))
        if snapshot.truth is None and not judged:
            self.figure.show_message(f"There is no AUC. {snapshot.why_no_truth}")
        else:
            self.figure.show_data()
