"""`spinscope`, with no command."""

from pathlib import Path

import typer

from spinscope.cli.common import read_settings


def console(settings_file: Path | None, overrides: list[str] | None) -> None:
    """Open the operator's console."""
    from spinscope.gui.screen import require_screen
    from spinscope.settings.loading import assignment_changes, usual_settings_path

    settings = read_settings(settings_file, overrides)
    require_screen("`spinscope run` acquires without one.")
    from spinscope.gui.application import run_window
    from spinscope.gui.state.context import Launch

    given = tuple(change.name for change in assignment_changes(overrides or []))
    raise typer.Exit(run_window(Launch(settings, settings_file or usual_settings_path(), given=given)))
