"""The frequency at which each of another program's shots was taken: from a table, or from the shot files."""

import difflib
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from spinscope.errors import InputError
from spinscope.files.coefficients import FREQUENCY_COLUMN
from spinscope.files.columns import FREQUENCY, find_unit
from spinscope.files.scan_values import ScanValues, read_scan_values
from spinscope.files.shot_finding import ShotSource
from spinscope.files.tables import Column, read_table
from spinscope_images.naming import words_of

_FILE_COLUMN = Column(
    "file", aliases=("file name", "file path", "path", "name", "image", "shot file"), text=True, optional=True
)
_SHOT_COLUMN = Column("shot", aliases=("shot number", "run number", "number"), text=True, optional=True)
_ADVICE = "Give --frequencies TABLE, with the columns file and frequency_hz, or --frequency-global NAME."
_MOST_TABLES = 10

Key = tuple[str | int, ...]


@dataclass(frozen=True)
class Frequencies:
    origin: str
    """Where they came from, in words."""
    by_shot_hz: list[float | None]
    problems: list[str] = field(default_factory=list)
    notes: Sequence[str] = ()
    """What had to be assumed."""


def find_frequencies(
    folder: Path, shots: Sequence[ShotSource], table: Path | None = None, parameter: str | None = None
) -> Frequencies:
    """With neither given: the one table in the folder that has frequencies, else the one likely global."""
    if table is not None and parameter is not None:
        raise InputError("Give either --frequencies or --frequency-global, not both.")
    if table is None and parameter is None and folder.is_dir():  # A scan's one file stands for a folder.
        table = frequency_table_in(folder)
    return _from_parameter(folder, shots, parameter) if table is None else _from_table(table, shots)


def frequency_table_in(folder: Path) -> Path | None:
    files = sorted(file for file in folder.iterdir() if file.suffix.lower() in (".csv", ".tsv", ".txt"))
    found = [file for file in files if file.stem.lower() == "frequencies"]
    if not found and len(files) <= _MOST_TABLES:
        found = [file for file in files if _names_files_and_frequencies(file)]
    if len(found) > 1:
        raise InputError(f"{folder}: both {found[0].name} and {found[1].name} give frequencies. {_ADVICE}")
    return found[0] if found else None


def _names_files_and_frequencies(file: Path) -> bool:
    as_text = Column(FREQUENCY_COLUMN.name, FREQUENCY_COLUMN.aliases, text=True, blank=True)
    try:
        table = read_table(file, [as_text, _FILE_COLUMN, _SHOT_COLUMN])
    except InputError:
        return False
    return "file" in table or "shot" in table


def _from_table(path: Path, shots: Sequence[ShotSource]) -> Frequencies:
    orders = (("file", "frequency_hz"), ("frequency_hz",))
    table = read_table(path, [FREQUENCY_COLUMN, _FILE_COLUMN, _SHOT_COLUMN], headerless=orders)
    table.require(table["frequency_hz"] > 0, "frequency_hz", "it must be above zero")
    column = next((name for name in ("file", "shot") if name in table), None)
    if column is None:
        if len(table) != len(shots):
            raise InputError(
                f"{path}: {len(table)} frequencies for {len(shots)} shots. Add a column file to pair them."
            )
        origin = f"{path.name}, in the order of the files' names"
        return Frequencies(origin, table["frequency_hz"].tolist(), notes=table.notes)
    places = _places_by_key(shots)
    rows: dict[int, int] = {}
    problems = []
    for row, name in enumerate(table.text(column)):
        matches = places.get(_key(PureWindowsPath(name).name), set())
        if len(matches) > 1:
            raise table.error(row, f"{name!r} fits {len(matches)} shots. Give the whole name of the file.")
        if not matches:
            problems.append(str(table.error(row, f"no readable shot is called {name!r}")))
        for place in matches:
            if rows.setdefault(place, row) != row:
                raise table.error(
                    row, f"{name!r} already has a frequency, on line {table.lines[rows[place]]}."
                )
    if not rows:
        raise InputError(f"{problems[0]}. The first shot is {Path(shots[0].file).name!r}.")
    # Counting from 0 for files that count from 1 would pair every shot with its neighbour's frequency.
    if problems and len(rows) < len(shots) and all(map(str.isdecimal, table.text(column))):
        raise InputError(f"{problems[0]}, and some shots have no row. Name the files in a column file.")
    values_hz = table["frequency_hz"].tolist()
    return Frequencies(
        path.name,
        [values_hz[rows[i]] if i in rows else None for i in range(len(shots))],
        problems,
        table.notes,
    )


