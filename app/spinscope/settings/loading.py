"""Reading settings from a file, the command line or a form."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any, get_origin

import platformdirs
from pydantic import ValidationError

from spinscope.errors import InputError
from spinscope.files.text import read_text
from spinscope.settings.ini import Line, normal_name, parse_ini
from spinscope.settings.keys import SECTIONS, fields, suggestion, unknown_setting
from spinscope.settings.schema import Settings
from spinscope.settings.values import format_value, parse_value

FILE_NAME = "settings.ini"


class SettingError(InputError):
    """One setting is wrong. `name` and `cause` let a form mark the field."""

    def __init__(self, name: str, cause: str, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.name = name
        self.cause = cause


@dataclass(frozen=True)
class Change:
    name: str
    value: Any
    place: str = ""


def usual_settings_path() -> Path:
    """settings.ini in the working folder if there is one, else the user's own, which may not exist yet."""
    here = Path(FILE_NAME)
    return here.resolve() if here.is_file() else platformdirs.user_config_path("spinscope", False) / FILE_NAME


def load_settings(file: Path | None = None, assignments: Sequence[str] = ()) -> Settings:
    """The defaults, then the file (or the usual one), then each "section.key=value"."""
    if file is None and usual_settings_path().is_file():
        file = usual_settings_path()
    from_file = [] if file is None else file_changes(file)
    return apply_changes(Settings(), [*from_file, *assignment_changes(assignments)])


def with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """A copy with values by dotted name. Text is read as a person would type it."""
    return apply_changes(settings, [_change(name, value, "") for name, value in values.items()])


def file_changes(file: Path) -> list[Change]:
    return text_changes(read_text(file), file)


def text_changes(text: str, file: Path) -> list[Change]:
    changes: list[Change] = []
    first_lines: dict[str, int] = {}
    for line in parse_ini(text, str(file)):
        place, name = f"{file}, line {line.number}", f"{line.section}.{line.key}"
        if line.section not in SECTIONS:
            raise InputError(
                f"{place}: there is no section [{line.section}]. {suggestion(line.section, SECTIONS)}"
            )
        if line.key is None:
            continue
        if first_lines.setdefault(name, line.number) != line.number:
            raise SettingError(name, f"{name} is already set on line {first_lines[name]}", place)
        _refuse_list_cut_by_comment(name, line, place)
        changes.append(_change(name, _beside(file, line.value) if _is_path(name) else line.value, place))
    return changes


def assignment_changes(assignments: Iterable[str]) -> list[Change]:
    changes = []
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: expected section.key=value, such as run.shots=40")
        changes.append(_change(normal_name(name), text, "command line", commas_separate=True))
    return changes


def apply_changes(settings: Settings, changes: Iterable[Change]) -> Settings:
    """Validates all the changes together, so their order does not matter."""
    latest = {change.name: change for change in changes}
    sections = {name: dict(section) for name, section in settings}
    for name, change in latest.items():
        section, _, key = name.partition(".")
        sections[section][key] = change.value
    try:
        return Settings.model_validate(sections, context=sections)
    except ValidationError as error:
        raise _explain(error, latest) from None


def _change(name: str, value: Any, place: str, *, commas_separate: bool = False) -> Change:
    if name not in fields():
        raise SettingError(name, unknown_setting(name), place)
    if not isinstance(value, str | Path):
        value = value.tolist() if hasattr(value, "tolist") else value  # numpy's numbers and arrays.
        is_list = get_origin(fields()[name].annotation) is tuple
        return Change(name, (value,) if is_list and isinstance(value, int | float) else value, place)
    if _is_path(name):
        value = os.path.expanduser(value)  # noqa: PTH111 - no shell does it after an equals sign
    try:
        parsed = parse_value(str(value), fields()[name].annotation, commas_separate=commas_separate)
    except ValueError as error:
        raise SettingError(name, f"{name} = {str(value)[:80]}: {error}", place) from None
    return Change(name, parsed, place)


def _explain(error: ValidationError, changes: Mapping[str, Change]) -> SettingError:
    problem = error.errors()[0]
    name = ".".join(map(str, problem["loc"][:2]))
    cause = re.sub(r"^(Input|String|Tuple) should", "must", problem["msg"].removeprefix("Value error, "))
    if name in changes:
        value = format_value(changes[name].value)[:80]
        return SettingError(name, f"{name} = {value}: {cause}", changes[name].place)
    # A rule that ties several keys of a section together.
    suspects = [change for change in changes.values() if change.name.startswith(f"{name}.")]
    named = [change for change in suspects if change.name.partition(".")[2] in cause]
    culprit = (named or suspects or [Change(name, None)])[-1]
    return SettingError(culprit.name, f"[{name}] {cause}", culprit.place)


def _refuse_list_cut_by_comment(name: str, line: Line, place: str) -> None:
    is_list = name in fields() and get_origin(fields()[name].annotation) is tuple
    if is_list and line.value and re.fullmatch(r"\s+;[\s;,.+-]*\d[\d\s;,.+-]*", line.comment):
        cause = f"{line.comment.strip()!r} could be a comment or more values; use commas, or # for a comment"
        raise SettingError(name, f"{name}: {cause}", place)


def _is_path(name: str) -> bool:
    return name.endswith(("file", "folder"))


def _beside(file: Path, path: str) -> str:
    """A relative path in a file starts from that file, wherever the program was started."""
    if not path or PureWindowsPath(path).drive:
        return path
    return str(file.resolve().parent / os.path.expanduser(path.replace("\\", "/")))  # noqa: PTH111
