"""Using the window as a person does: by clicks and keys, on what is in sight."""

from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QDialog,
    QFileDialog,
    QLabel,
    QLineEdit,
    QTabBar,
)

from spinscope.gui.panels.registry import PANELS

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
# Long enough for numba to compile on a busy machine. Nothing waits this long unless it fails.
PATIENCE_MS = 180_000


class User:
    def __init__(self, qtbot, window):
        self.qtbot, self.window, self.context = qtbot, window, window.context
        self.station, self.viewer, self.controls = self.context.station, self.context.viewer, window.controls

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def settle(self):
        """Until the background work is done and every panel in sight shows it."""
        self.wait(
            lambda: (
                self.window.desk.workspace
                and not self.context.tasks.pending
                and (self.viewer.path is None or self.viewer.settled or self.viewer.stale)
                and self.window.desk.up_to_date
            )
        )

    def wait_for_end(self):
        """Of a run that has just been asked for. Returns its snapshot."""
        self.wait(lambda: not self.context.tasks.pending and self.controls.start.isEnabled())
        assert self.station.state == "finished", self.notices
        path = self.station.sequencer.path
        saved = len(list(path.glob("shots/*.h5")))
        self.wait(lambda: (view := self.viewer.view) and view.path == path and view.attempts == saved)
        self.wait(lambda: self.viewer.view.snapshot.manifest.finished)
        self.settle()
        return self.snapshot

    def run(self):
        self.click(self.controls.start)
        return self.wait_for_end()

    @property
    def snapshot(self):
        return self.viewer.view.snapshot

    @property
    def notices(self):
        return " ".join(
            text.text() for text in self.window.notice_board.findChildren(QLabel) if text.isVisible()
        )

    def panel(self, title):
        """Bring it into sight through the tabs."""
        desk = self.window.desk
        self.wait(lambda: desk.workspace)
        places = next(spec.places for spec in PANELS if spec.title == title)
        if desk.workspace not in places:
            self._click_tab(next(iter(places)))
        self._click_tab(title, among=desk)
        dock = desk.docks[title]
        self.wait(lambda: dock.on_screen and dock.panel and not dock.panel.dirty)
        return dock.panel

    def caption(self, title):
        return self.window.desk.docks[title].caption.text()

    def click(self, widget):
        self.wait(lambda: widget.isVisible() and widget.isEnabled())
        QTest.mouseClick(widget, LEFT, pos=QPoint(8, widget.height() // 2))

    def answer(self, text):
        """Press the button of a notice or a dialog."""

        def find():
            places = [self.window.notice_board, *self.window.findChildren(QDialog)]
            buttons = [each for place in places for each in place.findChildren(QAbstractButton)]
            return next(
                (each for each in buttons if each.isVisible() and each.text().strip("&") == text), None
            )

        self.wait(find)
        self.click(find())

    def answer_with_path(self, path):
        dialog = next(each for each in self.window.findChildren(QFileDialog) if each.isVisible())
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def type(self, editor, text):
        self.wait(lambda: editor.isVisible() and editor.isEnabled())
        editor.setFocus()
        QTest.keySequence(editor, QKeySequence("Ctrl+A"))
        QTest.keyClick(editor, Qt.Key.Key_Delete)
        QTest.keyClicks(editor, text)

    def choose(self, box, text):
        self.wait(box.isVisible)
        wanted = box.findText(text)
        assert wanted >= 0, f"{text} is not offered"
        for _ in range(abs(wanted - box.currentIndex())):
            QTest.keyClick(box, Qt.Key.Key_Down if wanted > box.currentIndex() else Qt.Key.Key_Up)

    def fill(self, title, values):
        form = self.panel(title).form
        for name, text in values.items():
            editor = form[name].editor
            (self.type if isinstance(editor, QLineEdit) else self.choose)(editor, text)

    def scan(self, values, *, shuffle=False):
        """Add a row to the run form for each setting."""
        form = self.panel("Run")
        for name, text in values.items():
            self.click(form.add_scan)
            row = form.scan.rows[len(self.context.scan_form.rows) - 1]
            row.name.setCurrentText(name)
            self.type(row.values, text)
        if shuffle:
            self.click(form.scan.shuffle)

    def menu(self, text, menus=None):
        """The entry of the menu bar, or of the given menu, that begins with this."""
        actions = (menus or self.window.menus).findChildren(QAction)
        return next(each for each in actions if each.text().replace("&", "").startswith(text))

    def dialogs(self):
        return [each for each in self.window.findChildren(QDialog) if each.isVisible()]

    def cells(self, table, heading):
        model = table.model()
        headings = [
            model.headerData(index, Qt.Orientation.Horizontal) for index in range(model.columnCount())
        ]
        return [model.data(model.index(row, headings.index(heading))) for row in range(model.rowCount())]

    def press(self, keys):
        self.window.activateWindow()
        self.wait(lambda: QApplication.activeWindow() is self.window)
        QTest.keySequence(self.window, QKeySequence(keys))

    def pick(self, table, row, *, also=False):
        self.wait(lambda: len(table.items) > row)
        index = table.model().index(row, 0)
        table.scrollTo(index)
        modifier = Qt.KeyboardModifier.ControlModifier if also else PLAIN
        QTest.mouseClick(table.viewport(), LEFT, modifier, table.visualRect(index).center())

    def hover(self, figure, axes, at):
        for _ in range(2):
            self.qtbot.wait(8)  # pyqtgraph ignores moves that come faster than 100 a second.
            figure.canvas.grab()  # Painting lays the axes out.
        point = figure.canvas.mapFromScene(axes.item.getViewBox().mapViewToScene(QPointF(*at)))
        QTest.mouseMove(figure.canvas.viewport(), point)
        return point

    def click_plot(self, figure, axes, at):
        QTest.mouseClick(figure.canvas.viewport(), LEFT, pos=self.hover(figure, axes, at))

    def drag(self, figure, axes, start, end):
        QTest.mousePress(figure.canvas.viewport(), LEFT, pos=self.hover(figure, axes, start))
        for share in (0.5, 0.8, 1.0):
            point = self.hover(figure, axes, [a + share * (b - a) for a, b in zip(start, end, strict=True)])
        QTest.mouseRelease(figure.canvas.viewport(), LEFT, pos=point)

    def _click_tab(self, text, among=None):
        self.qtbot.wait(1)
        for bar in (among or self.window).findChildren(QTabBar):
            for index in range(bar.count()):
                if bar.tabText(index) == text and not bar.visibleRegion().isEmpty():
                    QTest.mouseClick(bar, LEFT, pos=bar.tabRect(index).center())
                    return