def _key(name: str) -> Key:
    return tuple(int(word) if word.isdecimal() else word for word in words_of(name.lower()))


def _places_by_key(shots: Sequence[ShotSource]) -> dict[Key, set[int]]:
    """A shot answers to the name of any of its files, to what their names share, and to its number."""
    places: dict[Key, set[int]] = defaultdict(set)
    for place, shot in enumerate(shots):
        atoms, probe = shot.frames["atoms"].path, shot.frames["probe"].path
        within = _key(shot.file.removeprefix(str(atoms)))
        pairs = zip(_key(atoms.stem)[::-1], _key(probe.stem)[::-1], strict=False)
        shared = (*reversed([word for word, other in pairs if word == other]), *within)
        paths = {frame.path for frame in shot.frames.values()}
        keys = [(*_key(name), *within) for path in paths for name in (path.name, path.stem)]
        number = tuple(word for word in shared if isinstance(word, int))[-1:]
        for key in filter(None, (*keys, shared, number)):
            places[key].add(place)
    return places


def _from_parameter(folder: Path, shots: Sequence[ShotSource], wanted: str | None) -> Frequencies:
    saved = read_scan_values(shots)
    values = saved.by_name
    scanned = [name for name, by_shot in values.items() if len(set(by_shot.values())) > 1 or len(shots) == 1]
    name, unit = _split_unit(wanted) if wanted else (_likely_parameter(folder, scanned), None)
    name = _whole_name(folder, name.lstrip("/"), saved, scanned)
    typed_unit = unit or saved.units.get(name) or _unit_in_name(name)
    unit = find_unit(typed_unit or "Hz", FREQUENCY)
    largest = max(values[name].values())
    if unit is None or (typed_unit is None and largest < 100):
        cause = f"is in {typed_unit!r}" if unit is None else f"has no unit, and only reaches {largest:g}"
        raise InputError(
            f'{folder}: the global {name} {cause}. Give its unit: --frequency-global "{name} (kHz)".'
        )
    in_hz = {
        place: float(f"{value * FREQUENCY[unit]:.15g}") for place, value in values[name].items() if value > 0
    }
    return Frequencies(
        f"the global {name}, in {unit}",
        [in_hz.get(place) for place in range(len(shots))],
        notes=() if typed_unit else (f"{folder}: the global {name} has no unit, and is read in Hz.",),
    )


def _whole_name(folder: Path, name: str, saved: ScanValues, scanned: list[str]) -> str:
    """rabi_hz will do for datasets/rabi_hz, unless something is called just that."""
    names = sorted({*saved.by_name, *saved.misfits})
    fitting = [name] if name in names else [each for each in names if each.endswith(f"/{name}")]
    if not fitting:
        close = difflib.get_close_matches(name, names, 3) or scanned[:10] or names[:10]
        hint = f"Try {', '.join(close)}." if close else "They hold no numbers beside their frames."
        raise InputError(f"{folder}: the shots have no global called {name!r}. {hint}")
    if len(fitting) > 1:
        raise InputError(f"{folder}: {name!r} could be {fitting[0]} or {fitting[1]}. Give the whole name.")
    if fitting[0] not in saved.by_name:
        raise InputError(f"{folder}: {fitting[0]} has {saved.misfits[fitting[0]]}. Give --frequencies TABLE.")
    return fitting[0]


def _likely_parameter(folder: Path, scanned: list[str]) -> str:
    likely = [name for name in scanned if FREQUENCY_COLUMN.match(name.rpartition("/")[2])[0]]
    if len(likely) != 1:
        hint = f" These globals change from shot to shot: {', '.join(scanned[:10])}." if scanned else ""
        raise InputError(f"{folder}: the frequency of each shot is not known. {_ADVICE}{hint}")
    return likely[0]


def _split_unit(wanted: str) -> tuple[str, str | None]:
    parts = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", wanted.strip())
    return (parts[1], parts[2]) if parts else (wanted.strip(), None)


def _unit_in_name(name: str) -> str | None:
    ending = re.search(r"(?:(?<=[_ ])[kKmM]?|[kM]?)[Hh][Zz]$", name)
    return ending[0] if ending else None
