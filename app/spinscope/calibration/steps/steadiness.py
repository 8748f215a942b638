"""How steady the RF is, from shot to shot and across the cloud, and how many atoms follow it."""

import math
from collections.abc import Sequence

from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.settings.schema import Settings

_ON_THE_SLOPE = (3.25, 3.75) * 5
"""In Rabi cycles: long enough to show a jitter of 0.02%, and short enough to bear one of 3%."""
_AT_THE_POLES = (0.5, 1.0, 1.5)
"""These tell lost contrast from unequal detection."""
_STEADY_RAD = 0.4
"""While a burst's phase scatters by no more, P follows it nearly in a straight line."""


class Steadiness(Step):
    key, title, needs = "steadiness", "Jitter and contrast", ("mains",)
    misfit_advice = "Let the RF amplifier warm up, and check its cables and the state preparation."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        def probe(_: str, cycles: float) -> Probe:
            return Probe(kit.burst(kit.dressing_hz, cycles / kit.dressing_hz), kit.settings)

        points = [Point("", cycles) for cycles in (*_AT_THE_POLES, *_ON_THE_SLOPE)]
        return Scan("Burst length (Rabi cycles)", points, probe).following_bias(kit, 8)

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        contrast = fit.quantity("Contrast", lambda found: found.rig.contrast)
        spread, spread_sigma = _spread(fit)
        quantities = (
            fit.noise("Jitter", lambda found: 100 * found.rig.rabi_jitter, "%"),
            Quantity(name="Spread across the cloud", value=100 * spread, sigma=100 * spread_sigma, unit="%"),
            contrast,
        )
        values: dict[str, Value] = {
            "calibration.rabi_jitter": fit.estimate.rig.rabi_jitter,
            "calibration.rabi_spread": spread,
            "calibration.contrast": contrast.value,
            "calibration.contrast_sigma": contrast.sigma,
        }
        steady = steady_cycles(fit) >= 1
        return Conclusion(quantities, values, unless(steady, f"The RF is too unsteady. {self.misfit_advice}"))


def steady_cycles(fit: Fit) -> int:
    """The longest burst, in Rabi cycles, whose phase is still much the same in every shot and atom."""
    jitter, jitter_sigma = fit.measure(lambda found: found.rig.rabi_jitter)
    return math.floor(_STEADY_RAD / (math.tau * math.hypot(jitter + jitter_sigma, _spread(fit)[0])))


def _spread(fit: Fit) -> tuple[float, float]:
    """The fit has its square, which noise may take below zero. The error given is that of the worse side."""
    variance, sigma = fit.measure(lambda found: found.rig.rabi_spread2)
    lowest, low, middle, high = (math.sqrt(max(max(variance, 0.0) + n * sigma, 0.0)) for n in (-2, -1, 0, 1))
    return middle, max((middle - lowest) / 2, middle - low, high - middle)
