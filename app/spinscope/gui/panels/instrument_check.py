"""The instrument check, and its transcript."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from spinscope.acquisition.bench import Bench
from spinscope.calibration.transcript import Transcript
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import SAVING, Context
from spinscope.gui.state.tasks import Task
from spinscope.gui.widgets import dialogs
from spinscope.gui.widgets.basics import button, column, holding, label, row, scrolling, set_look
from spinscope.settings.schema import Settings

if TYPE_CHECKING:
    from spinscope.calibration.bench_check import Finding

_HINT = (
    "Check connects each instrument, reads its limits and tries its trigger. "
    "It puts out no RF and no coil current, and needs no atoms."
)
_MARKS = {
    "ok": ("●", "good"),
    "problem": ("▲", "bad"),
    "warning": ("◆", "heading"),
    "untried": ("○", "muted"),
}
_NAMES = {"daq": "DAQ", "awg": "AWG"}


class CheckPanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.findings: list[Finding] = []
        self._transcript: Transcript | None = None
        self._listed: list[Finding] = []
        self.check = button("Check", "Try each instrument harmlessly", self._begin, "primary")
        self.save = button(
            "Save transcript…", "Every command and reply of the last check", self._ask_for_file
        )
        self.summary = label(_HINT, "muted", wrap=True)
        self.page = scrolling(column())
        self.setLayout(column(row(self.check, self.save, None), self.summary, self.page, margin=6))
        context.station.changed.connect(self.invalidate)

    def refresh(self) -> None:
        self.check.setEnabled(not self.context.station.busy_with)
        self.save.setEnabled(self._transcript is not None)
        if self.findings == self._listed:
            return
        self._listed, entries = list(self.findings), []
        for finding in sorted(self.findings, key=lambda finding: finding.outcome != "problem"):
            (mark, look), part = _MARKS[finding.outcome], _NAMES.get(finding.part, finding.part.capitalize())
            heading = label(f"{mark} {part}, {finding.test}: {finding.outcome}", look)
            entries.append(column(heading, label(finding.detail, wrap=True), spacing=0))
        self.page.setWidget(holding(column(*entries, None)))

    def _begin(self) -> None:
        transcript, post = Transcript(), self.context.tasks.post

        def work(bench: Bench, settings: Settings, _: Task) -> str:
            from spinscope.calibration.bench_check import check_bench, summary

            with transcript.listening_to(bench):
                return summary(
                    check_bench(bench, settings, lambda finding: post(partial(self._add, finding)))
                )

        def done(text: str) -> None:
            self._say(text, "bad" if any(each.outcome == "problem" for each in self.findings) else "good")

        self.findings = []
        self._say("Checking…", "muted")
        if self.context.station.use(
            "Checking the instruments",
            work,
            done,
            on_error=lambda why: self._say(why, "bad"),
            on_end=lambda: self._say("The check was stopped.", "muted"),
        ):
            self._transcript = transcript

    def _add(self, finding: "Finding") -> None:
        self.findings.append(finding)
        self.invalidate()

    def _say(self, text: str, look: str) -> None:
        self.summary.setText(text)
        set_look(self.summary, look)
        self.invalidate()

    def _ask_for_file(self) -> None:
        dialogs.ask_new_file(self, "Save the transcript", "transcript", {"txt": "Text"}, self._write)

    def _write(self, path: Path) -> None:
        context, findings = self.context, list(self.findings)
        if (transcript := self._transcript) is not None:
            context.tasks.start(
                lambda _: transcript.save(path, findings),
                lambda _: context.notices.inform(f"Wrote {path}"),
                lane=SAVING,
                light=True,
            )
