"""Forms of settings. A field's widget, unit and tooltip all follow from the settings model."""

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Literal, get_args, get_origin

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from spinscope.errors import InputError
from spinscope.gui.state.draft import Draft
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Choice, as_tooltip, button, holding, label, row, set_look
from spinscope.gui.wording import label_and_unit
from spinscope.recovery.estimators import ESTIMATORS, methods_for
from spinscope.sequence.protocols import PROTOCOLS, protocol_of
from spinscope.settings.keys import fields
from spinscope.settings.schema import Settings


def choices_for(name: str, settings: Settings) -> dict[str, str] | None:
    """The values that a setting offers, each with its tooltip. None for one that is typed."""
    if name == "run.protocol":
        return {key: protocol.summary for key, protocol in PROTOCOLS.items()}
    if name == "recovery.method":
        able = methods_for("sine")
        with suppress(InputError):  # The form says what is wrong with the protocol.
            able = methods_for(protocol_of(settings).kind)
        return {"auto": "The usual one for the protocol.", **{key: ESTIMATORS[key].summary for key in able}}
    if name == "run.dressing":
        return {
            "plain": "The paper's.",
            "echo": "Cancels errors of the RF's gain and of the bias. Tried only in simulation.",
        }
    annotation = fields()[name].annotation
    return dict.fromkeys(map(str, get_args(annotation)), "") if get_origin(annotation) is Literal else None


class Field:
    """One setting: its label, its editor, and under them what is wrong with it."""

    def __init__(self, draft: Draft, name: str, title: str) -> None:
        self.name, self._draft = name, draft
        usual_title, unit = label_and_unit(name)
        tip = f"{fields()[name].description}\n{name}"
        self.title = label((title or usual_title) + (f" ({unit})" if unit else ""), tip=tip)
        self.problem = label(look="bad", wrap=True)
        self.editor = self._make_editor()
        self.editor.setObjectName(name)
        self.editor.setAccessibleName(self.title.text())
        self.editor.setToolTip(as_tooltip(tip))
        self.box: QWidget = self.editor
        if name.endswith(("file", "folder")):
            self.box = holding(row(self.editor, button("…", "Browse", self._browse), spacing=3))
        self.box.setEnabled(name not in draft.pinned)
        self._shown = True
        self._typing = False
        self._last_typed = ("", "")

    def set_shown(self, shown: bool) -> None:
        self._shown = shown
        self.title.setVisible(shown)
        self.box.setVisible(shown)
        self.problem.setVisible(shown and bool(self.problem.text()))

    def refresh(self) -> None:
        text, problem, editor = self._draft.text(self.name), self._draft.problem(self.name), self.editor
        if isinstance(editor, QCheckBox):
            editor.setChecked(text == "yes")
        elif isinstance(editor, Choice):
            self._fill(editor, text)
        elif isinstance(editor, QLineEdit) and self._needs_rewriting(editor.text(), text):
            editor.setText(text)
            editor.setCursorPosition(len(text) if self.box is not editor else 0)
        set_look(editor, "bad" if problem else "")
        self.problem.setText(problem)
        self.problem.setVisible(self._shown and bool(problem))

    def _needs_rewriting(self, shown: str, text: str) -> bool:
        """Not merely to tidy what is being typed, such as "1." into "1"."""
        return not self._typing and shown != text and self._last_typed != (shown, text)

    def _make_editor(self) -> QWidget:
        if fields()[self.name].annotation is bool:
            box = QCheckBox()
            box.clicked.connect(lambda checked: self._draft.edit(self.name, checked))
            return box
        if choices_for(self.name, self._draft.settings) is not None:
            choice = Choice()
            choice.textActivated.connect(lambda text: self._draft.edit(self.name, text))
            return choice
        # Never a spin box, which drops the comma of "1,5" or the dot of "1.5" according to the locale.
        line = QLineEdit()
        line.setMinimumWidth(50)
        if self.name == "recovery.template_file":  # Setting it reads the file, so only a whole name is tried.
            line.returnPressed.connect(lambda: self._typed(line.text()))
        else:
            line.textEdited.connect(self._typed)
        line.editingFinished.connect(self._finished)
        return line

    def _typed(self, text: str) -> None:
        self._typing = True
        self._draft.edit(self.name, text)
        self._typing, self._last_typed = False, (text, self._draft.text(self.name))

    def _finished(self) -> None:
        """Show the value as it was understood."""
        self._last_typed = ("", "")
        self.refresh()

    def _fill(self, choice: Choice, text: str) -> None:
        offered = choices_for(self.name, self._draft.settings) or {}
        offered.setdefault(text, "")
        if list(offered) != [choice.itemText(index) for index in range(choice.count())]:
            choice.clear()
            for value, tip in offered.items():
                choice.add(value, tip)
        choice.setCurrentText(text)

    def _browse(self) -> None:
        if self.name.endswith("folder"):
            dialogs.ask_folder(
                self.editor, self.title.text(), None, lambda path: self._draft.edit(self.name, path)
            )
        else:
            dialogs.ask_file(
                self.editor, self.title.text(), "", lambda path: self._draft.edit(self.name, path)
            )


class Form(QWidget):
    """`names` lists settings, or maps each to its title. `form[name]` is that `Field`."""

    def __init__(self, draft: Draft, names: Iterable[str], *, described: bool = False) -> None:
        super().__init__()
        self._draft = draft
        titles = names if isinstance(names, Mapping) else dict.fromkeys(names, "")
        self.fields = {name: Field(draft, name, title) for name, title in titles.items()}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(4)
        grid.setColumnStretch(1, 2)
        for index, field in enumerate(self.fields.values()):
            grid.addWidget(field.title, 2 * index, 0)
            grid.addWidget(field.box, 2 * index, 1)
            grid.addWidget(field.problem, 2 * index + 1, 0, 1, -1)
            if described:
                words = label(fields()[field.name].description or "", "muted", wrap=True)
                words.setAlignment(Qt.AlignmentFlag.AlignVCenter)
                grid.addWidget(words, 2 * index, 2)
                grid.setColumnStretch(2, 4)
        self.refresh()
        draft.changed.connect(self.refresh)

    def __getitem__(self, name: str) -> Field:
        return self.fields[name]

    def refresh(self) -> None:
        for field in self.fields.values():
            field.refresh()

    def mark_scanned(self, names: Collection[str]) -> None:
        """A scan gives these their values, so what their fields say does not count."""
        for name, field in self.fields.items():
            unused = name in names and name not in self._draft.problems
            field.box.setEnabled(not unused and name not in self._draft.pinned)

    def set_placeholder(self, name: str, text: str) -> None:
        if isinstance(editor := self[name].editor, QLineEdit):
            editor.setPlaceholderText(text)
