"""The resonance: first from a line shape, and at the end as the mean field over the sensing time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinscope.calibration.estimate import DriveChains, Estimate
from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation, bias_covariance
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.calibration.steps.cloud_places import SURVEY_SLACK
from spinscope.calibration.steps.mains import about_crest
from spinscope.sensor.rig import Rig
from spinscope.settings.schema import Settings

_WORST_SIGMA_HZ = 300.0


def sensed_offset_hz(rig: Rig, settings: Settings) -> float:
    """The resonance less sensor.larmor_hz, mains included, averaged over the sensing time."""
    mains = about_crest(rig.mains, settings.calibration.mains_crest_ms)
    return rig.offset_hz + mains.mean_hz(settings.grid.build().duration_s)


class CoarseResonance(Step):
    key, title, needs, coarse = "resonance_coarse", "Resonance, coarse", ("regions",), True
    misfit_advice = "Check that the bias field is steady, and that sensor.larmor_hz is roughly right."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        # The shortest pulse that did well has the widest line, and has not gone past a pi pulse.
        most = max(each.polarisation for each in fit.observations) + 1
        good = [each for each in fit.observations if each.polarisation + 1 >= 0.6 * most]
        best = min(good, key=lambda each: (each.probe.rf[0].duration_s, -each.polarisation)).probe
        # One that is shorter than a pi/2 pulse should be is stretched, or its line would be too wide.
        length_s = max(best.rf[0].duration_s, kit.pulse_s)
        rf = kit.burst(best.rf[0].rabi_hz * best.rf[0].duration_s / length_s, length_s)
        # Eight steps span the line, which is about 1 / length wide, without straying far from the carrier.
        step_khz = min(0.3 / length_s, 0.04 * kit.settings.sensor.larmor_hz) / 1e3
        places = (0.5, -3.5, 2.5, -1.5, -0.5, 3.5, -2.5, 1.5)
        points = [Point("", best.carrier_offset_hz / 1e3 + step_khz * (n + again / 2)) for n in places]
        return Scan(
            "Carrier offset (kHz)",
            points,
            lambda _, offset_khz: Probe(rf, kit.settings, carrier_offset_hz=1e3 * offset_khz),
            SURVEY_SLACK,
        )

    def guess(self, fit: Fit, earlier: Sequence[Observation], new: Sequence[Observation]) -> Fit:
        """Rabi's formula, tried across the scan, with 1/12 to 12 times the nominal gain."""
        shots = [*earlier, *new]
        seen, offset_hz, nominal_hz, length_s = np.array(
            [
                (each.polarisation, each.probe.carrier_offset_hz, pulse.rabi_hz, pulse.duration_s)
                for each in shots
                for pulse in each.probe.rf
            ]
        ).T
        gains = np.geomspace(1 / 12, 12, 400)
        centres_hz = np.linspace(offset_hz[-len(new) :].min(), offset_hz[-len(new) :].max(), 161)
        rabi_hz = gains[:, None, None] * nominal_hz
        rate_hz = np.hypot(rabi_hz, centres_hz[:, None] - offset_hz)
        contrast = min(-float(seen.min()), 1.0)  # One shot had no RF.
        expected = contrast * (2 * (np.pi * rabi_hz * length_s * np.sinc(rate_hz * length_s)) ** 2 - 1)
        misfit = np.minimum((expected - seen) ** 2, 0.25).sum(axis=2)  # Capped, against wild shots.
        row, column = np.unravel_index(np.argmin(misfit), misfit.shape)
        calibration = new[0].probe.settings.calibration
        centre_hz = calibration.larmor_offset_hz + float(centres_hz[column])
        found = Estimate(
            DriveChains(math.log(calibration.rabi_hz_per_v * gains[row])),
            replace(fit.estimate.rig, offset_hz=centre_hz, contrast=contrast),
        )
        return replace(fit, estimate=found, prior=fit.prior._replace(mean=found))

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        offset_hz, sigma_hz = fit.measure(lambda found: sensed_offset_hz(found.rig, settings))
        gain, gain_sigma = fit.measure(lambda found: found.chains.rabi_hz_per_v)
        values: dict[str, Value] = {
            "calibration.larmor_offset_hz": offset_hz,
            "calibration.rabi_hz_per_v": gain,
        }
        # Close enough for the next scan's pulses to be on resonance, and its first cycle to be counted.
        clear = sigma_hz < 0.1 * settings.sensor.pulse_rabi_hz and gain_sigma < 0.15 * gain
        return Conclusion(
            (_resonance(offset_hz, sigma_hz, settings),),
            values,
            unless(clear, f"The line is too faint to place. {self.misfit_advice}"),
        )


class Resonance(Step):
    key, title, needs = "resonance", "Resonance", ("mains",)
    misfit_advice = "The bias field jumps between shots. Look for what moves it, and calibrate again."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        def probe(_: str, time_ms: float) -> Probe:
            return Probe(kit.ramsey(centre_s=time_ms / 1e3), kit.settings)

        # Out of order, so that drift does not look like a slope.
        points = [Point("", (3 * n % 10 + 0.5) * kit.sensing_s * 1e2) for n in range(10)]
        return Scan("Time into sensing (ms)", points, probe)

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        offset_hz, sigma_hz = fit.measure(lambda found: sensed_offset_hz(found.rig, settings))
        # The fit lets each scan start from a fresh bias. If the drift runs on through them, less is averaged.
        rig, order = fit.estimate.rig, np.arange(len(fit.observations), dtype=np.float64)
        sigma_hz = max(sigma_hz, math.sqrt(bias_covariance(rig, np.abs(order[:, None] - order)).mean()))
        quantities = (
            _resonance(offset_hz, sigma_hz, settings),
            fit.noise("Bias drift", lambda found: found.rig.bias_sd_hz, "Hz"),
            fit.noise("Its memory", lambda found: found.rig.bias_memory_shots, "shots"),
        )
        values: dict[str, Value] = {
            "calibration.larmor_offset_hz": offset_hz,
            "calibration.larmor_sigma_hz": sigma_hz,
            "calibration.bias_sd_hz": rig.bias_sd_hz,
            "calibration.bias_memory_shots": rig.bias_memory_shots,
        }
        return Conclusion(
            quantities,
            values,
            unless(sigma_hz <= _WORST_SIGMA_HZ, "The bias wanders too far to be tuned to. Steady it first."),
            "The mean over the sensing time, mains included, and over the whole calibration.",
        )


def _resonance(offset_hz: float, sigma_hz: float, settings: Settings) -> Quantity:
    larmor_khz = (settings.sensor.larmor_hz + offset_hz) / 1e3
    return Quantity(name="Larmor frequency", value=larmor_khz, sigma=sigma_hz / 1e3, unit="kHz")
