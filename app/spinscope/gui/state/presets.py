"""Presets: small settings files that fill in the forms. Spinscope's own, and the user's."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from spinscope.errors import InputError, writing_to
from spinscope.files.text import read_text
from spinscope.gui.state.form_memory import FORM_SECTIONS
from spinscope.settings.ini import quote
from spinscope.settings.keys import flatten
from spinscope.settings.loading import text_changes
from spinscope.settings.saving import write_settings_text
from spinscope.settings.schema import Settings
from spinscope.settings.values import format_value

_SCAN_LINE = re.compile(r"^# over (\S+) *=(.*)$", re.MULTILINE)
_SHUFFLE_LINE = "# shuffle"


@dataclass(frozen=True)
class Preset:
    values: dict[str, Any]
    scan_rows: Iterable[tuple[str, str]]
    shuffled: bool


def presets_in(folder: Path) -> dict[str, Path]:
    """By the title on their first line, or else by their name."""
    found = {}
    for path in sorted(folder.glob("*.ini")):
        first = ""
        with suppress(InputError):  # It is listed anyway, and says what is wrong when it is chosen.
            first = read_text(path).partition("\n")[0]
        found[(first.startswith("#") and first.strip("# ")) or path.stem] = path
    return found


def own_presets_folder() -> Path:
    return platformdirs.user_config_path("spinscope", False) / "presets"


def read_preset(path: Path) -> Preset:
    text = read_text(path)
    values = {change.name: change.value for change in text_changes(text, path)}
    rows = [(name, typed.strip()) for name, typed in _SCAN_LINE.findall(text)]
    return Preset(values, rows, _SHUFFLE_LINE in text.splitlines()[1:])


def save_preset(title: str, settings: Settings, scan_rows: Iterable[tuple[str, str]], shuffled: bool) -> None:
    """In place of any with that title. The scan goes in comments, so that `--settings` can read the file."""
    if not (title := " ".join(title.strip("# ").split())):
        raise InputError("A preset needs a name.")
    lines = [
        f"# {title}",
        *(f"# over {name} = {text}" for name, text in scan_rows),
        *[_SHUFFLE_LINE] * shuffled,
    ]
    values = flatten(settings)
    for prefix in FORM_SECTIONS:
        lines += ["", f"[{prefix.rstrip('.')}]"]
        lines += [
            f"{name.removeprefix(prefix)} = {quote(format_value(value))}".rstrip()
            for name, value in values.items()
            if name.startswith(prefix) and name != "run.folder"
        ]
    write_settings_text(
        presets_in(own_presets_folder()).get(title) or _unused_path(title), "\n".join(lines) + "\n"
    )


def remove_preset(path: Path) -> None:
    with writing_to(path):
        path.unlink(missing_ok=True)


def _unused_path(title: str) -> Path:
    # The prefix keeps clear of the names that Windows reserves, such as con.
    stem, folder, number = (
        "preset-" + re.sub(r"\W+", "-", title.lower())[:60].strip("-"),
        own_presets_folder(),
        1,
    )
    while (path := folder / f"{stem}{f'-{number}' if number > 1 else ''}.ini").exists():
        number += 1
    return path
