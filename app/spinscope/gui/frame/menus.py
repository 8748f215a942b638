"""The menus, which also hold every shortcut."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QKeySequence
from PyQt6.QtWidgets import QMenu, QMenuBar, QWidget

from spinscope.gui.frame.control_bar import ControlBar
from spinscope.gui.frame.desk import Desk
from spinscope.gui.frame.foreign_dialog import ask_again
from spinscope.gui.frame.run_bar import RunBar
from spinscope.gui.state.context import SAVING, USUAL_POINT_SIZE, Context
from spinscope.gui.theme import DARK, LIGHT
from spinscope.gui.widgets import dialogs
from spinscope.gui.wording import run_name
from spinscope.storage.library import runs_folder
from spinscope.version import VERSION

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot


class Switch(NamedTuple):
    """An entry with a tick."""

    text: str
    is_on: Callable[[], bool]
    turn: Callable[[bool], object]


Entry = tuple[str, str, Callable[[], object]] | Switch | None
"""Text, shortcut and action. None is a separator."""


def build_menus(
    window: QWidget, context: Context, desk: Desk, controls: ControlBar, run_bar: RunBar
) -> QMenuBar:
    bar = QMenuBar()
    bar.setNativeMenuBar(False)
    menus = {
        "&File": _file(window, context),
        "&Run": _run(context, controls),
        "&View": _view(window, context, desk, run_bar),
        "&Help": _help(window, bar),
    }
    for title, entries in menus.items():
        if not entries:
            continue
        menu = QMenu(title, bar)
        bar.addMenu(menu)
        if title == "&View":
            panels = QMenu("&Panels", menu)
            panels.addActions(filter(None, (dock.toggleViewAction() for dock in desk.docks.values())))
            menu.addMenu(panels)
        for entry in entries:
            menu.addAction(_action(entry, menu))
    return bar


def _action(entry: Entry, menu: QMenu) -> QAction:
    action = QAction(menu)
    if entry is None:
        action.setSeparator(True)
        return action
    if isinstance(entry, Switch):
        action.setText(entry.text)
        action.setCheckable(True)
        action.triggered.connect(lambda: entry.turn(not entry.is_on()))
        menu.aboutToShow.connect(lambda: action.setChecked(entry.is_on()))
        return action
    text, shortcut, act = entry
    action.setText(text)
    action.setShortcuts([QKeySequence(keys) for keys in shortcut.split()])
    # So that they work from a floating panel or a dialog too.
    action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
    action.triggered.connect(lambda: act())
    return action


def _file(window: QWidget, context: Context) -> list[Entry]:
    def open_run() -> None:
        dialogs.ask_folder(
            window, "Open a run or a scan", runs_folder(context.draft.settings), context.open_folder
        )

    def export_run() -> None:
        if (view := context.viewer.view) is None:
            context.notices.warn("There is no run to export. Open one first.")
            return

        def into(parent: Path) -> None:
            work = partial(
                _export,
                context,
                view.snapshot,
                parent / f"{run_name(view.path.resolve()).replace('/', '-')}-export",
            )
            context.tasks.start(work, context.notices.inform, title="Exporting", lane=SAVING)

        dialogs.ask_folder(window, "Export the run into", view.path.parent, into)

    return [
        ("&Open a run…", "Ctrl+O", open_run),
        ("&Frames and frequencies of another program's shots…", "", partial(ask_again, window, context)),
        ("&Export the run…", "Ctrl+E", export_run),
        None,
        ("&Quit", "Ctrl+Q", window.close),
    ]


def _export(context: Context, snapshot: "Snapshot", out: Path, _: object) -> str:
    from spinscope.exchange.export import export_run

    export_run(snapshot, context.folders.open(snapshot.path), out)
    return f"Wrote the tables and the report to {out}"


def _run(context: Context, controls: ControlBar) -> list[Entry]:
    queue, conductor = context.queue, context.conductor
    if context.read_only:
        return []
    return [
        ("&Start", "F5", controls.start.click),
        ("Start, and repeat &until stopped", "Ctrl+F5", partial(conductor.start, repeat=True)),
        ("&Pause or resume", "F6", controls.pause.click),
        ("&Abort…", "Shift+F5", controls.abort.click),
        None,
        ("Add to the &queue", "F7", queue.add_from_form),
        ("&Run the queue", "F8", partial(queue.set_active, True)),
        None,
        ("A&lign…", "", partial(context.panel_wanted.emit, "Alignment")),
        Switch("Keep &warm between runs", lambda: conductor.warm_settings is not None, conductor.keep_warm),
        None,
        ("&Outputs off", "F12", controls.outputs_off.click),
    ]


def _view(window: QWidget, context: Context, desk: Desk, bar: RunBar) -> list[Entry]:
    workspaces: list[Entry] = [
        (name, f"Ctrl+{number}", partial(desk.switch_to, name))
        for number, name in enumerate(desk.workspaces, 1)
    ]
    return [
        ("&Reset this layout", "", desk.reset_layout),
        *([None, *workspaces] if len(workspaces) > 1 else []),
        None,
        ("Play or stop", "Ctrl+P", bar.play.click),
        ("One shot back", "Alt+Left", partial(bar.step, -1)),
        ("One shot on", "Alt+Right", partial(bar.step, 1)),
        ("Latest shot", "Ctrl+End", bar.latest.click),
        None,
        Switch("Refined &beside FISTA", lambda: context.viewer.wants_refined, context.show_refined),
        ("Light or &dark", "Ctrl+T", lambda: context.set_look(LIGHT if context.theme is DARK else DARK)),
        ("&Larger text", "Ctrl++ Ctrl+=", lambda: context.set_look(point_size=context.point_size + 1.5)),
        ("&Smaller text", "Ctrl+-", lambda: context.set_look(point_size=context.point_size - 1.5)),
        ("&Usual text", "Ctrl+0", lambda: context.set_look(point_size=USUAL_POINT_SIZE)),
        (
            "&Full screen",
            "F11",
            lambda: window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen),
        ),
    ]


def _help(window: QWidget, bar: QMenuBar) -> list[Entry]:
    def shortcuts() -> None:
        lines = [
            f"{action.shortcut().toString()}\t{action.text().replace('&', '')}"
            for action in bar.findChildren(QAction)
            if not action.shortcut().isEmpty()
        ]
        plots = "On a plot, the wheel zooms, dragging pans and a double click shows everything."
        dialogs.tell(window, "Keys", "\n".join([*lines, "", plots]))

    about = (
        f"Spinscope {VERSION}\nRuns a cold-atom magnetometer and recovers sparse waveforms from few shots."
    )
    return [("&Keys", "F1", shortcuts), ("&About", "", partial(dialogs.tell, window, "About", about))]
