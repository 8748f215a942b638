"""What a panel is. It is built when it is first shown, and drawn only while it is on the screen."""

from abc import abstractmethod

from PyQt6.QtWidgets import QWidget

from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.widgets.basics import column
from spinscope.gui.widgets.figure import Figure

_NO_RUN = "No run is open.\nPress Start, or choose one in Replay."


class Panel(QWidget):
    """Connect whatever it depends on to `invalidate`. The window calls `refresh` when it has a moment."""

    invalidated = new_signal()

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.dirty = True
        self.caption = ""
        """Shown beside its title."""
        self.figure: Figure | None = None
        """The plot that its Export button saves, if it has one."""

    def invalidate(self) -> None:
        self.dirty = True
        self.invalidated.emit()

    def refresh(self) -> None:
        """Bring the widgets up to date."""

    def set_on_screen(self, on_screen: bool) -> None:
        """For a panel that should start or stop work of its own."""


class RunPanel(Panel):
    """Shows the open run. Its title bar gives the shot, and says when the feed is stale."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        context.viewer.changed.connect(self.invalidate)
        context.viewer.staleness_changed.connect(self._staleness_changed)

    def refresh(self) -> None:
        viewer = self.context.viewer
        if (view := viewer.view) is None:
            self.caption = ""
            self.draw_nothing(viewer.stale or ("Reading the run…" if viewer.path else _NO_RUN))
            return
        self.caption = view.position
        if self.figure is not None:
            self.figure.provenance = view.provenance
        self.draw(view)

    @abstractmethod
    def draw(self, view: View) -> None:
        """Show this view of the run."""

    def draw_nothing(self, why: str) -> None:
        if self.figure is not None:
            self.figure.show_message(why)

    def _staleness_changed(self) -> None:
        if self.context.viewer.view is None:
            self.invalidate()


class PlotPanel(RunPanel):
    """A `RunPanel` that is all one plot."""

    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.figure = Figure(context)
        self.parts = column(self.figure, spacing=0)
        self.setLayout(self.parts)
