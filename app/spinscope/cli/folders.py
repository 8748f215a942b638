"""Opening a folder of shots, for the commands that analyse one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import progress_bar, tell

if TYPE_CHECKING:
    from spinscope.analysis.run_model import RunModel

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
    from spinscope.analysis.reanalysis import open_with_changes
    from spinscope.settings.loading import assignment_changes, file_changes, load_settings
    from spinscope.storage.choices import is_analysis_setting
    from spinscope.storage.foreign import ForeignOptions

    from_file = [] if settings_file is None else file_changes(settings_file)
    changes = [
        *(each for each in from_file if is_analysis_setting(each.name)),
        *assignment_changes(assignments),
    ]
    model = open_with_changes(
        folder,
        {change.name: change.value for change in changes},
        lambda: load_settings(settings_file),
        ForeignOptions(frequency_table, frequency_global, roles),
        original=original,
    )
    if not original:
        tell_saved_choices(model)
    with progress_bar("Reading shots") as progress:
        model.refresh(progress)
    return model


def tell_saved_choices(model: "RunModel") -> None:
    """A choice that someone once saved in the window changes the result, and must not do so unseen."""
    from spinscope.storage.choices import CHOICES_NAME, read_choices

    saved = read_choices(model.source.path, model.manifest.settings)
    chosen = model.choices.settings
    in_force = [f"{name} = {value}" for name, value in saved.settings.items() if chosen.get(name) == value]
    if saved.excluded:
        in_force.append(f"excluded attempts: {', '.join(map(str, saved.excluded))}")
    if in_force:
        tell(
            f"note: saved choices are in force ({'; '.join(in_force)}). "
            f"They are in {model.source.path / CHOICES_NAME}; `spinscope replay --original` ignores them."
        )
