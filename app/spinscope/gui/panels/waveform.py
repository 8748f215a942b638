"""The recovered waveform."""

from spinscope.gui.panels.base import PlotPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.widgets.waveforms import WaveformSeries
from spinscope.gui.wording import DOT


class WaveformPanel(PlotPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.series = WaveformSeries(self.figure.add_axes("Time (ms)", "Field (nT)"))

    def draw(self, view: View) -> None:
        self.series.draw(view.snapshot, refined=view.refined)
        self.caption += DOT + view.snapshot.recovery.method
        self.figure.show_data()
