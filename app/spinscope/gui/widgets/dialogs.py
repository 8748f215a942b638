"""Questions. Each calls back instead of waiting, so the run's events go on being handled."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QDialog, QFileDialog, QInputDialog, QMessageBox, QWidget


def confirm(
    parent: QWidget, question: str, verb: str, on_yes: Callable[[], object], other: str = "Cancel"
) -> None:
    box = QMessageBox(parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    yes = box.addButton(verb, QMessageBox.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(other, QMessageBox.ButtonRole.RejectRole))
    box.buttonClicked.connect(lambda clicked: on_yes() if clicked is yes else None)
    _open(box, "Spinscope")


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
    """Not modal: Outputs off must always be in reach."""
    dialog.setWindowTitle(title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.show()
