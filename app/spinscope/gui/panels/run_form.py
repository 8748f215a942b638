"""What the next run will take."""

from collections.abc import Sequence

from spinscope.errors import InputError
from spinscope.exchange.wording import counted
from spinscope.gui.panels.base import Panel
from spinscope.gui.panels.preset_menu import PresetMenu
from spinscope.gui.panels.scan_box import ScanBox
from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import button, column, label, row, scrolling
from spinscope.gui.widgets.fields import Form
from spinscope.gui.wording import duration
from spinscope.recovery.scoring import shot_bound
from spinscope.sensor.array import is_array
from spinscope.sequence.plan import planned_shot_count
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.schema import Settings

_FIELDS = {
    "run.protocol": "Protocol",
    "run.dressing": "Dressing",
    "array.sensors": "Sensors",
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
        self.scan = ScanBox(context)
        self.presets = button("Presets", "Fill in the forms, or save them under a name", lambda: None)
        self.presets.setMenu(PresetMenu(context, self.presets))
        self.add_scan = button(
            "Scan…", "Step a setting through a list or a range. Press again for a grid.", self._add_scan_row
        )
        self.enqueue = button("Add to queue", "Keep this run for later (F7)", context.queue.add_from_form)
        self.cancel = button("Cancel", "Leave the queued run as it was", context.queue.end_editing)
        self._page = scrolling(column(self.scan, self.form, self.objection, self.bound, None, spacing=3))
        buttons = row(self.presets, self.add_scan, None, self.cancel, self.enqueue, spacing=4)
        self.setLayout(column(self._page, self.estimate, buttons, margin=6, spacing=4))
        self.scan.refresh()
        for part in (context.draft, context.queue, context.scan_form, context.planner):
            part.changed.connect(self.invalidate)

    def refresh(self) -> None:
        context, draft, queued = self.context, self.context.draft, len(self.context.queue.runs)
        settings, protocol = draft.settings, PROTOCOLS.get(draft.settings.run.protocol)
        editing = context.queue.editing is not None
        self.caption = "EDITING A QUEUED RUN" if editing else f"{queued} in the queue" if queued else ""
        self.enqueue.setText("Save to queue" if editing else "Add to queue")
        self.cancel.setVisible(editing)
        self.presets.setVisible(not editing)
        self.form["run.dressing"].set_shown(
            bool(protocol and protocol.choose_echo) or settings.run.dressing != "plain"
        )
        self.form["array.sensors"].set_shown(is_array(settings) or "array.sensors" in draft.problems)
        self.form.set_placeholder("array.sensors", str(settings.array.count))
        self.form.mark_scanned([name for name, _ in context.scan_form.rows])
        if protocol and protocol.complete and "run.shots" not in draft.problems:
            self.form["run.shots"].box.setEnabled(False)
        elsewhere = [f"{name}: {cause}" for name, cause in draft.problems.items() if not _has_field(name)]
        if draft.objection is not None and not _has_field(draft.objection.name):
            elsewhere.append(draft.objection.cause)
        self.objection.setText("\n".join(elsewhere))
        self.objection.setHidden(not elsewhere)
        self.estimate.setText(
            _estimate(context.planner.scan.points if context.scan_form.rows else [settings])
        )
        self.bound.setText("" if context.scan_form.rows or is_array(settings) else _bound(settings))

    def _add_scan_row(self) -> None:
        self.scan.add_row()
        self._page.ensureVisible(0, 0)


def _has_field(name: str) -> bool:
    return name in _FIELDS or name.startswith("signal.")


def _estimate(runs: Sequence[Settings]) -> str:
    """Of one run, or of all of a scan's."""
    if not runs:
        return ""
    shots, lab_s, here_s = 0, 0.0, 0.0
    for settings in runs:
        try:
            count = planned_shot_count(settings)
        except InputError:
            return ""
        timing, every = settings.timing, settings.run.track_bias_every
        shot_s = settings.grid.build().duration_s + (timing.flight_ms + 2 * timing.frame_gap_ms) / 1e3
        cycles = count * (1 + (1 / every if every else 0))
        shots, lab_s, here_s = (
            shots + count,
            lab_s + cycles * (timing.load_s + shot_s),
            here_s + cycles * settings.twin.cycle_s,
        )
    most = "up to " if any(PROTOCOLS[each.run.protocol].adaptive for each in runs) else ""
    text = f"{len(runs)} points, " * (len(runs) > 1) + f"{most}{counted(shots, 'shot')}: {duration(lab_s)}"
    if runs[0].simulated:
        text += " in a lab" + (f", over {duration(here_s)} here" if here_s else "")
    elif runs[0].timing.start == "external" or runs[0].labscript.enabled:
        text += " if the lab keeps that pace"
    return text[0].upper() + text[1:]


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
