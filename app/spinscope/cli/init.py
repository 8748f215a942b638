"""`spinscope init`."""

from pathlib import Path
from typing import Annotated

import typer

from spinscope.cli.common import AsJson, Overrides, SettingsFile, print_json
from spinscope.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(metavar="[PATH]", help="The file, or a folder for it.")] = Path(),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented settings.ini: the defaults, with any --settings and --set applied."""
    from spinscope.settings.loading import FILE_NAME, apply_changes, assignment_changes, file_changes
    from spinscope.settings.saving import render_settings, write_settings_text
    from spinscope.settings.schema import Settings

    target = path / FILE_NAME if path.is_dir() or not (path.suffix or path.exists()) else path
    if target.exists() and not force:
        raise InputError(f"{target}: already exists. Use --force to replace it.")
    from_file = [] if settings_file is None else file_changes(settings_file)
    settings = apply_changes(Settings(), [*from_file, *assignment_changes(overrides or [])])
    write_settings_text(target, render_settings(settings))
    if as_json:
        print_json({"file": str(target)})
    else:
        print(f"Wrote {target}")
