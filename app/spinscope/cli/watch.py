"""`spinscope watch`."""

from pathlib import Path
from typing import Annotated

import typer

from spinscope.cli.common import Overrides, SettingsFile, assignments


def watch(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
) -> None:
    """Follow a run in a window that writes nothing to it and never touches an instrument.

    --settings and --set can change [imaging], [recovery] and calibration.polarity, for this window alone.
    """
    from spinscope.gui.screen import require_screen
    from spinscope.settings.loading import assignment_changes, file_changes, usual_settings_path
    from spinscope.storage.choices import Choices, is_analysis_setting
    from spinscope.storage.sources import open_source

    from_file = [] if settings_file is None else file_changes(settings_file)
    changes = [
        *(change for change in from_file if is_analysis_setting(change.name)),
        *assignment_changes(assignments(overrides)),
    ]
    values = {change.name: change.value for change in changes}
    settings = Choices(settings=values).applied_to(open_source(folder).read_manifest().settings)
    require_screen("`spinscope replay` prints a run's result without one.")
    from spinscope.gui.application import run_window
    from spinscope.gui.state.context import Launch

    raise typer.Exit(
        run_window(Launch(settings, usual_settings_path(), watch=folder.resolve(), watch_values=values))
    )
