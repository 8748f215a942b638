"""Taking a scan: checking all of its points first, and then starting each as an ordinary run."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.sequencer import Sequencer
from spinscope.acquisition.starting import (
    check_on_bench,
    checked_plan,
    continued_settings,
    new_run,
    resume_run,
)
from spinscope.errors import InputError
from spinscope.recovery.result import Progress
from spinscope.settings.loading import SettingError, with_values
from spinscope.settings.scan_grid import DEVICE_SECTIONS, ScanGrid, describe_point
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import read_manifest
from spinscope.storage.scan_folder import Scan, ScanPoint, read_scan, require_vacant_for_scan, write_scan

BenchFor = Callable[[Settings], Bench]
"""Gives a bench that serves the settings. A scan may step one that needs the instruments opened afresh."""


@dataclass(frozen=True)
class PendingPoint:
    point: ScanPoint
    settings: Settings

    def begin(self, bench: Bench) -> Sequencer:
        """As `new_run`: then `start` the sequencer, or `abort` it."""
        return (resume_run if self.point.begun else new_run)(bench, self.settings, self.point.path)


@dataclass(frozen=True)
class ScanPlan:
    """A scan, and the points that it has yet to finish."""

    folder: Path
    scan: Scan
    pending: Sequence[PendingPoint]
    is_new: bool

    @classmethod
    def new(cls, settings: Settings, grid: ScanGrid, folder: Path) -> Self:
        seed = secrets.randbelow(2**31) if settings.run.seed is None else settings.run.seed
        order = np.random.default_rng(seed).permutation(grid.size) if grid.shuffled else np.arange(grid.size)
        # It may be resumed from another working folder.
        if settings.signal.file:
            settings = with_values(settings, {"signal.file": Path(settings.signal.file).resolve()})
        if files := grid.axes.get("signal.file"):
            whole = tuple(str(Path(file).resolve()) for file in files)
            grid = grid.replace(axes={**grid.axes, "signal.file": whole})
        scan = Scan(settings=settings, grid=grid, seed=seed, order=tuple(order.tolist()))
        pending = [PendingPoint(each, _at(each, scan.settings_at, each)) for each in scan.points(folder)]
        return cls(folder, scan, pending, is_new=True)

    @classmethod
    def resumed(cls, folder: Path, local: Settings, changes: Mapping[str, Any] | None = None) -> Self:
        """`local` and `changes` are as for `resume_settings`."""
        scan = read_scan(folder)

        def settings_of(point: ScanPoint) -> Settings:
            saved = read_manifest(point.path).settings if point.begun else scan.settings_at(point)
            stepped = {name: each for name, each in point.values.items() if name.startswith(DEVICE_SECTIONS)}
            return continued_settings(saved, folder, with_values(local, stepped), changes)

        pending = [PendingPoint(each, settings_of(each)) for each in scan.points(folder) if not each.finished]
        return cls(folder, scan, pending, is_new=False)

    def check(self, progress: Progress | None = None, bench_for: BenchFor | None = None) -> None:
        """Every point against the limits. With `bench_for`, also against what the instruments can give."""
        for done, each in enumerate(self.pending):
            if progress is not None:
                progress(done, len(self.pending))
            saved = read_manifest(each.point.path).plan if not self.is_new and each.point.begun else None
            plan = _at(each.point, checked_plan, each.settings, saved)
            if bench_for is not None:
                _at(each.point, check_on_bench, bench_for(each.settings), each.settings, plan)

    def prepare(self, bench_for: BenchFor, progress: Progress | None = None) -> None:
        """Check it whole, first with no instrument, and only then make its folder."""
        if self.is_new:
            require_vacant_for_scan(self.folder)
        self.check(progress)
        self.check(progress, bench_for)
        if self.is_new:
            write_scan(self.folder, self.scan)


def _at(point: ScanPoint, work: Callable[..., Any], *arguments: object) -> Any:
    """So that a refusal says which point it is about."""
    try:
        return work(*arguments)
    except InputError as error:
        name = error.name if isinstance(error, SettingError) else ""
        raise SettingError(name, f"At {describe_point(point.values)}: {error}") from None
