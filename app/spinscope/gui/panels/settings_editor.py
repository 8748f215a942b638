"""Every setting. A change holds for the next run at once, and for the next start when it is saved."""

from pathlib import Path

from PyQt6.QtWidgets import QLineEdit, QListWidget

from spinscope.exchange.wording import counted
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.state.tasks import SAVING
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import Line, as_tooltip, button, column, holding, label, row, scrolling
from spinscope.gui.widgets.fields import Form
from spinscope.settings.keys import SECTIONS, fields
from spinscope.settings.loading import apply_changes, file_changes
from spinscope.settings.saving import update_settings_file

_CHANGED = "not saved"
_MOST_FOUND = 30


class SettingsPanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.search = QLineEdit()
        self.search.setPlaceholderText("Search all settings")
        self.search.setClearButtonEnabled(True)
        self.search.textChanged.connect(self._relist)
        self.sections = QListWidget()
        self.sections.addItems([*SECTIONS, _CHANGED])
        self.sections.setCurrentRow(0)
        self.sections.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 16))
        self.sections.currentRowChanged.connect(self._section_chosen)
        self.form = Form(context.draft, ())
        self._page = scrolling(column())
        self._relist()
        path = context.launch.settings_path
        self.state = Line("muted")
        self.load = button(
            "Load…", "Take the values of another settings file. It connects nothing.", self._ask_for_file
        )
        self.revert = button("Revert", "Go back to the saved values", context.draft.revert)
        self.save = button("Save", "", self._save, "primary")
        self.save.setToolTip(as_tooltip(f"Write the changes to {path}. Its comments stay."))
        buttons = row(self.state, self.load, self.revert, self.save)
        self.setLayout(column(self.search, row(self.sections, self._page), buttons, margin=6))
        context.draft.changed.connect(self.invalidate)

    def refresh(self) -> None:
        draft = self.context.draft
        unsaved = draft.unsaved
        self.caption = self.context.launch.settings_path.name
        if draft.problems:
            self.state.setText(f"Mend {', '.join(draft.problems)} before saving.")
        else:
            self.state.setText(f"In use, and not saved: {', '.join(unsaved)}" if unsaved else "No changes")
        self.save.setEnabled(bool(unsaved) and not draft.problems)
        self.revert.setEnabled(bool(unsaved or draft.problems))

    def _section_chosen(self) -> None:
        if self.search.text():
            self.search.clear()
        else:
            self._relist()

    def _relist(self) -> None:
        heading, names = self._listing()
        self.form = Form(self.context.draft, names, described=True)
        self._page.setWidget(holding(column(label(heading, "heading", wrap=True), self.form, None, margin=6)))

    def _listing(self) -> tuple[str, dict[str, str]]:
        """A heading, and the settings under it with their titles."""
        draft, section = self.context.draft, [*SECTIONS, _CHANGED][self.sections.currentRow()]
        if words := self.search.text().lower().split():
            found = [
                name
                for name, field in fields().items()
                if all(word in f"{name} {field.description}".lower() for word in words)
            ]
            more = f", of which these are the first {_MOST_FOUND}" if len(found) > _MOST_FOUND else ""
            return f"{counted(len(found), 'setting')} found{more}", {
                name: name for name in found[:_MOST_FOUND]
            }
        if section == _CHANGED:
            return "Changed since the last save", {name: name for name in (*draft.problems, *draft.unsaved)}
        names = [name for name in fields() if name.startswith(f"{section}.")]
        return (SECTIONS[section].__doc__ or section).replace("`", ""), dict.fromkeys(names, "")

    def _save(self) -> None:
        draft, path = self.context.draft, self.context.launch.settings_path
        settings, values = draft.settings, draft.unsaved

        def saved(_: None) -> None:
            draft.mark_saved(settings)
            self.context.notices.inform(f"Saved {counted(len(values), 'change')} to {path}")

        self.context.tasks.start(lambda _: update_settings_file(path, values), saved, lane=SAVING, light=True)

    def _ask_for_file(self) -> None:
        dialogs.ask_file(self, "Load settings", "Settings (*.ini)", self._load)

    def _load(self, path: Path) -> None:
        draft = self.context.draft
        before = draft.settings

        def read(_: object) -> dict[str, object]:
            changes = file_changes(path)
            apply_changes(before, changes)  # So that a bad file changes nothing, and is refused by line.
            return {change.name: change.value for change in changes}

        def show(values: dict[str, object]) -> None:
            draft.update(values)
            self.search.clear()
            self.sections.setCurrentRow(len(SECTIONS))
            self._relist()

        self.context.tasks.start(read, show, light=True)
