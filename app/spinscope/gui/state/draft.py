"""Settings as they are being edited. Every field that shows a setting shares one draft."""

from collections.abc import Collection, Mapping
from typing import Any

from PyQt6.QtCore import QObject

from spinscope.gui.qt_signal import new_signal
from spinscope.settings.keys import differences, flatten
from spinscope.settings.loading import SettingError, with_values
from spinscope.settings.schema import Settings
from spinscope.settings.values import format_value


class Draft(QObject):
    """`settings` is always valid: a bad entry is held aside, and its setting keeps the saved value."""

    changed = new_signal()
    """The settings or the problems."""
    edited = new_signal()
    """The same, but only where `edit` or `update` did it."""

    def __init__(self, saved: Settings, pinned: Collection[str] = ()) -> None:
        super().__init__()
        self.saved = self.settings = saved
        self.pinned = pinned
        """Settings that cannot be edited."""
        self.problems: dict[str, str] = {}
        """What is wrong with each bad entry."""
        self.objection: SettingError | None = None
        """A fault of the settings as a whole, such as a broken limit."""
        self._bad: dict[str, Any] = {}

    @property
    def unsaved(self) -> dict[str, Any]:
        return differences(self.saved, self.settings)

    def text(self, name: str) -> str:
        section, _, key = name.partition(".")
        return format_value(self._bad.get(name, getattr(getattr(self.settings, section), key)))

    def problem(self, name: str) -> str:
        objected = self.objection is not None and self.objection.name == name
        return self.problems.get(name) or (self.objection.cause if self.objection and objected else "")

    def valid_settings(self, ignoring: tuple[str, ...] = ()) -> Settings:
        """For whatever moves an output: it must not go by a value other than the one on the screen.

        `ignoring` has the beginnings of names that do not matter to the caller.
        """
        for name, cause in self.problems.items():
            if not name.startswith(ignoring):
                raise SettingError(name, f"{name}: {cause}")
        return self.settings

    def edit(self, name: str, value: Any) -> None:
        self.update({name: value})

    def update(self, values: Mapping[str, Any]) -> None:
        """Text is read as a person would type it."""
        new = {name: value for name, value in values.items() if name not in self.pinned}
        wanted = {name: value for name, value in (self.unsaved | self._bad).items() if name not in new} | new
        self._bad, self.problems = {}, {}
        while True:
            try:
                self.settings = with_values(self.saved, wanted)
                break
            except SettingError as error:
                name = error.name if error.name in wanted else next(reversed(wanted))
                self._bad[name] = wanted.pop(name)
                self.problems[name] = error.cause.removeprefix(f"{name} = {self.text(name)[:80]}: ")
        self.changed.emit()
        self.edited.emit()

    def object_to(self, objection: SettingError | None) -> None:
        if objection is not None or self.objection is not None:
            self.objection = objection
            self.changed.emit()

    def revert(self) -> None:
        self.update(flatten(self.saved))

    def reset(self, saved: Settings, settings: Settings | None = None) -> None:
        """Forget the bad entries, and go on from these."""
        self.saved, self.settings = saved, settings or saved
        self._bad, self.problems = {}, {}
        self.changed.emit()

    def mark_saved(self, saved: Settings) -> None:
        self.saved = saved
        self.changed.emit()
