"""`spinscope populations`."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import AsJson, Overrides, SettingsFile, assignments, print_json, read_settings, tell
from spinscope.cli.folders import FrameRoles
from spinscope.errors import InputError

if TYPE_CHECKING:
    from spinscope.files.shot_images import ShotImages
    from spinscope.imaging.frames import Frames
    from spinscope.imaging.reading import Reading
    from spinscope.imaging.regions import Region
    from spinscope.settings.imaging import ImagingSettings

# Their defaults are those of the twin's camera, and would distort anyone else's frames.
_NEVER_ASSUMED = ("saturation_counts", "electrons_per_count")


def populations(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Image files, or folders of them.")],
    regions_file: Annotated[
        Path | None,
        typer.Option("--regions", metavar="CSV", help="name,row,column,radius. Rows of one name add up."),
    ] = None,
    saturation_counts: Annotated[
        str | None,
        typer.Option(
            "--saturation-counts", metavar="C", help="Counts in a pixel at the saturation intensity."
        ),
    ] = None,
    roles: FrameRoles = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Count the atoms in absorption images, and print a line for each shot.

    Without regions it finds the clouds: plus, zero and minus if there are three in a line.
    A bad file does not stop the others.
    """
    from spinscope.files.shot_images import read_shots
    from spinscope.imaging.flags import MEANINGS, in_order
    from spinscope.imaging.loose_shots import count_shots
    from spinscope.imaging.regions import parse_regions, read_regions

    given = assignments(overrides, imaging__saturation_counts=saturation_counts)
    settings, notes = _imaging_settings(files, settings_file, given)
    regions = parse_regions(settings.regions) if regions_file is None else read_regions(regions_file)
    problems: list[InputError] = []
    found = read_shots(files, roles, problems.append, lambda note: notes.append(f"warning: {note}"))
    shots = _shots(found, regions, str(regions_file or "imaging.regions"))
    raised: set[str] = set()
    for file, reading in count_shots(shots, settings, regions):
        raised.update(reading.flags)
        if as_json:
            print_json(_record(file, reading))
        else:
            print(_line(file, reading, show_places=not regions), flush=True)
    for line in chain((f"{flag}: {MEANINGS[flag]}" for flag in in_order(raised)), notes):
        tell(line)
    if problems:
        raise InputError("\n".join(map(str, problems)))


def _imaging_settings(
    files: list[Path], file: Path | None, given: list[str]
) -> tuple["ImagingSettings", list[str]]:
    """What the user chose, over a run's own settings if these are its shots; and what was assumed."""
    from spinscope.settings.imaging import ImagingSettings
    from spinscope.settings.loading import assignment_changes

    loaded, defaults = dict(read_settings(file, given).imaging), ImagingSettings()
    typed = {change.name for change in assignment_changes(given)}
    chosen = {k: v for k, v in loaded.items() if v != getattr(defaults, k) or f"imaging.{k}" in typed}
    if (recorded := _settings_of_run(files)) is not None:
        return recorded.replace(**chosen), []
    settings = defaults.replace(**dict.fromkeys(_NEVER_ASSUMED) | chosen)
    notes = []
    if "saturation_counts" not in chosen:
        notes.append("note: no saturation correction was made. Give --saturation-counts for one.")
    if not chosen.keys() & {"pixel_um", "magnification"}:
        notes.append(
            f"note: atom numbers assume {settings.pixel_um / settings.magnification:g} um a pixel. "
            "Set imaging.pixel_um and imaging.magnification; the fractions do not depend on them."
        )
    return settings, notes


def _settings_of_run(files: list[Path]) -> "ImagingSettings | None":
    from spinscope.storage.folder import SHOTS_FOLDER
    from spinscope.storage.manifest import MANIFEST_NAME, read_manifest

    folders = [path if path.is_dir() else path.parent for path in map(Path.absolute, files)]
    runs = {folder.parent if folder.name == SHOTS_FOLDER else folder for folder in folders}
    if not all((run / MANIFEST_NAME).is_file() and (run / SHOTS_FOLDER).is_dir() for run in runs):
        return None
    first, *others = (read_manifest(run).settings.imaging for run in sorted(runs))
    if any(other != first for other in others):
        raise InputError(
            "these shots come from runs whose [imaging] settings differ. Give one run at a time."
        )
    return first


def _shots(
    shots: Iterable["ShotImages"], regions: Iterable["Region"], origin: str
) -> Iterator[tuple[str, "Frames"]]:
    from spinscope.imaging.frames import Frames

    for shot in shots:
        rows, columns = shot.atoms.shape
        for name, row, column, _ in regions:
            if not (0 <= row < rows and 0 <= column < columns):
                raise InputError(
                    f"{origin}: region {name} at row {row:g}, column {column:g} lies outside {shot.file}, "
                    f"which has {rows} rows and {columns} columns."
                )
        yield shot.file, Frames(shot.atoms, shot.probe, shot.dark, shot.full_scale_counts)


def _record(file: str, reading: "Reading") -> dict[str, object]:
    def finite(values: Mapping[str, float]) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in values.items()}

    return {
        "file": file,
        "fractions": finite(reading.fractions),
        "atoms": finite(reading.atoms),
        "atoms_sigma": finite(reading.sigmas),
        "regions": [region._asdict() for region in reading.regions],
        "counting": reading.counting,
        "flags": list(reading.flags),
    }


def _line(file: str, reading: "Reading", *, show_places: bool) -> str:
    parts = [f"{reading.total:.3g} atoms"] if reading.atoms and math.isfinite(reading.total) else []
    places = {r.name: f" at row {r.row:.1f}, column {r.column:.1f}" for r in reading.regions if show_places}
    for name, fraction in reading.fractions.items():
        share = f" {fraction:.3f}" if len(reading.atoms) > 1 and math.isfinite(fraction) else ""
        if detail := share + places.get(name, ""):
            parts.append(name + detail)
    if reading.counting != "sum":
        parts.append(f"{reading.counting} counting")
    if reading.flags:
        parts.append("flagged " + ", ".join(reading.flags))
    return f"{file}: {'; '.join(parts)}"
