"""Where in the mains cycle the field has its crest."""

import cmath
import math
from collections.abc import Sequence
from statistics import fmean

from spinscope.calibration.estimate import Estimate
from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.settings.schema import Settings
from spinscope_physics.mains import Mains

_PAIRS = 10
_CLEAR_SIGMAS = 4.0
_WORST_SIGMA_HZ = 100.0
_OFF_THE_SLOPE = 0.8  # A mean P so near the top of the fringe says little of the field.
_CONVENTION = "By convention the crest is where the fundamental raises the Larmor frequency most."


class MainsPhase(Step):
    key, title, needs = "mains", "Mains phase", ("rabi_coarse",)
    drops_survey = True
    misfit_advice = "Check that the start edge keeps step with the mains, and timing.mains_hz."

    def scan(self, kit: Kit, earlier: Sequence[Observation], again: bool) -> Scan:
        period_ms, crest_ms = 1e3 / kit.settings.timing.mains_hz, kit.settings.calibration.mains_crest_ms

        def probe(_: str, time_ms: float) -> Probe:
            return Probe(kit.ramsey(), kit.settings, mains_offset_s=(time_ms - crest_ms) / 1e3)

        # Each shot is half a cycle from its partner, so the pair's difference is nearly free of drift.
        phases = [
            (3 * n % _PAIRS + again / 2) / (2 * _PAIRS) + half for n in range(_PAIRS) for half in (0, 0.5)
        ]
        return Scan(
            "Time from the start edge (ms)", [Point("", period_ms * phase) for phase in phases], probe
        )

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        period_ms = 1e3 / settings.timing.mains_hz
        amplitude_hz, sigma_hz = fit.measure(lambda found: abs(_fundamental_hz(found)))
        amplitude = Quantity(name="Mains field", value=amplitude_hz, sigma=sigma_hz, unit="Hz")
        if abs(fmean(each.polarisation for each in own)) > _OFF_THE_SLOPE:
            return Conclusion(
                (), problem="The shots are off the Ramsey fringe's slope. Check the RF and the bias."
            )
        if amplitude_hz < _CLEAR_SIGMAS * sigma_hz:
            return Conclusion(
                (amplitude,),
                problem=unless(sigma_hz <= _WORST_SIGMA_HZ, f"The field is too noisy. {self.misfit_advice}"),
                note="No field keeps step with the start edge, so calibration.mains_crest_ms stays as it is.",
            )
        best = _fundamental_hz(fit.estimate)
        _, sigma = fit.measure(lambda found: (_fundamental_hz(found) / best).imag)
        crest_ms = -cmath.phase(best) / math.tau % 1 * period_ms
        crest = Quantity(name="Crest", value=crest_ms, sigma=sigma / math.tau * period_ms, unit="ms")
        values: dict[str, Value] = {"calibration.mains_crest_ms": crest_ms}
        return Conclusion((crest, amplitude), values, note=_CONVENTION)


def about_crest(mains: Mains, crest_ms: float) -> Mains:
    """The same field, with time counted from the crest in place of the start edge."""
    turn_deg = 360 * mains.frequency_hz * crest_ms / 1e3
    phases_deg = (math.remainder(deg + n * turn_deg, 360) for n, deg in enumerate(mains.phases_deg, 1))
    return Mains(mains.amplitudes_hz, tuple(phases_deg), mains.frequency_hz)


def _fundamental_hz(found: Estimate) -> complex:
    return cmath.rect(found.rig.mains.amplitudes_hz[0], math.radians(found.rig.mains.phases_deg[0]))
