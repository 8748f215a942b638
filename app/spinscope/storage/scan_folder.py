"""A scan's folder: scan.json, and an ordinary run for each point that has been begun."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from spinscope.atomic import write_whole
from spinscope.errors import InputError, writing_to
from spinscope.settings.loading import with_values
from spinscope.settings.scan_grid import Point, ScanGrid
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import (
    MANIFEST_NAME,
    now,
    read_json,
    read_manifest,
    refuse_outside_file,
    validated,
)
from spinscope.storage.writer import require_vacant
from spinscope.version import VERSION
from spinscope_physics.records import Record

SCAN_NAME = "scan.json"
POINT_PREFIX = "point-"


@dataclass(frozen=True)
class ScanPoint:
    number: int
    """From 1, in the order of taking."""
    values: Point
    path: Path

    @property
    def begun(self) -> bool:
        return (self.path / MANIFEST_NAME).exists()

    @property
    def finished(self) -> bool:
        return self.begun and read_manifest(self.path).finished


class Scan(Record):
    """Written once. How far the scan has come follows from the runs beside it."""

    format: Literal["spinscope-scan"] = "spinscope-scan"
    format_version: Literal[1] = 1
    software_version: str = VERSION
    created_at: str = Field(default_factory=now)
    settings: Settings
    grid: ScanGrid
    seed: int = Field(ge=0)
    order: tuple[int, ...]
    """The places in `grid.points()`, as they are taken."""

    def points(self, folder: Path) -> list[ScanPoint]:
        every = self.grid.points()
        return [
            ScanPoint(number, every[place], folder / f"{POINT_PREFIX}{number:04d}")
            for number, place in enumerate(self.order, 1)
        ]

    def settings_at(self, point: ScanPoint) -> Settings:
        """With no run.seed, each point has its own. It is fixed now, so that what is checked is played."""
        seed = self.settings.run.seed
        if seed is None:
            seed = int(np.random.default_rng([self.seed, point.number]).integers(2**31))
        return with_values(self.settings, {"run.seed": seed, **point.values})

    @model_validator(mode="after")
    def _takes_each_point_once(self) -> Self:
        if sorted(self.order) != list(range(self.grid.size)):
            raise ValueError("order does not list each point once")
        return self


def is_scan(folder: Path) -> bool:
    return (folder / SCAN_NAME).is_file() and not (folder / MANIFEST_NAME).exists()


def require_vacant_for_scan(folder: Path) -> None:
    if is_scan(folder):
        raise InputError(
            f"{folder}: already holds a scan. Choose a new folder, or continue it with --resume."
        )
    require_vacant(folder)


def write_scan(folder: Path, scan: Scan) -> None:
    require_vacant_for_scan(folder)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / SCAN_NAME, scan.model_dump_json(indent=1).encode())


def read_scan(folder: Path) -> Scan:
    path = folder / SCAN_NAME
    if not path.is_file():
        cause = f"is not a scan, for it has no {SCAN_NAME}" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}")
    content = read_json(path)
    if isinstance(version := content.get("format_version"), int) and version > 1:
        raise InputError(f"{path}: has format version {version}, from a newer Spinscope. Upgrade to open it.")
    with suppress(KeyError, TypeError):
        refuse_outside_file(content["settings"]["recovery"]["template_file"], path)
    return validated(Scan, content, path)
