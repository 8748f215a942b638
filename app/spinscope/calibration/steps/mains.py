"""The mains field: where in the cycle it has its crest, and its harmonics."""

import cmath
import math
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from spinscope.calibration.estimate import RIG_START, Estimate
from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.sensor.rig import MAINS
from spinscope.settings.schema import Settings
from spinscope_physics.mains import Mains
from spinscope_physics.units import NT_PER_HZ

_PAIRS = 10
_CLEAR_SIGMAS = 4.0
_WORST_SIGMA_HZ = 100.0
_OFF_THE_SLOPE = 0.8  # A mean P so near the top of the fringe says little of the field.
_CONVENTION = "By convention the crest is where the fundamental raises the Larmor frequency most."


class MainsPhase(Step):
    key, title, needs = "mains", "Mains phase", ("rabi_coarse",)
    drops_survey = True
    misfit_advice = "Check that the start edge keeps step with the mains, and timing.mains_hz."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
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
        amplitude = fit.quantity("Mains field", lambda found: abs(_fundamental_hz(found)), "Hz")
        if abs(fmean(each.polarisation for each in own)) > _OFF_THE_SLOPE * fit.estimate.rig.contrast:
            return Conclusion(
                (), problem="The shots are off the Ramsey fringe's slope. Check the RF and the bias."
            )
        if amplitude.value < _CLEAR_SIGMAS * amplitude.sigma:
            return Conclusion(
                (amplitude,),
                _values(fit, settings.calibration.mains_crest_ms),
                unless(amplitude.sigma <= _WORST_SIGMA_HZ, f"The field is too noisy. {self.misfit_advice}"),
                "No field keeps step with the start edge, so calibration.mains_crest_ms stays as it is.",
            )
        best = _fundamental_hz(fit.estimate)
        _, sigma = fit.measure(lambda found: (_fundamental_hz(found) / best).imag)
        crest_ms = -cmath.phase(best) / math.tau % 1 * period_ms
        crest = Quantity(name="Crest", value=crest_ms, sigma=sigma / math.tau * period_ms, unit="ms")
        return Conclusion((crest, amplitude), _values(fit, crest_ms), note=_CONVENTION)


def _values(fit: Fit, crest_ms: float) -> dict[str, Value]:
    """The phases mean nothing without the crest that they count from, so it is always saved with them."""
    mains = about_crest(fit.estimate.rig.mains, crest_ms)
    variances = np.diag(fit.covariance)[RIG_START:][MAINS]
    return {
        "calibration.mains_crest_ms": crest_ms,
        "calibration.mains_nt": tuple(round(size_hz * NT_PER_HZ, 2) for size_hz in mains.amplitudes_hz),
        "calibration.mains_phases_deg": tuple(round(phase_deg, 1) + 0.0 for phase_deg in mains.phases_deg),
        "calibration.mains_sigma_nt": math.sqrt(variances.mean()) * NT_PER_HZ,
    }


def about_crest(mains: Mains, crest_ms: float) -> Mains:
    """The same field, with time counted from the crest in place of the start edge."""
    turn_deg = 360 * mains.frequency_hz * crest_ms / 1e3
    phases_deg = (math.remainder(deg + n * turn_deg, 360) for n, deg in enumerate(mains.phases_deg, 1))
    return Mains(mains.amplitudes_hz, tuple(phases_deg), mains.frequency_hz)


def _fundamental_hz(found: Estimate) -> complex:
    return cmath.rect(found.rig.mains.amplitudes_hz[0], math.radians(found.rig.mains.phases_deg[0]))
