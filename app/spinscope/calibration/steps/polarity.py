"""Which way P moves when the field rises. Lowering the carrier is a rise of known sign."""

import math
from collections.abc import Sequence

import numpy as np

from spinscope.calibration.findings import Quantity
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.settings.schema import Settings

_ANGLE = 0.6
"""The phase that each shot's detuning adds, in radians."""


class Polarity(Step):
    key, title, needs = "polarity", "Polarity", ("mains",)
    misfit_advice = (
        "The RF chain does not pass the readout phase as it is given. Look for a mixer or a filter."
    )

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        def probe(_: str, detuning_khz: float) -> Probe:
            rf = kit.ramsey(phase_deg=kit.settings.sensor.readout_phase_deg)
            return Probe(rf, kit.settings, carrier_offset_hz=-1e3 * detuning_khz)

        reach_khz = _ANGLE / (math.tau * kit.ramsey_time_s()) / 1e3
        return Scan("Resonance less carrier (kHz)", [Point("", s * reach_khz) for s in (1, -1, -1, 1)], probe)

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        """From the shots themselves and not from the model, which has a sign built in."""
        sides = [[each for each in own if sign * each.probe.carrier_offset_hz < 0] for sign in (1, -1)]
        if not all(sides):
            return Conclusion((), problem="Too few shots could be counted.")
        above, below = (float(np.mean([each.polarisation for each in side])) for side in sides)
        # The bias may drift by its whole spread between the shots.
        rig = fit.estimate.rig
        drift = math.tau * Kit(settings).ramsey_time_s() * math.hypot(rig.bias_sd_hz, rig.field_noise_hz)
        counting = own[0].reading.polarisation_sigma
        scatter = math.hypot(rig.polarisation_sd, rig.contrast * drift, counting) / math.sqrt(len(own))
        ideal = rig.contrast * math.sin(_ANGLE)
        response, sigma = (above - below) / (2 * ideal), scatter / ideal
        polarity = 1 if response > 0 else -1
        return Conclusion(
            (Quantity(name="Response, where ideal is ±1:", value=response, sigma=sigma),),
            {"calibration.polarity": polarity},
            unless(
                abs(response) > max(0.5, 4 * sigma),
                "P hardly follows the field. Set sensor.readout_phase_deg to 90 or -90.",
            ),
            f"A field along the bias {'raises' if polarity > 0 else 'lowers'} N+ - N-. "
            "Calling that field positive is a convention.",
        )
