"""The docks, in one remembered layout for each workspace."""

from collections import defaultdict, deque
from itertools import pairwise

from PyQt6.QtCore import QByteArray, QPoint, QRect, Qt, QTimer
from PyQt6.QtWidgets import QApplication, QMainWindow, QWidget

from spinscope.gui.frame.dock import Dock
from spinscope.gui.panels.registry import PANELS, WORKSPACES
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.context import Context

_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
# One panel is drawn at a time, with a gap in which clicks and keys are handled.
_GAP_MS, _IDLE_MS = 12, 250
# The first release's. Any other number would drop the layouts that people have saved.
_LAYOUT_VERSION = 1367748458


class Desk(QMainWindow):
    workspace_changed = new_signal(str)

    def __init__(self, context: Context, keep_clear: QWidget) -> None:
        """No floating panel may cover `keep_clear`."""
        super().__init__()
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(QMainWindow.DockOption.AllowNestedDocks | QMainWindow.DockOption.AllowTabbedDocks)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.workspaces = ["Watch"] if context.read_only else list(WORKSPACES)
        self.workspace = ""
        specs = [spec for spec in PANELS if not context.read_only or "Watch" in spec.places]
        self.docks = {spec.title: Dock(spec, context, self) for spec in specs}
        self._context, self._keep_clear = context, keep_clear
        self._turns = deque(self.docks.values())
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._work)
        for dock in self.docks.values():
            dock.hide()
            dock.invalidated.connect(self._wake)
            dock.visibilityChanged.connect(self._wake)
        context.panel_wanted.connect(self.show_panel)

    @property
    def up_to_date(self) -> bool:
        return all(dock.panel and not dock.panel.dirty for dock in self.docks.values() if dock.on_screen)

    def switch_to(self, workspace: str) -> None:
        if workspace == self.workspace:
            return
        self.remember()
        self.workspace = workspace
        saved = self._context.preferences.value(f"layouts/{workspace}")
        if isinstance(saved, QByteArray) and self.restoreState(saved, _LAYOUT_VERSION):
            self._place_newcomers(saved.data())
        else:
            self.reset_layout()
        self.workspace_changed.emit(workspace)

    def remember(self) -> None:
        if self.workspace:
            self._context.preferences.setValue(f"layouts/{self.workspace}", self.saveState(_LAYOUT_VERSION))
            self._context.preferences.setValue("workspace", self.workspace)

    def show_panel(self, title: str) -> None:
        """Here if it is open here, and otherwise in the first workspace that has it."""
        dock = self.docks[title]
        if dock.isHidden() and self.workspace not in dock.spec.places:
            self.switch_to(next(name for name in dock.spec.places if name in self.workspaces))
        dock.show()
        dock.raise_()

    def reset_layout(self) -> None:
        cells: dict[int, dict[int, list[Dock]]] = defaultdict(lambda: defaultdict(list))
        for dock in self.docks.values():
            dock.setFloating(False)
            self.removeDockWidget(dock)
            if place := dock.spec.places.get(self.workspace):
                cells[place[0]][place[1]].append(dock)
        columns = [[cells[column][row] for row in sorted(cells[column])] for column in sorted(cells)]
        self._arrange(columns)
        for dock in self.docks.values():
            if self.workspace not in dock.spec.places:  # So that it has somewhere to open.
                self.tabifyDockWidget(columns[-1][0][0], dock)
                dock.hide()
        for tabs in (tabs for rows in columns for tabs in rows):
            tabs[0].raise_()
        self._share_out(columns)

    def stop(self) -> None:
        self._turns.clear()
        self._timer.stop()

    def _place_newcomers(self, saved: bytes) -> None:
        """Panels that are newer than a saved layout go behind their usual neighbour, wherever that now is."""
        # Qt writes each dock's name as its length in bytes, and then in UTF-16.
        new = [
            dock
            for title, dock in self.docks.items()
            if (2 * len(title)).to_bytes(4) + title.encode("utf-16-be") not in saved
        ]
        old = [
            dock
            for dock in self.docks.values()
            if dock not in new and not (dock.isHidden() or dock.isFloating())
        ]
        for dock in new:
            place = dock.spec.places.get(self.workspace)
            hosts = [each for each in old if each.spec.places.get(self.workspace) == place] + old
            in_front = [each for each in old if each.on_screen] or hosts[:1]
            dock.setFloating(False)
            self.removeDockWidget(dock)
            if hosts:
                self.tabifyDockWidget(hosts[0], dock)
            else:
                self.addDockWidget(Qt.DockWidgetArea.TopDockWidgetArea, dock)
            dock.setVisible(place is not None)
            for each in in_front:
                each.raise_()

    def _uncover_controls(self) -> None:
        """Once it has been let go, a floating panel slides down off them."""
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            return
        controls = QRect(self._keep_clear.mapToGlobal(QPoint()), self._keep_clear.size())
        for dock in self.docks.values():
            if dock.isFloating() and dock.isVisible() and dock.frameGeometry().intersects(controls):
                dock.move(dock.x(), controls.bottom() + 1)

    def _arrange(self, columns: list[list[list[Dock]]]) -> None:
        for rows in columns:
            self.addDockWidget(Qt.DockWidgetArea.TopDockWidgetArea, rows[0][0], _ACROSS)
            rows[0][0].show()
        for rows in columns:
            for above, below in pairwise(rows):
                self.splitDockWidget(above[0], below[0], _DOWN)
                below[0].show()
            for first, *others in rows:
                for dock in others:
                    self.tabifyDockWidget(first, dock)
                    dock.show()

    def _share_out(self, columns: list[list[list[Dock]]]) -> None:
        workspace = WORKSPACES[self.workspace]
        if layout := self.layout():
            layout.activate()
        for index, rows in enumerate(columns):
            heights = workspace.heights[index] if index < len(workspace.heights) else (1,) * len(rows)
            self._resize([tabs[0] for tabs in rows], heights, self.height(), _DOWN)
        self._resize([rows[0][0] for rows in columns], workspace.widths, self.width(), _ACROSS)

    def _resize(self, docks: list[Dock], shares: tuple[int, ...], total: int, way: Qt.Orientation) -> None:
        if len(docks) == len(shares) > 1:
            self.resizeDocks(docks, [total * share // sum(shares) for share in shares], way)

    def _wake(self) -> None:
        if not self._timer.isActive() or self._timer.interval() > _GAP_MS:
            self._timer.start(_GAP_MS)

    def _work(self) -> None:
        self._uncover_controls()
        for _ in range(len(self._turns)):
            self._turns.rotate(-1)
            if self._turns[-1].work():
                self._timer.start(_GAP_MS)
                return
        if self._turns:
            self._timer.start(_IDLE_MS)
