"""Taking a scan's points one after another on the window's instruments."""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from spinscope.acquisition.bench import Bench
from spinscope.gui.state.station import Station
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.settings.scan_grid import ScanGrid
from spinscope.settings.schema import Settings
from spinscope.storage.library import new_run_path
from spinscope.storage.scan_folder import ScanPoint

if TYPE_CHECKING:
    from spinscope.acquisition.scanning import PendingPoint, ScanPlan


class ScanRunner:
    def __init__(self, station: Station, tasks: Tasks, on_halt: Callable[[Path, str], object]) -> None:
        """`on_halt` is told of a scan that has a folder and cannot go on, and why."""
        self.folder: Path | None = None
        """Of the scan in progress."""
        self.point: ScanPoint | None = None
        self.size = 0
        self.was_completed = False
        """Whether the last scan took all of its points."""
        self._waiting: deque[PendingPoint] = deque()
        self._station, self._tasks, self._on_halt = station, tasks, on_halt

    @property
    def points_to_come(self) -> int:
        return len(self._waiting)

    def start(
        self,
        settings: Settings,
        grid: ScanGrid,
        on_started: Callable[[], object] | None,
        on_error: Callable[[str], object],
    ) -> None:
        def plan() -> "ScanPlan":
            from spinscope.acquisition.scanning import ScanPlan

            return ScanPlan.new(settings, grid, new_run_path(settings, "scan"))

        self._prepare(plan, settings, on_started, on_error)

    def resume(self, folder: Path, local: Settings) -> None:
        def read(_: Task) -> "ScanPlan":
            from spinscope.acquisition.scanning import ScanPlan

            return ScanPlan.resumed(folder, local, self._station.tolerances(local))

        def prepare(plan: "ScanPlan") -> None:
            if plan.pending:
                self._prepare(lambda: plan, plan.pending[0].settings, None, None)

        self._tasks.start(read, prepare, title="Reading the scan", lane="continue", replace=True)

    def advance(self) -> bool:
        """Start the next point, the instruments being free. False if there is none."""
        if (folder := self.folder) is None or not self._waiting:
            self.was_completed |= folder is not None
            self.stop()
            return False
        pending = self._waiting.popleft()
        self.point, self.was_completed = pending.point, False
        self._station.launch(
            f"Starting point {pending.point.number} of {self.size}",
            lambda bench, _: pending.begin(bench),
            pending.settings,
            on_error=lambda why: self._on_halt(folder, why),
        )
        return True

    def stop(self) -> None:
        self.folder = self.point = None
        self._waiting.clear()

    def _prepare(
        self,
        make_plan: "Callable[[], ScanPlan]",
        settings: Settings,
        on_started: Callable[[], object] | None,
        on_error: Callable[[str], object] | None,
    ) -> None:
        def prepare(_: Bench, __: Settings, task: Task) -> "ScanPlan":
            plan = make_plan()
            plan.prepare(self._station.bench_for, task.progress)
            return plan

        def prepared(plan: "ScanPlan") -> None:
            self.folder, self.size, self._waiting = plan.folder, plan.scan.grid.size, deque(plan.pending)
            if on_started is not None:
                on_started()

        self._station.use("Checking the scan", prepare, prepared, settings=settings, on_error=on_error)
