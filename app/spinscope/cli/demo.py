"""`spinscope demo`."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from spinscope.cli.common import AsJson, Overrides, SettingsFile, tell
from spinscope.cli.run import acquire_in_terminal

if TYPE_CHECKING:
    from spinscope.settings.schema import Settings

_SIMULATED = {
    "awg.simulated": True,
    "daq.simulated": True,
    "camera.simulated": True,
    "labscript.enabled": False,
}
_WATCHABLE_CYCLE_S = 0.4


def demo(settings_file: SettingsFile = None, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Watch the paper's two-pulse run, simulated. With no screen, or --json, it runs in the terminal."""
    from spinscope.gui.screen import find_screen
    from spinscope.settings.loading import usual_settings_path

    if not as_json:
        screen = find_screen()
        if screen.is_visible:
            from spinscope.acquisition.starting import checked_plan
            from spinscope.gui.application import run_window
            from spinscope.gui.state.context import Launch

            settings = demo_settings(settings_file, overrides, _WATCHABLE_CYCLE_S)
            checked_plan(settings)  # A mistake is told in the terminal, and opens no window.
            path = settings_file or usual_settings_path()
            raise typer.Exit(run_window(Launch(settings, path, pinned=tuple(_SIMULATED), start=True)))
        tell(f"{screen.problem or 'There is no screen.'}\nThe demo runs in the terminal.")
    acquire_in_terminal(demo_settings(settings_file, overrides, 0.0), None, as_json)


def demo_settings(file: Path | None, overrides: list[str] | None, cycle_s: float) -> "Settings":
    """The usual settings.ini describes a real rig, which the twins are not. It says only where runs go."""
    from spinscope.settings import loading
    from spinscope.settings.schema import Settings

    changes = [loading.Change("twin.cycle_s", cycle_s), loading.Change("run.seed", 1)]
    if file is not None:
        changes += loading.file_changes(file)
    elif (usual := loading.usual_settings_path()).is_file():
        changes += [change for change in loading.file_changes(usual) if change.name == "run.folder"]
    changes += loading.assignment_changes(overrides or [])
    return loading.apply_changes(
        Settings(), [*changes, *(loading.Change(*pin) for pin in _SIMULATED.items())]
    )
