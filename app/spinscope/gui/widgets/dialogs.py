"""Questions. Each calls back instead of waiting, so the run's events go on being handled."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QInputDialog,
    QLineEdit,
    QMessageBox,
    QWidget,
)

from spinscope.gui.widgets.basics import button, column, label, row

_WATCH_MS = 100


def confirm(
    parent: QWidget,
    question: str,
    verb: str,
    on_yes: Callable[[], object],
    other: str = "Cancel",
    *,
    applies: Callable[[], bool] = lambda: True,
) -> None:
    """Once it no longer `applies`, the question goes away, and a late yes does nothing."""
    box = QMessageBox(parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    yes = box.addButton(verb, QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(other, QMessageBox.ButtonRole.RejectRole))
    box.buttonClicked.connect(lambda clicked: on_yes() if clicked is yes and applies() else None)
    watch = QTimer(box)
    watch.timeout.connect(lambda: None if applies() else box.close())
    watch.start(_WATCH_MS)
    _open(box, verb)


def tell(parent: QWidget, title: str, text: str) -> None:
    box = QMessageBox(parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    _open(box, title)


def ask_count(
    parent: QWidget, title: str, prompt: str, most: int, on_answer: Callable[[int], object]
) -> None:
    dialog = QInputDialog(parent)
    dialog.setLabelText(prompt)
    dialog.setIntRange(1, most)
    dialog.setIntValue(min(10, most))
    dialog.intValueSelected.connect(on_answer)
    _open(dialog, title)


def ask_texts(
    parent: QWidget,
    title: str,
    prompt: str,
    fields: Mapping[str, str],
    on_answer: Callable[[list[str]], object],
    hints: Mapping[str, str] | None = None,
    browsable: str = "",
) -> None:
    """`fields` has each one's title and first text. The `browsable` one names a file."""
    dialog, form = QDialog(parent), QFormLayout()
    editors = {name: QLineEdit(text) for name, text in fields.items()}
    for name, editor in editors.items():
        editor.setObjectName(name)
        editor.setPlaceholderText((hints or {}).get(name, ""))
        line = row(editor)
        if name == browsable:
            browse = button(
                "…",
                "Browse",
                lambda: ask_file(dialog, browsable, "", lambda path: editors[browsable].setText(str(path))),
            )
            browse.setAutoDefault(False)
            line.addWidget(browse)
        form.addRow(name, line)
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    dialog.accepted.connect(lambda: on_answer([editor.text() for editor in editors.values()]))
    dialog.setLayout(column(label(prompt, wrap=True), form, buttons, margin=12, spacing=10))
    dialog.setMinimumWidth(dialog.fontMetrics().horizontalAdvance("0" * (72 if hints else 40)))
    _open(dialog, title)


def ask_file(parent: QWidget, title: str, kinds: str, on_answer: Callable[[Path], object]) -> None:
    """`kinds` is like "Tables (*.csv *.txt)"."""
    dialog = _file_dialog(parent, on_answer)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.setNameFilters([kinds, "All files (*)"] if kinds else [])
    _open(dialog, title)


def ask_folder(parent: QWidget, title: str, start: Path | None, on_answer: Callable[[Path], object]) -> None:
    dialog = _file_dialog(parent, on_answer)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    if start is not None:
        dialog.setDirectory(str(start))
    _open(dialog, title)


def ask_new_file(
    parent: QWidget, title: str, name: str, kinds: dict[str, str], on_answer: Callable[[Path], object]
) -> None:
    """`kinds` is like {"png": "PNG image"}. A name typed without a suffix gets that of the chosen kind."""
    filters = {f"{words} (*.{suffix})": suffix for suffix, words in kinds.items()}
    dialog = _file_dialog(parent, on_answer)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setNameFilters(filters)
    dialog.setDefaultSuffix(next(iter(kinds)))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(filters[chosen]))
    dialog.selectFile(name)
    _open(dialog, title)


def _file_dialog(parent: QWidget, on_answer: Callable[[Path], object]) -> QFileDialog:
    dialog = QFileDialog(parent)
    # A native dialog may block the window, and with it Outputs off.
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.fileSelected.connect(lambda path: on_answer(Path(path)))
    return dialog


def _open(dialog: QDialog, title: str) -> None:
    """Not modal: Outputs off must always be in reach. It takes the place of any other with its title."""
    owner = dialog.parentWidget()
    while owner is not None and (above := owner.parentWidget()) is not None:
        owner = above
    for other in owner.findChildren(QDialog) if owner else ():
        if other.windowTitle() == title and other.isVisible():
            other.close()
    dialog.setWindowTitle(title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.show()
