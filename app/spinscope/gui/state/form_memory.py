"""Keeping the forms from one start to the next, without touching settings.ini."""

import json
from collections.abc import Collection
from contextlib import suppress

from PyQt6.QtCore import QSettings

from spinscope.gui.state.draft import Draft
from spinscope.gui.state.scan_form import ScanForm
from spinscope.settings.keys import flatten
from spinscope.settings.values import format_value

FORM_SECTIONS = ("run.", "signal.", "grid.", "recovery.", "array.")
"""What to measure. Wiring, limits and the twin's faults must never come back unasked."""
_KEY = "forms"


def remember_forms(preferences: QSettings, draft: Draft, scan: ScanForm) -> None:
    saved = flatten(draft.saved)
    values = {
        name: {"typed": value, "over": format_value(saved[name])}
        for name, value in draft.unsaved.items()
        if name.startswith(FORM_SECTIONS)
    }
    preferences.setValue(_KEY, json.dumps({"values": values, "scan": scan.rows, "shuffled": scan.shuffled}))


def recall_forms(preferences: QSettings, draft: Draft, scan: ScanForm, given: Collection[str]) -> None:
    """A value gives way to the command line's (`given`), and to a settings file that has changed since."""
    saved = flatten(draft.saved)
    # A damaged memory is no reason not to start.
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        forms = json.loads(str(preferences.value(_KEY)))
        rows = [(str(name), str(text)) for name, text in forms["scan"] if name in saved and name not in given]
        draft.update(
            {
                name: each["typed"]
                for name, each in forms["values"].items()
                if name.startswith(FORM_SECTIONS)
                and name in saved
                and name not in given
                and format_value(saved[name]) == each["over"]
            }
        )
        scan.set_rows(rows, bool(forms["shuffled"]))
