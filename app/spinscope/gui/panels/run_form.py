"""What the next run will take."""

from functools import partial
from pathlib import Path

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMenu

from spinscope.errors import InputError
from spinscope.gui import shipped
from spinscope.gui.panels.base import Panel
from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import button, column, label, row, scrolling
from spinscope.gui.widgets.fields import Form
from spinscope.gui.wording import counted, duration
from spinscope.recovery.scoring import shot_bound
from spinscope.sequence.plan import planned_shot_count
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.loading import file_changes
from spinscope.settings.schema import Settings

_FIELDS = {
    "run.protocol": "Protocol",
    "run.shots": "Shots",
    "run.repeats": "Repeats",
    "run.seed": "Seed",
    "recovery.method": "Estimator",
    "run.note": "Note",
}


class RunFormPanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.form = Form(context.draft, _FIELDS)
        self.form.set_placeholder("run.seed", "drawn at the start")
        self.estimate = label(
            wrap=True, tip="Time on the apparatus, from timing.load_s and the shot's length."
        )
        self.bound = label(
            look="muted", wrap=True, tip="2 s ln(e (N - 1) / s), for s samples that are not zero."
        )
        self.objection = label(look="bad", wrap=True)
        self.presets = button("Presets", "Fill in the form for a standard run", lambda: None)
        menu = QMenu(self.presets)
        for title, path in shipped.presets().items():
            action = QAction(title, menu)
            action.triggered.connect(partial(self._apply_preset, path))
            menu.addAction(action)
        self.presets.setMenu(menu)
        self.enqueue = button("Add to queue", "Keep this run for later (F7)", context.queue.add_from_form)
        form = scrolling(column(self.form, self.objection, self.estimate, self.bound, None, spacing=3))
        self.setLayout(column(form, row(self.presets, None, self.enqueue), margin=6, spacing=4))
        context.draft.changed.connect(self.invalidate)
        context.queue.changed.connect(self.invalidate)

    def refresh(self) -> None:
        draft, queued = self.context.draft, len(self.context.queue.runs)
        settings, protocol = draft.settings, PROTOCOLS.get(draft.settings.run.protocol)
        self.caption = f"{queued} in the queue" if queued else ""
        self.form["run.shots"].box.setEnabled(
            not (protocol and protocol.complete) or "run.shots" in draft.problems
        )
        elsewhere = [f"{name}: {cause}" for name, cause in draft.problems.items() if not _has_field(name)]
        if draft.objection is not None and not _has_field(draft.objection.name):
            elsewhere.append(draft.objection.cause)
        self.objection.setText("\n".join(elsewhere))
        self.objection.setHidden(not elsewhere)
        self.estimate.setText(_estimate(settings))
        self.bound.setText(_bound(settings))

    def _apply_preset(self, path: Path) -> None:
        self.context.tasks.start(
            lambda _: {change.name: change.value for change in file_changes(path)},
            self.context.draft.update,
            light=True,
        )


def _has_field(name: str) -> bool:
    return name in _FIELDS or name.startswith("signal.")


def _estimate(settings: Settings) -> str:
    try:
        shots = planned_shot_count(settings)
    except InputError:
        return ""
    timing, every = settings.timing, settings.run.track_bias_every
    shot_s = settings.grid.build().duration_s + (timing.flight_ms + 2 * timing.frame_gap_ms) / 1e3
    cycles = shots * (1 + (1 / every if every else 0))
    text = ("Up to " if PROTOCOLS[settings.run.protocol].adaptive else "") + counted(shots, "shot")
    text += f": {duration(cycles * (timing.load_s + shot_s))}"
    if not settings.simulated:
        return text + (" if the lab keeps that pace" if timing.start == "external" else "")
    paced = f", over {duration(cycles * settings.twin.cycle_s)} here" if settings.twin.cycle_s else ""
    return f"{text} in a lab{paced}"


def _bound(settings: Settings) -> str:
    signal, grid = settings.signal, settings.grid.build()
    if signal.source in ("file", "external"):
        one, two = (shot_bound(count, grid, settings.recovery.pulse_us / 1e6) for count in (1, 2))
        return f"Theory asks for {one} shots for one pulse, {two} for two"
    count = len(signal.pulses_ms) if signal.source == "pulses" else signal.random_max
    if not count:
        return "With no pulses, theory sets no bound"
    bound = shot_bound(count, grid, signal.pulse_us / 1e6)
    return f"Theory asks for {bound} shots for {counted(count, 'pulse')}"
