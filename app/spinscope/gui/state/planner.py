"""The plan that the forms would give, checked behind them as they are typed."""

from dataclasses import dataclass
from pathlib import Path

from PyQt6.QtCore import QObject, QTimer

from spinscope.errors import InputError
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.scan_form import ScanForm
from spinscope.gui.state.tasks import Task, Tasks
from spinscope.sequence.plan import Plan
from spinscope.settings.loading import SettingError
from spinscope.settings.scan_grid import parse_grid
from spinscope.settings.schema import Settings

_TYPING_PAUSE_MS = 120


@dataclass(frozen=True)
class CheckedScan:
    points: tuple[Settings, ...] = ()
    problem: str = ""


class Planner(QObject):
    changed = new_signal()

    def __init__(self, draft: Draft, scan_form: ScanForm, tasks: Tasks) -> None:
        super().__init__()
        self.settings = draft.settings
        self.plan: Plan | None = None
        """For `settings`. A blind test's holds its pulses, so never draw its signal unasked."""
        self.scan = CheckedScan()
        self._draft, self._scan_form, self._tasks = draft, scan_form, tasks
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.check)
        for edited in (draft.edited, scan_form.changed):
            edited.connect(lambda: self._pause.start(_TYPING_PAUSE_MS))

    @property
    def all_is_well(self) -> bool:
        """A scan is judged by its points, which may leave none of the form's own faults."""
        whole = not self.scan.problem if self._scan_form.rows else self.plan is not None
        return whole and not self._draft.problems

    def check(self) -> None:
        settings, rows = self._draft.settings, self._scan_form.rows
        self._tasks.start(
            lambda task: (_plan_or_objection(settings), _checked_scan(settings, rows, task)),
            lambda outcomes: self._checked(settings, *outcomes),
            lane="plan",
            replace=True,
        )

    def _checked(self, settings: Settings, outcome: Plan | SettingError, scan: CheckedScan) -> None:
        self.settings, self.plan, self.scan = settings, outcome if isinstance(outcome, Plan) else None, scan
        self._draft.object_to(None if isinstance(outcome, Plan) or scan.points else outcome)
        self.changed.emit()


def _plan_or_objection(settings: Settings) -> Plan | SettingError:
    from spinscope.acquisition.starting import checked_plan

    try:
        return checked_plan(settings)
    except SettingError as error:
        return error
    except InputError as error:
        about_file = settings.signal.file and str(error).startswith(settings.signal.file)
        return SettingError("signal.file" if about_file else str(error).partition(" = ")[0], str(error))


def _checked_scan(settings: Settings, rows: tuple[tuple[str, str], ...], task: Task) -> CheckedScan:
    from spinscope.acquisition.scanning import ScanPlan

    if not rows:
        return CheckedScan()
    try:
        plan = ScanPlan.new(settings, parse_grid(rows), Path())
        plan.check(task.progress)
    except InputError as error:
        return CheckedScan(problem=str(error))
    return CheckedScan(tuple(each.settings for each in plan.pending))
