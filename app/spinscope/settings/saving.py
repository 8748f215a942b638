"""Writing settings.ini."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spinscope.atomic import write_whole
from spinscope.errors import writing_to
from spinscope.files.text import read_text
from spinscope.settings.ini import parse_ini, quote
from spinscope.settings.keys import SECTIONS, fields, flatten
from spinscope.settings.loading import apply_changes, text_changes, with_values
from spinscope.settings.schema import Settings
from spinscope.settings.values import format_value

_HEADING = """\
# Spinscope's settings. A key that is left out keeps its default.
# Any key can be changed for one command: spinscope run --set run.shots=40"""


def render_settings(settings: Settings) -> str:
    """A whole file, with a comment above every key."""
    lines = [_HEADING]
    for section, model in SECTIONS.items():
        lines += ["", f"[{section}]", f"## {model.__doc__}"]
        for key, value in getattr(settings, section):
            lines += _commented(f"{section}.{key}", value)
    return "\n".join(lines) + "\n"


def update_settings_file(path: Path, values: Mapping[str, Any]) -> None:
    """Change some values by dotted name. Every other line and comment stays. A missing file is made."""
    text = read_text(path) if path.exists() else render_settings(Settings())
    updated = flatten(with_values(apply_changes(Settings(), text_changes(text, path)), values))
    for name in values:
        text = _with_value(text, name, updated[name], path)
    write_settings_text(path, text)


def write_settings_text(path: Path, text: str) -> None:
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path.resolve(), text.encode())


def _commented(name: str, value: Any) -> list[str]:
    assignment = f"{name.partition('.')[2]} = {quote(format_value(value))}"
    return [f"# {fields()[name].description}", assignment.rstrip()]


def _with_value(text: str, name: str, value: Any, path: Path) -> str:
    section, _, key = name.partition(".")
    lines = text.rstrip("\n").split("\n")
    in_section = [line for line in parse_ini(text, str(path)) if line.section == section]
    if existing := next((line for line in in_section if line.key == key), None):
        assignment = f"{existing.prefix} {quote(format_value(value))}".rstrip()
        gap = " " if existing.comment[:1].strip() else ""
        lines[existing.number - 1] = assignment + gap + existing.comment
    elif in_section:
        lines[in_section[-1].number : in_section[-1].number] = _commented(name, value)
    else:
        lines += ["", f"[{section}]", *_commented(name, value)]
    return "\n".join(lines) + "\n"
