"""The ROC, beside the matched filter whose threshold sweeps it."""

import numpy as np
import pyqtgraph as pg

from spinscope.exchange.wording import counted, describe_pulse, no_pulse
from spinscope.gui.panels.base import PlotPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.theme import Theme
from spinscope.gui.widgets.basics import as_tooltip, label
from spinscope.gui.wording import DOT
from spinscope.recovery.scoring import target_of
from spinscope.signals import Pulse

_MOST_LISTED = 6
_COUNTS = (
    "The ROC counts samples of the time grid, as the paper does, and not pulses. A pulse's samples are those "
    "where the commanded waveform's matched filter reaches half a pulse."
)


class RocPanel(PlotPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.axes = self.figure.add_axes("Empty samples (%)", "Pulse samples (%)")
        self.axes.frame(x=(-2.0, 102.0), y=(-2.0, 102.0))
        self.axes.item.getAxis("bottom").setTickSpacing(50, 50)
        self.axes.line("", "border", dashed=True, width=1).set((0, 100), (0, 100))
        self.curve = self.axes.line("", "blue", width=2.5)
        self.point = self.axes.points("", "pink", size=11)
        self.filter_axes = self.figure.add_axes("Time (ms)", "Matched filter (pulses)", column=1)
        self.output = self.filter_axes.line("", "blue", width=1.2)
        self.positives = self.filter_axes.points("commanded pulse", "orange")
        self.threshold = pg.InfiniteLine(0.25, angle=0, movable=True)
        self.threshold.setToolTip(as_tooltip("Drag to move the threshold"))
        self.threshold.addMarker("<|>", 0.06, 9)
        self.threshold.sigPositionChanged.connect(self._apply_threshold)
        self.filter_axes.item.addItem(self.threshold)
        self.figure.themed(self._restyle)
        self.read_out = label(wrap=True, tip=_COUNTS)
        self.read_out.setContentsMargins(6, 0, 0, 0)
        self.parts.addWidget(self.read_out)
        self._is_positive = np.zeros(0, dtype=np.bool_)
        self._pulses: tuple[Pulse, ...] = ()

    def draw(self, view: View) -> None:
        snapshot, score = view.snapshot, view.snapshot.score
        if snapshot.truth is None or score is None or score.roc is None:
            self.draw_nothing("\n".join([_why_empty(view), "", *_pulses_found(view)]))
            return
        grid = snapshot.settings.grid.build()
        target = target_of(snapshot.truth, grid, snapshot.settings)
        self._is_positive, self._pulses = target.positives, snapshot.truth.pulses
        self.curve.set(100 * score.roc.fallout, 100 * score.roc.recall)
        self.output.set(grid.times_s * 1e3, target.detect(snapshot.recovery.field_hz))
        self.positives.set(self.output.x[target.positives], self.output.y[target.positives])
        low, high = min(-0.5, self.output.y.min()), max(1.0, self.output.y.max())
        limits = (float(np.floor(4 * low) / 4), float(np.ceil(4 * high + 0.2) / 4))
        self.threshold.setBounds(limits)
        self.filter_axes.frame(x=(0.0, grid.duration_s * 1e3), y=limits)
        self.caption += f"{DOT}AUC {score.auc:.3f}"
        self._apply_threshold()
        self.figure.show_data()

    def draw_nothing(self, why: str) -> None:
        self._is_positive = np.zeros(0, dtype=np.bool_)
        self.read_out.clear()
        super().draw_nothing(why)

    def _apply_threshold(self) -> None:
        if len(self._is_positive) != len(self.output.y) or not len(self._is_positive):
            return
        level = float(self.threshold.value())
        over = self.output.y >= level
        recall, fallout = (100 * over[members].mean() for members in (self._is_positive, ~self._is_positive))
        self.point.set([fallout], [recall])
        ours, others = self._is_positive, ~self._is_positive
        starts = np.array([pulse.start_s for pulse in self._pulses])
        reached = (
            len({int(np.abs(starts - time_ms / 1e3).argmin()) for time_ms in self.output.x[over & ours]})
            if len(starts)
            else 0
        )
        pulses = f", in {reached} of {counted(len(starts), 'pulse')}," if len(starts) else ""
        self.read_out.setText(
            f"Over {level:.2f}: {over[ours].sum()} of {ours.sum()} pulse samples{pulses} "
            f"and {over[others].sum()} of {others.sum()} empty ones"
        )

    def _restyle(self, theme: Theme) -> None:
        self.threshold.setPen(theme.colour("pink"), width=2)
        self.threshold.setHoverPen(theme.colour("pink"), width=4)


def _why_empty(view: View) -> str:
    if view.snapshot.truth is None:
        return f"There is no ROC. {view.snapshot.why_no_truth}"
    if view.snapshot.recovery.spectrum is not None:
        return "There is no ROC: these shots give a spectrum, and no waveform."
    return "The AUC is undefined: the commanded waveform has no pulse to find."


def _pulses_found(view: View) -> list[str]:
    pulses = view.snapshot.recovery.pulses
    lines = [f"Pulse at {describe_pulse(each)}" for each in pulses[:_MOST_LISTED]]
    if len(pulses) > _MOST_LISTED:
        lines.append(f"and {len(pulses) - _MOST_LISTED} more in Result")
    return lines or ([] if view.snapshot.recovery.spectrum else [no_pulse(view.snapshot.recovery)])
