"""The one window."""

from functools import partial

from PyQt6.QtCore import QByteArray, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QShowEvent
from PyQt6.QtWidgets import QMainWindow, QTabBar

from spinscope.gui.frame.control_bar import ControlBar
from spinscope.gui.frame.desk import Desk
from spinscope.gui.frame.folder_follower import FolderFollower
from spinscope.gui.frame.foreign_dialog import ask_about
from spinscope.gui.frame.menus import build_menus
from spinscope.gui.frame.notice_board import NoticeBoard
from spinscope.gui.frame.run_bar import RunBar
from spinscope.gui.panels.registry import WORKSPACES
from spinscope.gui.state import run_notices
from spinscope.gui.state.activity import activity_of
from spinscope.gui.state.context import Context, Launch
from spinscope.gui.state.form_memory import FORM_SECTIONS
from spinscope.gui.state.warm_up import warm_up
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import as_tooltip, column, holding, row

# The forms come back by themselves, and nobody expects the twin's mischief to.
_NEED_NO_SAVING = (*FORM_SECTIONS, "twin.", "faults.")


class Window(QMainWindow):
    """Whoever makes one calls `release` in the end, closed or not."""

    def __init__(self, launch: Launch) -> None:
        super().__init__()
        self.context = context = Context(launch)
        self.controls = ControlBar(context)
        self.desk = Desk(context, keep_clear=self.controls)
        self.run_bar = RunBar(context)
        self.workspace_tabs = self._workspace_tabs()
        self.menus = build_menus(self, context, self.desk, self.controls, self.run_bar)
        top = row(self.menus, self.workspace_tabs, None, spacing=24)
        top.setAlignment(self.menus, Qt.AlignmentFlag.AlignVCenter)
        parts = column(top, self.controls, self.desk, self.run_bar, spacing=0)
        parts.setStretchFactor(self.desk, 1)
        self.setCentralWidget(holding(parts))
        self.notice_board = NoticeBoard(context.notices, self.desk)
        self.setWindowTitle("Spinscope" if launch.watch is None else "Spinscope: watching")
        self.desk.setFocus()
        self._restore_geometry()
        self._problems: list[str] = []
        self._begun = self._quitting = self._may_close = False
        context.station.run_state_changed.connect(partial(run_notices.announce, context))
        context.viewer.answers_wanted.connect(partial(ask_about, self, context))

    def quit(self, *, attended: bool = False) -> None:
        """Turn the outputs off, then close. If they stay on, an `attended` window stays to say so."""
        if self._quitting:
            if self._may_close:
                self.close()
            return
        self._quitting = True
        context = self.context
        context.conductor.stop_all()
        context.notices.show("info", "Turning the outputs off…", "closing")

        def made_safe(problems: list[str]) -> None:
            self._problems, self._may_close = problems, True
            if problems and attended:
                context.notices.show("alarm", f"AN OUTPUT MAY STILL BE ON. {' '.join(problems)}", "unsafe")
                context.notices.show("info", "The instruments are let go. Close again to quit.", "closing")
            else:
                self.close()

        context.tasks.start(
            lambda _: context.station.shut_down(),
            made_safe,
            on_error=lambda why: made_safe([why]),
            light=True,
        )

    def release(self) -> list[str]:
        """Stop every thread. Returns what could not be turned off."""
        self.desk.stop()
        return self._problems + self.context.close()

    def showEvent(self, event: QShowEvent | None) -> None:
        if not self._begun:
            self._begun = True
            QTimer.singleShot(0, self._begin)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        assert event is not None
        if self._may_close:
            self.desk.remember()
            self.context.preferences.setValue("geometry", self.saveGeometry())
            return
        event.ignore()
        leave = partial(self.quit, attended=True)
        unsaved = [name for name in self.context.draft.unsaved if not name.startswith(_NEED_NO_SAVING)]
        if self._quitting:
            return
        if (activity := activity_of(self.context)) and activity.keeps_shots:
            question = f"Stop {activity.name} and quit? It can be resumed at the next start."
            dialogs.confirm(
                self,
                question,
                "Stop and quit",
                leave,
                "Keep running",
                applies=lambda: activity_of(self.context) == activity,
            )
        elif unsaved:
            dialogs.confirm(
                self, f"These settings are not saved: {', '.join(unsaved)}.", "Quit anyway", leave
            )
        else:
            leave()

    def _begin(self) -> None:
        """Everything that can wait until the window is up."""
        context, launch = self.context, self.context.launch
        last = str(context.preferences.value("workspace"))
        self.desk.switch_to(
            last if last in self.desk.workspaces and not launch.start else self.desk.workspaces[0]
        )
        if launch.watch is not None:
            if launch.follows_newest:
                FolderFollower(context, launch.watch)
            else:
                context.viewer.open(launch.watch)
                context.catalogue.gather(launch.watch)
            return
        context.queue.load()
        context.planner.check()
        run_notices.hint_at_wrong_rig(context)
        if launch.start:
            context.conductor.start()
        else:
            run_notices.offer_to_resume(context)
        context.tasks.start(partial(warm_up, launch.settings), title="Loading and compiling")

    def _workspace_tabs(self) -> QTabBar:
        tabs, names = QTabBar(), self.desk.workspaces
        tabs.setProperty("look", "workspaces")
        tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for index, name in enumerate(names if len(names) > 1 else ()):
            tabs.addTab(name)
            tabs.setTabToolTip(index, as_tooltip(f"{WORKSPACES[name].tip} (Ctrl+{index + 1})"))
        tabs.currentChanged.connect(lambda index: self.desk.switch_to(names[index]))
        self.desk.workspace_changed.connect(lambda name: tabs.setCurrentIndex(names.index(name)))
        return tabs

    def _restore_geometry(self) -> None:
        saved = self.context.preferences.value("geometry")
        if not (isinstance(saved, QByteArray) and self.restoreGeometry(saved)) and (screen := self.screen()):
            room = screen.availableSize()
            self.resize(min(room.width(), 1680), min(room.height() - 30, 1000))
