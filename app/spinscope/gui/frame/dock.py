"""The frame of one panel, with a title bar that says what the panel shows."""

from PyQt6.QtWidgets import QDockWidget, QFrame, QWidget

from spinscope.gui.panels.base import Panel, RunPanel
from spinscope.gui.panels.registry import PanelSpec
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import describe_failure
from spinscope.gui.widgets.basics import Line, button, column, holding, label, row, set_look


class Dock(QDockWidget):
    invalidated = new_signal()

    def __init__(self, spec: PanelSpec, context: Context, parent: QWidget) -> None:
        super().__init__(spec.title, parent)
        self.setObjectName(spec.title)
        self.spec, self._context = spec, context
        self.panel: Panel | None = None
        self.caption = Line("muted")
        self.export_button = button("Export", "Save this plot as PNG or SVG", self._export, "quiet")
        bar = QFrame()
        bar.setProperty("look", "title")
        close = button("\N{MULTIPLICATION X}", "Close. View > Panels brings it back.", self.close, "quiet")
        parts = row(label(spec.title, "heading"), self.caption, self.export_button, close, spacing=8)
        parts.setContentsMargins(8, 3, 2, 3)
        bar.setLayout(parts)
        self.export_button.hide()
        self.setTitleBarWidget(bar)
        self._contents = column()
        self.setWidget(holding(self._contents))
        self._failure = ""
        context.viewer.staleness_changed.connect(self._write_caption)
        context.station.changed.connect(self._write_caption)

    @property
    def on_screen(self) -> bool:
        """Qt calls a dock visible even while another tab covers it."""
        return self.isVisible() and not self.visibleRegion().isEmpty()

    def work(self) -> bool:
        """Do one step of building or drawing. False if there was none to do."""
        on_screen = self.on_screen
        if self.panel is not None:
            self.panel.set_on_screen(on_screen)
        if not on_screen or not (self.panel is None or self.panel.dirty):
            return False
        if self.panel is None:
            self.build()
            return True
        self.panel.dirty, self._failure = False, ""
        try:
            self.panel.refresh()
        except Exception as error:  # A broken view must not end a night's run.
            self._failure = describe_failure(error)
        self._write_caption()
        return True

    def build(self) -> Panel:
        if self.panel is None:
            self.panel = self.spec.load()(self._context)
            self.panel.invalidated.connect(self.invalidated)
            self._contents.addWidget(self.panel)
            self.export_button.setVisible(self.panel.figure is not None)
        return self.panel

    def _write_caption(self) -> None:
        if self.panel is None:
            return
        follows_run = isinstance(self.panel, RunPanel) and self._context.viewer.view is not None
        stale = self._failure or (self._context.viewer.stale if follows_run else "")
        text = f"STALE at {self.panel.caption}: {stale}" if stale else self.panel.caption
        another = follows_run and self._context.shows_another_run
        self.caption.setText(f"NOT THE LIVE RUN: {text}" if another else text)
        set_look(self.caption, "stale" if stale or another else "muted")

    def _export(self) -> None:
        if self.panel is not None and self.panel.figure is not None:
            run = self._context.viewer.path if isinstance(self.panel, RunPanel) else None
            name = self.spec.title.lower().replace(" ", "-")
            self.panel.figure.ask_to_export(f"{run.name}_{name}" if run else name)
