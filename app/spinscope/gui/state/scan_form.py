"""The scan in the run form, as it is being typed. With no rows, the form describes a single run."""

from collections.abc import Iterable

from PyQt6.QtCore import QObject

from spinscope.gui.qt_signal import new_signal
from spinscope.settings.scan_grid import ScanGrid, format_values, parse_grid


class ScanForm(QObject):
    changed = new_signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: tuple[tuple[str, str], ...] = ()
        """A setting's name, and the text of its values."""
        self.shuffled = False

    def grid(self) -> ScanGrid | None:
        """Raises `SettingError` if a row is bad."""
        return parse_grid(self.rows, self.shuffled) if self.rows else None

    def set_rows(self, rows: Iterable[tuple[str, str]], shuffled: bool) -> None:
        if (rows := tuple(rows), shuffled) != (self.rows, self.shuffled):
            self.rows, self.shuffled = rows, shuffled
            self.changed.emit()

    def set_grid(self, grid: ScanGrid | None) -> None:
        axes = {} if grid is None else grid.axes
        self.set_rows(
            ((name, format_values(values)) for name, values in axes.items()), bool(grid and grid.shuffled)
        )
