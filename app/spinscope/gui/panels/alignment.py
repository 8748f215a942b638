"""Alignment mode: the atom number and populations of one repeated shot, in type for across the room."""

import math
from statistics import fmean, stdev

from PyQt6.QtCore import Qt

from spinscope.gui.panels.base import Panel
from spinscope.gui.state.aligner import SHOTS
from spinscope.gui.state.context import Context
from spinscope.gui.theme import SPIN_COLOURS, SPIN_SYMBOLS
from spinscope.gui.widgets.basics import Choice, Line, button, column, label, row
from spinscope.gui.widgets.figure import Figure
from spinscope.gui.wording import SPIN_LABELS, atom_number

_HINT = (
    "Align takes one shot over and over, and shows its image, atom number and populations.\nNothing is saved."
)
_RECENT = 10


class AlignmentPanel(Panel):
    figure: Figure

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.go = button("Align", "Start, or stop after the shot in hand", self._toggle, "primary")
        self.shot = Choice("The shot to repeat")
        self.shot.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        for name, tip in SHOTS.items():
            self.shot.add(name, tip)
        self.remark = Line("muted")
        self.numbers = {name: Line("huge") for name in ("atoms", *SPIN_LABELS)}
        figures = row(margin=4)
        for name, number in self.numbers.items():
            caption = label(SPIN_LABELS.get(name, name), "muted")
            for each in (number, caption):
                each.setAlignment(Qt.AlignmentFlag.AlignCenter)
            figures.addLayout(column(number, caption, spacing=0), 3 if name == "atoms" else 2)
        self.figure = Figure(context)
        self.figure.provenance = "Alignment, not saved"
        self._above, self._below = (
            self.figure.add_axes("", "Atoms (10³)"),
            self.figure.add_axes("Shot", "Share (%)", row=1),
        )
        self.figure.align_left_edges()
        self._above.share_x_with(self._below)
        self._below.frame(y=(-4.0, 104.0))
        self.atoms = self._above.points("", "text", size=6)
        self.shares = {
            name: self._below.points(text, SPIN_COLOURS[name], SPIN_SYMBOLS[name])
            for name, text in SPIN_LABELS.items()
        }
        top = row(self.go, label("with"), self.shot, self.remark, margin=4)
        self.setLayout(column(top, figures, self.figure, spacing=0))
        for part in (context.aligner, context.station):
            part.changed.connect(self.invalidate)

    def refresh(self) -> None:
        aligner = self.context.aligner
        going = aligner.job is not None
        self.go.setText("Stopping…" if aligner.ending.is_set() else "Stop" if going else "Align")
        self.go.setEnabled(not aligner.ending.is_set() and (going or not self.context.station.busy_with))
        self.shot.setEnabled(not going)
        if not aligner.readings:
            for each in (self.remark, *self.numbers.values()):
                each.clear()
            self.figure.show_message("Waiting for the first shot…" if going else _HINT)
            return
        numbers, readings = zip(*aligner.readings, strict=True)
        totals = [each.total if math.isfinite(each.total) else 0.0 for each in readings]
        self.caption = f"shot {numbers[-1]}" if going else f"stopped at shot {numbers[-1]}"
        self.numbers["atoms"].setText(atom_number(totals[-1]))
        self.atoms.set(numbers, [total / 1e3 for total in totals])
        for name, series in self.shares.items():
            series.set(numbers, [100 * each.fractions.get(name, math.nan) for each in readings])
            self.numbers[name].setText("\N{EN DASH}" if math.isnan(series.y[-1]) else f"{series.y[-1]:.1f}%")
        recent = totals[-_RECENT:]
        steady = (
            f"The last {len(recent)}: {atom_number(fmean(recent))} ± {atom_number(stdev(recent))}"
            if recent[1:]
            else ""
        )
        self.remark.setText(f"Flagged {', '.join(readings[-1].flags)}" if readings[-1].flags else steady)
        self.figure.show_data()

    def _toggle(self) -> None:
        aligner = self.context.aligner
        if aligner.job is None:
            aligner.begin(self.shot.currentText())
        else:
            aligner.ending.set()
        self.invalidate()
