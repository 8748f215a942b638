"""The numbers that were saved with each shot: a file's globals, or a shot's entry in the lists of a scan."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from spinscope.errors import InputError
from spinscope.files.shot_finding import ShotSource
from spinscope_images.contents import ImageFileError
from spinscope_images.formats import open_image_file


@dataclass
class ScanValues:
    by_name: dict[str, dict[int, float]] = field(default_factory=dict)
    """Each value by the shot's place."""
    units: dict[str, str] = field(default_factory=dict)
    misfits: dict[str, str] = field(default_factory=dict)
    """Lists that do not have an entry for each shot of their file, and how they differ."""


def read_scan_values(shots: Sequence[ShotSource]) -> ScanValues:
    by_file: dict[Path, list[int]] = defaultdict(list)
    for place, shot in enumerate(shots):
        by_file[shot.frames["atoms"].path].append(place)
    found = ScanValues()
    for path, places in by_file.items():
        try:
            with open_image_file(path) as contents:
                found.units |= contents.units
        except ImageFileError as error:
            raise InputError(f"{path}: {error}.") from None
        lists = {name: values for name, values in contents.series.items() if len(values) == len(places)}
        for name in contents.series.keys() - lists.keys():
            found.misfits[name] = (
                f"{len(contents.series[name])} values for {len(places)} shots in {path.name}"
            )
        for entry, place in enumerate(places):
            own = contents.stacks[shots[place].frames["atoms"].stack].parameters
            listed = {name: values[entry] for name, values in lists.items()}
            for name, value in (contents.parameters | own | listed).items():
                if not isinstance(value, str | bool) and math.isfinite(value):
                    found.by_name.setdefault(name, {})[place] = float(value)
    return found
