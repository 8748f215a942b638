"""The pulses found, any warnings, and where the run came from."""

from PyQt6.QtCore import Qt

from spinscope.analysis.unshrunk import FISTA_SHRINKS
from spinscope.exchange.wording import (
    CONFIDENCE_MEANS,
    chance,
    counted,
    no_pulse,
    pulse_amplitude,
    pulse_length,
    pulse_start,
)
from spinscope.gui.panels.base import RunPanel
from spinscope.gui.state.context import Context
from spinscope.gui.state.view import View
from spinscope.gui.widgets.basics import column, label, scrolling
from spinscope.gui.widgets.table import Table
from spinscope.gui.wording import duration
from spinscope.recovery.result import FoundPulse
from spinscope.storage.manifest import IMPORTED

_MOST_WARNINGS = 20
_MOST_ROWS = 6


class ResultPanel(RunPanel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.verdict = label(look="heading", wrap=True)
        self.pulses: Table[FoundPulse] = Table(
            {"Start (ms)": pulse_start, "Amplitude (nT)": pulse_amplitude, "Length (µs)": pulse_length},
            [14, 13],
        )
        self.sureness = label(wrap=True)
        self.warnings = label(look="bad", wrap=True)
        self.origin = label(look="muted", wrap=True)
        self.origin.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setLayout(
            column(
                scrolling(
                    column(
                        self.verdict, self.pulses, self.sureness, self.warnings, self.origin, None, margin=6
                    )
                )
            )
        )

    def draw(self, view: View) -> None:
        recovery, warnings = view.snapshot.recovery, view.snapshot.warnings
        found = f"{counted(len(recovery.pulses), 'pulse')} found"
        self.verdict.setText(
            found if recovery.pulses else "A spectrum" if recovery.spectrum else no_pulse(recovery)
        )
        sure = "unknown" if recovery.confidence is None else chance(recovery.confidence)
        meaning = CONFIDENCE_MEANS if recovery.pulses else "the chance that there is none to list"
        self.sureness.setText("" if recovery.spectrum else f"Confidence, {meaning}: {sure}")
        self.pulses.show_items(recovery.pulses)
        self.pulses.setVisible(bool(recovery.pulses))
        self.pulses.fit_height(_MOST_ROWS)
        more = [f"And {len(warnings) - _MOST_WARNINGS} more."] if len(warnings) > _MOST_WARNINGS else []
        self.warnings.setText("\n".join([*warnings[:_MOST_WARNINGS], *more]))
        self.warnings.setVisible(bool(warnings))
        self.origin.setText("\n".join(_origin(view)))

    def draw_nothing(self, why: str) -> None:
        self.verdict.setText(why)
        self.origin.clear()
        self.sureness.clear()
        self.pulses.hide()
        self.warnings.hide()


def _origin(view: View) -> list[str]:
    snapshot, manifest = view.snapshot, view.snapshot.manifest
    method = snapshot.recovery.method
    run, age_s = manifest.settings.run, manifest.calibration_age_s
    lines = [
        f"The waveform is by {method}." + f" {FISTA_SHRINKS}" * (method == "fista"),
        snapshot.why_no_truth,
        run.note and f"Note: {run.note}",
    ]
    if snapshot.truth is not None and snapshot.truth.pulses:
        starts = ", ".join(f"{pulse.start_s * 1e3:.3f}" for pulse in snapshot.truth.pulses[:_MOST_WARNINGS])
        lines.append(f"Commanded at {starts} ms")
    state = "finished" if manifest.finished else "not finished"
    begun = manifest.created_at[:16].replace("T", " ")
    if manifest.origin != IMPORTED:
        lines.append(
            f"{run.protocol}, {run.dressing} dressing, seed {manifest.plan.seed}, begun {begun}, {state}"
        )
    if manifest.origin == IMPORTED:
        lines.append(f"From {manifest.instruments[IMPORTED]}")
    elif manifest.simulated:
        lines.append(f"Simulated, with the noise preset {manifest.settings.twin.preset}")
    else:
        lines.append(
            "Hardware, " + ("never calibrated" if age_s is None else f"calibrated {duration(age_s)} before")
        )
    if left_out := len(snapshot.shots) - len(snapshot.used):
        lines.append(f"{counted(left_out, 'shot')} left out: see Shots")
    if set_aside := sum(shot.set_aside for shot in snapshot.shots):
        lines.append(f"{counted(set_aside, 'shot')} set aside as wild: see Shots")
    return [line for line in lines if line]
