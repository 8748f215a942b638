"""A read-only table whose cells are worked out only when they are on the screen."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, Generic, TypeVar

from PyQt6.QtCore import QAbstractTableModel, QEvent, QItemSelectionModel, QModelIndex, Qt
from PyQt6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from spinscope.gui.qt_signal import new_signal
from spinscope.gui.widgets.basics import as_tooltip

Item = TypeVar("Item")
_ROOT = QModelIndex()


class _Rows(QAbstractTableModel):
    items: Sequence[Any]

    def __init__(self, columns: dict[str, Callable[[Any], str]]) -> None:
        super().__init__()
        self.set_columns(columns)

    def set_columns(self, columns: dict[str, Callable[[Any], str]]) -> None:
        self.beginResetModel()
        self.items = ()
        self._titles, self._cells = list(columns), list(columns.values())
        self.endResetModel()

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.items)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        return len(self._titles)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.ToolTipRole):
            return None
        text = self._cells[index.column()](self.items[index.row()])
        return as_tooltip(text) if role == Qt.ItemDataRole.ToolTipRole else text

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        across = orientation == Qt.Orientation.Horizontal
        return self._titles[section] if across and role == Qt.ItemDataRole.DisplayRole else None

    def replace(self, items: Sequence[Any]) -> None:
        """Without a reset, which would lose the selection and the scroll position."""
        before, after = len(self.items), len(items)
        if after > before:
            self.beginInsertRows(_ROOT, before, after - 1)
        elif after < before:
            self.beginRemoveRows(_ROOT, after, before - 1)
        self.items = items
        if after > before:
            self.endInsertRows()
        elif after < before:
            self.endRemoveRows()


class Table(QTableView, Generic[Item]):
    """`columns` maps each heading to the text of an item's cell. The last takes the spare width."""

    picked = new_signal()
    """The selection changed."""

    def __init__(
        self, columns: dict[str, Callable[[Item], str]], widths: Sequence[int], lines: int = 1
    ) -> None:
        """`widths` are in characters, for all columns but the last. A cell has so many `lines`."""
        super().__init__()
        self._rows, self._widths, self._lines = _Rows(columns), widths, lines
        self.setModel(self._rows)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setAlternatingRowColors(True)
        self.setMinimumHeight(50)
        across, down, selection = self.horizontalHeader(), self.verticalHeader(), self.selectionModel()
        assert across is not None and down is not None and selection is not None
        across.setStretchLastSection(True)
        across.setHighlightSections(False)
        across.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        down.hide()
        down.setMinimumSectionSize(8)
        down.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        selection.selectionChanged.connect(lambda: self.picked.emit())
        self._across, self._down, self._selection = across, down, selection
        self._fitted_to = 0
        self._fit_font()

    @property
    def items(self) -> Sequence[Item]:
        return self._rows.items

    @property
    def selected(self) -> list[Item]:
        return [self.items[row] for row in sorted(index.row() for index in self._selection.selectedRows())]

    def set_columns(self, columns: dict[str, Callable[[Item], str]], widths: Sequence[int]) -> None:
        """It empties the table."""
        self._rows.set_columns(columns)
        self._widths, self._fitted_to = widths, 0

    def show_items(self, items: Sequence[Item]) -> None:
        self._fit_font()
        self._rows.replace(items)
        if viewport := self.viewport():
            viewport.update()

    def show_keeping_selection(
        self, items: Sequence[Item], key: Callable[[Item], object], keys: Collection[object] | None = None
    ) -> None:
        """For rows that change places, or to select those with `keys`. It does not emit `picked`."""
        selected = {key(item) for item in self.selected}
        keys = selected if keys is None else set(keys)
        if list(map(key, items)) == list(map(key, self.items)) and keys == selected:
            self.show_items(items)
            return
        self.blockSignals(True)
        self._selection.clear()
        self.show_items(items)
        flags = QItemSelectionModel.SelectionFlag
        for row in (row for row, item in enumerate(items) if key(item) in keys):
            self._selection.setCurrentIndex(self._rows.index(row, 0), flags.Select | flags.Rows)
        self.blockSignals(False)

    def fit_height(self, most_rows: int) -> None:
        rows_height = min(len(self.items), most_rows) * self._down.defaultSectionSize()
        self.setFixedHeight(self._across.sizeHint().height() + rows_height + 2)

    def changeEvent(self, event: QEvent | None) -> None:
        super().changeEvent(event)
        if event is not None and event.type() == QEvent.Type.FontChange and hasattr(self, "_fitted_to"):
            self._fit_font()

    def _fit_font(self) -> None:
        metrics = self.fontMetrics()
        if metrics.height() != self._fitted_to:
            self._fitted_to = metrics.height()
            self._down.setDefaultSectionSize(self._lines * metrics.height() + 6)
            for index, width in enumerate(self._widths):
                self.setColumnWidth(index, metrics.horizontalAdvance("0" * width) + 10)
