"""The plan that the settings would give, checked behind the form as it is typed."""

from PyQt6.QtCore import QObject, QTimer

from spinscope.errors import InputError
from spinscope.gui.qt_signal import new_signal
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.tasks import Tasks
from spinscope.sequence.plan import Plan
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings

_TYPING_PAUSE_MS = 120


class Planner(QObject):
    changed = new_signal()

    def __init__(self, draft: Draft, tasks: Tasks) -> None:
        super().__init__()
        self.settings = draft.settings
        self.plan: Plan | None = None
        """For `settings`. A blind test's holds its pulses, so never draw its signal unasked."""
        self._draft, self._tasks = draft, tasks
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self.check)
        draft.edited.connect(lambda: self._pause.start(_TYPING_PAUSE_MS))

    def check(self) -> None:
        settings = self._draft.settings
        self._tasks.start(
            lambda _: _plan_or_objection(settings),
            lambda outcome: self._checked(settings, outcome),
            lane="plan",
            replace=True,
        )

    def _checked(self, settings: Settings, outcome: Plan | SettingError) -> None:
        self.settings, self.plan = settings, outcome if isinstance(outcome, Plan) else None
        self._draft.object_to(None if isinstance(outcome, Plan) else outcome)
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
