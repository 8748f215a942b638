"""The part of the device panel that sets the simulated lab's noise and faults."""

import logging

from PyQt6.QtWidgets import QWidget

from spinscope.gui.state.context import Context
from spinscope.gui.widgets.basics import Choice, button, column, label, row
from spinscope.gui.widgets.fields import Form
from spinscope.settings.keys import fields
from spinscope_drivers.apparatus.presets import noise_model
from spinscope_drivers.fault_kinds import FAULT_DESCRIPTIONS
from spinscope_drivers.twin_config import TwinConfig

_TITLES = {
    "twin.preset": "Noise preset",
    "twin.seed": "Seed of the lab",
    "twin.cycle_s": "Cycle",
    "faults.rate": "Fault rate (0 to 1)",
    "faults.kinds": "Fault kinds",
}

log = logging.getLogger(__name__)


class TwinBox(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        names = [name for name in fields() if name.startswith(("twin.", "faults."))]
        self.form = Form(context.draft, _TITLES | {name: "" for name in names if name not in _TITLES})
        self.form.set_placeholder("faults.kinds", "all")
        self.fault = Choice()
        for kind, description in FAULT_DESCRIPTIONS.items():
            self.fault.add(kind, description)
        self.fault.currentTextChanged.connect(self.refresh)
        self.inject = button("Inject", "This fault strikes once, at its next chance", self._inject)
        self.description = label(look="muted", wrap=True)
        self.apply = button(
            "Apply to this run", "From its next shot. Other runs take these values anyway.", self._apply
        )
        injection = row(self.fault, self.inject)
        injection.setStretch(0, 1)
        heading = row(label("Simulated lab", "heading"), None, self.apply)
        self.setLayout(column(heading, injection, self.description, self.form))

    def refresh(self) -> None:
        settings = self._context.draft.settings
        # What a rough lab is like is for the estimators to find out.
        hidden = settings.twin.preset == "rough"
        preset = (
            {}
            if hidden
            else vars(noise_model(TwinConfig(preset=settings.twin.preset), settings.sensor.larmor_hz))
        )
        for part, field in TwinConfig.model_fields.items():
            if field.default in (None, ()):
                shown = f"{round(value, 2):g}, " if isinstance(value := preset.get(part), int | float) else ""
                self.form.set_placeholder(
                    f"twin.{part}", "drawn from the seed" if hidden else f"{shown}as the preset"
                )
        self.description.setText(FAULT_DESCRIPTIONS[self.fault.currentText()])
        self.apply.setEnabled(self._context.station.running and not self._context.draft.problems)

    def _apply(self) -> None:
        bench, settings = self._context.station.bench, self._context.draft.settings
        if bench is not None and (lab := bench.instruments.lab) is not None:
            log.warning(
                "The simulated lab is changed in the middle of a run. Its manifest keeps the old values."
            )
            self._context.tasks.start(
                lambda _: lab.configure(settings.twin, settings.faults),
                lambda _: self._context.notices.inform("The new noise and faults hold from the next shot."),
            )

    def _inject(self) -> None:
        station, kind = self._context.station, self.fault.currentText()

        def inject(*_: object) -> None:
            if station.bench is not None and (lab := station.bench.instruments.lab) is not None:
                lab.inject(kind)
                log.info("The fault %s is injected.", kind)

        def told(_: None) -> None:
            self._context.notices.inform(f"{kind} will strike at its next chance.")

        if station.running:
            self._context.tasks.start(inject, told)
        else:
            station.use("Injecting a fault", inject, told)
