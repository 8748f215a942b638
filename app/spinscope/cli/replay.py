"""`spinscope replay`."""

from pathlib import Path
from typing import Annotated

import typer

from spinscope.cli.common import AsJson, Method, Overrides, SettingsFile, assignments, progress_bar
from spinscope.cli.results import print_result


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    method: Method = None,
    original: Annotated[
        bool, typer.Option("--original", help="Ignore the choices that were saved in the window.")
    ] = False,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Analyse a run again from its raw frames, with its own settings.

    --settings and --set can change [imaging], [recovery] and calibration.polarity.
    """
    from spinscope.analysis.model import RunModel
    from spinscope.settings.loading import assignment_changes, file_changes
    from spinscope.storage.choices import Choices, is_analysis_setting
    from spinscope.storage.opening import open_source

    from_file = [] if settings_file is None else file_changes(settings_file)
    changes = [
        *(change for change in from_file if is_analysis_setting(change.name)),
        *assignment_changes(assignments(overrides, recovery__method=method)),
    ]
    model = RunModel(open_source(folder), Choices() if original else None)
    model.set_choices(model.choices.with_settings({change.name: change.value for change in changes}))
    with progress_bar("Reading shots") as progress:
        model.refresh(progress)
    print_result(model.snapshot(), as_json)
