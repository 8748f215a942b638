"""Opening a folder of shots, for the commands that analyse one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import progress_bar
from spinscope.errors import InputError

if TYPE_CHECKING:
    from spinscope.analysis.model import RunModel

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run, or a folder of another program's shots.")]
Original = Annotated[
    bool, typer.Option("--original", help="Ignore the choices that were saved in the window.")
]
FrequencyTable = Annotated[
    Path | None,
    typer.Option(
        "--frequencies", metavar="TABLE", help="Another program's shots: their file and frequency_hz."
    ),
]
FrequencyGlobal = Annotated[
    str | None,
    typer.Option(
        "--frequency-global",
        metavar="NAME",
        help='Another program\'s shots: the labscript global that is their frequency, such as "rabi (kHz)".',
    ),
]
FrameRoles = Annotated[
    str | None,
    typer.Option(
        "--roles",
        metavar="ROLES",
        help="Which frame is which: an order such as dark,atoms,probe, or atoms=NAME,probe=NAME,dark=NAME.",
    ),
]


def read_folder(
    folder: Path,
    settings_file: Path | None,
    assignments: list[str],
    *,
    original: bool = False,
    frequency_table: Path | None = None,
    frequency_global: str | None = None,
    roles: str | None = None,
) -> "RunModel":
    """A run keeps its own settings, but for the analysis. Another program's shots take all of the user's."""
    from spinscope.analysis.model import RunModel
    from spinscope.settings.loading import assignment_changes, file_changes, load_settings
    from spinscope.storage.choices import Choices, is_analysis_setting
    from spinscope.storage.foreign import ForeignOptions
    from spinscope.storage.opening import is_foreign, open_source

    changes = assignment_changes(assignments)
    if is_foreign(folder):
        known_signal = any(change.name.startswith("signal.") for change in changes)
        options = ForeignOptions(frequency_table, frequency_global, roles, known_signal)
        source = open_source(folder, load_settings(settings_file, assignments), options)
        changes = [change for change in changes if is_analysis_setting(change.name)]
    else:
        source = open_source(folder)
        if frequency_table or frequency_global or roles:
            raise InputError(
                f"{folder}: is a Spinscope run, and knows its own frames and frequencies. "
                "--frequencies, --frequency-global and --roles are for another program's shots."
            )
    from_file = [] if settings_file is None else file_changes(settings_file)
    changes = [*(change for change in from_file if is_analysis_setting(change.name)), *changes]
    model = RunModel(source, Choices() if original else None)
    model.set_choices(model.choices.with_settings({change.name: change.value for change in changes}))
    with progress_bar("Reading shots") as progress:
        model.refresh(progress)
    return model
