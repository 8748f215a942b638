"""What the operator has said about other programs' folders. It is kept with the window, never in them."""

import json
from contextlib import suppress
from pathlib import Path

from PyQt6.QtCore import QSettings

from spinscope.gui.flag_advice import FIELDS
from spinscope.gui.state.draft import Draft
from spinscope.storage.folder import RunSource
from spinscope.storage.foreign import ForeignOptions
from spinscope.storage.sources import is_foreign, open_source

_KEY, _MOST_KEPT = "foreign_folders", 200


class ForeignFolders:
    def __init__(self, preferences: QSettings, draft: Draft) -> None:
        self._preferences, self._draft = preferences, draft
        self._answers: dict[str, list[str]] = {}
        with suppress(ValueError, TypeError, AttributeError):
            kept = json.loads(str(preferences.value(_KEY)))
            self._answers = {path: [str(a), str(b), str(c)] for path, (a, b, c) in kept.items()}

    def answers(self, folder: Path) -> list[str]:
        """In the order of `FIELDS`."""
        return self._answers.get(str(folder), [""] * len(FIELDS))

    def set_answers(self, folder: Path, answers: list[str]) -> None:
        self._answers = dict([*self._answers.items(), (str(folder), answers)][-_MOST_KEPT:])
        self._preferences.setValue(_KEY, json.dumps(self._answers))

    def open(self, folder: Path) -> RunSource:
        """Any folder of shots, ours too. Any thread may call it."""
        if not is_foreign(folder):
            return open_source(folder)
        roles, table, name = (text.strip() or None for text in self.answers(folder))
        options = ForeignOptions(
            frequency_table=folder / table if table else None, frequency_global=name, roles=roles
        )
        return open_source(folder, self._draft.settings, options)
