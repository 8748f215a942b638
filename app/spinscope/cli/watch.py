"""`spinscope watch`."""

from pathlib import Path
from typing import Annotated

import typer

from spinscope.cli.common import Overrides, SettingsFile, assignments


def watch(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="A run, a scan, a folder of runs, or another program's shots."),
    ],
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
) -> None:
    """Follow a run in a window that writes nothing to it and never touches an instrument.

    On a scan or a folder of runs, it follows the newest run.
    --settings and --set can change [imaging], [recovery] and calibration.polarity, for this window alone.
    """
    from spinscope.errors import InputError
    from spinscope.gui.flag_advice import wants_answers
    from spinscope.gui.screen import require_screen
    from spinscope.settings.loading import (
        assignment_changes,
        file_changes,
        load_settings,
        usual_settings_path,
    )
    from spinscope.storage.choices import Choices, is_analysis_setting
    from spinscope.storage.library import newest_run, runs_folder
    from spinscope.storage.scan_folder import is_scan
    from spinscope.storage.sources import is_foreign, open_source

    from_file = [] if settings_file is None else file_changes(settings_file)
    changes = [
        *(change for change in from_file if is_analysis_setting(change.name)),
        *assignment_changes(assignments(overrides)),
    ]
    values = {change.name: change.value for change in changes}
    follows = False
    if is_foreign(folder):
        settings = load_settings(settings_file, assignments(overrides))
        follows = (
            is_scan(folder)
            or newest_run(folder) is not None
            or folder.resolve() == runs_folder(settings).resolve()
        )
        if not follows:
            values = {name: value for name, value in values.items() if is_analysis_setting(name)}
            try:
                open_source(folder, settings)
            except InputError as error:
                if not wants_answers(str(error)):  # For those, the window asks.
                    raise
    else:
        settings = open_source(folder).read_manifest().settings
    settings = Choices(settings=values).applied_to(settings)
    require_screen("`spinscope replay` prints a run's result without one.")
    from spinscope.gui.application import run_window
    from spinscope.gui.state.context import Launch

    launch = Launch(
        settings, usual_settings_path(), watch=folder.resolve(), follows_newest=follows, watch_values=values
    )
    raise typer.Exit(run_window(launch))
