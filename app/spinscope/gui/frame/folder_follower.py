"""For `spinscope watch` on a folder of runs, or on a scan: opening whichever run had a shot last."""

from pathlib import Path

from PyQt6.QtCore import QObject, QTimer

from spinscope.gui.state.context import Context
from spinscope.storage.library import newest_run
from spinscope.storage.scan_folder import is_scan

_POLL_MS = 1000


class FolderFollower(QObject):
    def __init__(self, context: Context, folder: Path) -> None:
        super().__init__()
        QObject.setParent(self, context)
        self._context, self._folder = context, folder
        self._newest: Path | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._look)
        self._look()

    def _look(self) -> None:
        def find(_: object) -> tuple[Path | None, bool]:
            newest = newest_run(self._folder)
            return newest, newest is not None and is_scan(newest.parent)

        self._context.tasks.start(
            find, lambda found: self._show(*found), on_end=lambda: self._timer.start(_POLL_MS), light=True
        )

    def _show(self, newest: Path | None, in_scan: bool) -> None:
        viewer, catalogue = self._context.viewer, self._context.catalogue
        if newest is None or newest == self._newest:
            return
        if viewer.path in (None, self._newest):  # Not from someone who has opened another in Results.
            viewer.open(newest)
        self._newest = viewer.live_path = newest
        if in_scan or not catalogue.gathering:
            catalogue.choose((newest.parent if in_scan else newest,), gathering=not in_scan)
        else:
            catalogue.gather(newest)
