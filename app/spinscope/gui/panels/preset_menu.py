"""The run form's menu of presets."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMenu, QWidget

from spinscope.errors import InputError
from spinscope.gui import shipped
from spinscope.gui.state import presets
from spinscope.gui.state.context import SAVING, Context
from spinscope.gui.widgets import dialogs


class PresetMenu(QMenu):
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        self._context, self._owner = context, parent
        self._own: dict[str, Path] = {}
        self._removals = QMenu("Remove", self)
        self._list({})
        self._change(lambda: None)

    def _list(self, own: dict[str, Path]) -> None:
        self._own = own
        self.clear()
        self._removals.clear()
        for group in filter(None, (shipped.presets(), own)):
            for title, path in group.items():
                _add(self, title, partial(self._apply, path))
            self.addSeparator()
        _add(self, "Save the forms as a preset…", self._ask_for_title)
        for title, path in own.items():
            remove = partial(self._change, partial(presets.remove_preset, path))
            _add(
                self._removals,
                f'"{title}"…',
                partial(dialogs.confirm, self._owner, f'Remove the preset "{title}"?', "Remove", remove),
            )
        if own:
            QMenu.addMenu(self, self._removals)

    def _apply(self, path: Path) -> None:
        def fill(preset: presets.Preset) -> None:
            self._context.draft.update(preset.values)
            self._context.scan_form.set_rows(preset.scan_rows, preset.shuffled)

        self._context.tasks.start(lambda _: presets.read_preset(path), fill, light=True)

    def _ask_for_title(self) -> None:
        dialogs.ask_texts(
            self._owner, "Save a preset", "The run, its signal and any scan.", {"Name": ""}, self._save
        )

    def _save(self, answers: list[str]) -> None:
        context, title = self._context, " ".join(answers[0].split())
        try:
            settings = context.draft.valid_settings()
        except InputError as refusal:
            context.notices.warn(f"The preset is not saved. {refusal}")
            return
        work = partial(
            presets.save_preset, title, settings, context.scan_form.rows, context.scan_form.shuffled
        )
        if title in self._own:
            dialogs.confirm(
                self._owner, f'Replace your preset "{title}"?', "Replace", partial(self._change, work)
            )
        else:
            self._change(work)

    def _change(self, change: Callable[[], object]) -> None:
        def work(_: object) -> dict[str, Path]:
            change()
            return presets.presets_in(presets.own_presets_folder())

        self._context.tasks.start(work, self._list, lane=SAVING, light=True)


def _add(menu: QMenu, title: str, act: Callable[[], object]) -> None:
    action = QAction(title.replace("&", "&&"), menu)
    action.triggered.connect(lambda: act())
    menu.addAction(action)
