"""Asking what another program's folder does not say: which frame is which, and each shot's frequency."""

from pathlib import Path

from PyQt6.QtWidgets import QWidget

from spinscope.gui.flag_advice import FIELDS
from spinscope.gui.state.context import Context
from spinscope.gui.widgets import dialogs
from spinscope.storage.manifest import IMPORTED

_HINTS = {
    "Frames": "dark,atoms,probe   or   atoms=NAME,probe=NAME,dark=NAME",
    "Table": "a file with the columns file and frequency_hz",
    "Global": "or the global that is the frequency, such as rabi (kHz)",
}


def ask_about(window: QWidget, context: Context, folder: Path, cause: str) -> None:
    def answered(answers: list[str]) -> None:
        context.folders.set_answers(folder, answers)
        context.viewer.open(folder, afresh=True)

    fields = dict(zip(FIELDS.values(), context.folders.answers(folder), strict=True))
    prompt = f"{cause}\n\nLeave blank whatever the files say for themselves."
    dialogs.ask_texts(window, "Frames and frequencies", prompt, fields, answered, _HINTS, browsable="Table")


def ask_again(window: QWidget, context: Context) -> None:
    """About the open folder, whose first answers may have been wrong."""
    viewer = context.viewer
    if viewer.path is None or (viewer.view and viewer.view.snapshot.manifest.origin != IMPORTED):
        context.notices.warn("Open a folder of another program's shots first.")
    else:
        ask_about(window, context, viewer.path, viewer.stale or str(viewer.path))
