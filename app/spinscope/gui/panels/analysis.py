"""Analysing the open run another way. The choices are saved beside its raw data."""

from PyQt6.QtCore import QTimer

from spinscope.exchange.wording import counted
from spinscope.gui.panels.base import RunPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.draft import Draft
from spinscope.gui.state.view import View
from spinscope.gui.widgets.basics import button, column, holding, label, row, scrolling
from spinscope.gui.widgets.fields import Form
from spinscope.settings.keys import fields
from spinscope.storage.choices import Choices, is_analysis_setting

_FIRST = {"recovery.method": "Estimator", "recovery.lambda_hz": "Lambda"}
_TYPING_PAUSE_MS = 300


class AnalysisPanel(RunPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.draft = Draft(context.draft.settings)
        self.form = Form(self.draft, _FIRST | {name: "" for name in fields() if _is_offered(name)})
        self.form.set_placeholder("imaging.regions", "found in the images")
        self.summary = label(look="muted", wrap=True)
        self.reset = button(
            "Reset", "Analyse the run as it was taken", lambda: context.viewer.choose(Choices())
        )
        self.adopt = button(
            "Use for new runs",
            "Copy these changes to the settings",
            lambda: context.draft.update(self.draft.unsaved),
        )
        bottom = row(self.summary, self.adopt, self.reset)
        bottom.setStretch(0, 1)
        self._contents = holding(column(scrolling(column(self.form, None, margin=2)), bottom, margin=4))
        self.setLayout(column(self._contents))
        self._shown: object = None
        self._pause = QTimer(self)
        self._pause.setSingleShot(True)
        self._pause.timeout.connect(self._apply)
        self.draft.edited.connect(lambda: self._pause.start(_TYPING_PAUSE_MS))
        self._path = context.viewer.path

    def draw(self, view: View) -> None:
        self._contents.setEnabled(True)
        choices = view.choices
        self.reset.setEnabled(choices != Choices())
        changes = f"{counted(len(choices.settings), 'change')}, {len(choices.excluded)} excluded"
        self.adopt.setEnabled(bool(choices.settings))
        self.summary.setText("As it was taken" if choices == Choices() else changes)
        if view.path != self._path:
            self._pause.stop()
        elif self._pause.isActive() or not self.context.viewer.settled:
            return
        cancelled = not self.draft.problems and self.draft.settings != view.snapshot.settings
        if cancelled or (view.path, view.snapshot.settings) != self._shown:
            self._path, self._shown = view.path, (view.path, view.snapshot.settings)
            self.draft.reset(view.snapshot.manifest.settings, view.snapshot.settings)

    def draw_nothing(self, why: str) -> None:
        self._contents.setEnabled(False)
        self.summary.setText(why)

    def _apply(self) -> None:
        viewer = self.context.viewer
        if viewer.path == self._path and not self.draft.problems:
            viewer.choose(viewer.choices.replace(settings=self.draft.unsaved))


def _is_offered(name: str) -> bool:
    return is_analysis_setting(name) and name not in _FIRST
