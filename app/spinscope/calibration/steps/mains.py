"""Where in the mains cycle the field has its crest."""

import math
from collections.abc import Sequence
from statistics import fmean

from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.predictor import MAINS_HARMONICS, Rig
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.settings.schema import Settings

_PAIRS = 10
_CLEAR_SIGMAS = 4.0
_WORST_SIGMA_HZ = 100.0
_OFF_THE_SLOPE = 0.8
_CONVENTION = "By convention the crest is where the fundamental raises the Larmor frequency most."


class Mains(Step):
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
        amplitude_hz, sigma_hz = fit.measure(lambda rig: abs(_fundamental_hz(rig)))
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
        best = _fundamental_hz(fit.rig)
        _, sigma = fit.measure(lambda rig: (_fundamental_hz(rig) / best).imag)
        crest_ms = math.atan2(best.imag, best.real) / math.tau % 1 * period_ms
        crest = Quantity(name="Crest", value=crest_ms, sigma=sigma / math.tau * period_ms, unit="ms")
        values: dict[str, Value] = {"calibration.mains_crest_ms": crest_ms}
        return Conclusion((crest, amplitude), values, note=_CONVENTION)


def _fundamental_hz(rig: Rig) -> complex:
    return complex(rig.mains_hz[0], rig.mains_hz[len(MAINS_HARMONICS)])
