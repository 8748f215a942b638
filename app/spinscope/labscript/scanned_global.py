"""Finding which global of a lab's own scan is each shot's frequency, or its Ramsey time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spinscope.errors import InputError
from spinscope.files.coefficients import FREQUENCY_COLUMN
from spinscope.files.columns import Column, find_unit
from spinscope.labscript.shot_file import ShotFile
from spinscope.labscript.shot_globals import global_names, number_in
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings

_CENTRE_COLUMN = Column(
    "centre_s",
    aliases=tuple(
        f"{prefix} {word}" for prefix in ("", "t", "ramsey", "window") for word in ("centre", "center")
    ),
)
_COLUMNS = {"frequency_global": FREQUENCY_COLUMN, "centre_global": _CENTRE_COLUMN}
_ADVICE = (
    'Name the global and its unit, as in --frequency-global "rabi (kHz)", '
    'or for Ramsey --set "labscript.centre_global=t (ms)".'
)


class UnknownGlobalError(InputError):
    """The globals do not say where each shot sampled the signal."""


def naming_the_scanned_global(
    folder: Path, files: Sequence[ShotFile], settings: Settings, frequency_global: str | None
) -> Settings:
    """Settings whose [labscript] names it: as given, or else the one global that is named like it."""
    if frequency_global is not None:
        settings = with_values(settings, {"labscript.frequency_global": frequency_global})
    values = _numbers(files)
    scanned = [name for name, seen in values.items() if len(seen) > 1]
    hint = f" These globals change from shot to shot: {', '.join(scanned[:10])}." if scanned else ""
    for key in _COLUMNS:
        name = global_names(settings).get(key)
        if name and name not in values and name != global_names(Settings())[key]:
            raise UnknownGlobalError(f"{folder}: the shots have no global called {name!r}.{hint}")
    if not any(number_in(file, key, settings) for file in files for key in _COLUMNS):
        # One shot alone shows nothing that changes.
        likely = [
            (key, name) for name in scanned or values for key, each in _COLUMNS.items() if each.match(name)[0]
        ]
        if len(likely) != 1:
            raise UnknownGlobalError(f"{folder}: the frequency of each shot is not known. {_ADVICE}{hint}")
        [(key, name)] = likely
        unit = _COLUMNS[key].match(name)[1]
        settings = with_values(settings, {f"labscript.{key}": f"{name} ({unit})" if unit else name})
    _require_believable(folder, files, settings)
    return settings


def _numbers(files: Sequence[ShotFile]) -> dict[str, set[float]]:
    values: dict[str, set[float]] = {}
    for file in files:
        for name, value in file.globals.items():
            if isinstance(value, int | float | np.integer | np.floating):
                values.setdefault(name, set()).add(float(value))
    return values


def _require_believable(folder: Path, files: Sequence[ShotFile], settings: Settings) -> None:
    """With no unit anywhere, Hz and s are taken only if the values bear that out."""
    window_s = settings.grid.build().duration_s
    for key, column in _COLUMNS.items():
        name, text = global_names(settings).get(key, ""), getattr(settings.labscript, key)
        noted = next((file.units[name] for file in files if name in file.units), "")
        largest = max((number_in(file, key, settings) or 0.0 for file in files), default=0.0)
        if not largest or "(" in text or find_unit(name.rpartition("_")[2], column.known_units):
            continue
        if noted and not find_unit(noted, column.known_units):
            raise UnknownGlobalError(f"{folder}: the global {name} is in {noted!r}. {_ADVICE}")
        if not noted and (largest > window_s if key == "centre_global" else largest < 100):
            raise UnknownGlobalError(
                f"{folder}: the global {name} has no unit, and reaches {largest:g}. {_ADVICE}"
            )
