"""The signal coil: its gain and sign from a steady field, then its bandwidth and delay from tones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from spinscope.calibration.estimate import DriveChains, Estimate
from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.predictor import predict
from spinscope.calibration.probes import Kit, Probe, Tone
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.settings.schema import Settings
from spinscope_physics.units import NT_PER_HZ

_GAP_PULSES = 8.0
# Close enough that noise cannot make a phase of 1 radian look like one of 2.1, which has the same sine.
_LEVELS = (0.08, 0.25, 0.55, 1.0)
# Of the strongest dressing. They have no common period, so only one delay fits them all.
_TONES = (0.23, 0.52, 0.95)
_TONE_ANGLE = 0.8
"""How far a tone should tip the dressed spin, in radians."""
_FEWEST_CYCLES, _MOST_CYCLES = 2, 16
_LONGEST_DELAY_S = 500e-6
_WORST_COARSE_SHARE, _WORST_GAIN_SHARE = 0.12, 0.02
_WORST_DELAY_STEPS = 0.05
_MARGIN = 0.85  # Of those limits. One scan knows its noise poorly, and the final fit might tip it over them.
_WORST_PEAKING = 0.05  # A gain that rises with frequency is no pole, and cannot be made up for.
_CONVENTION = (
    "By convention a positive field lies along the bias, and raises the Larmor frequency. "
    "The atoms cannot say which way that points in the room."
)


class _CoilStep(Step):
    def why_unneeded(self, settings: Settings) -> str:
        driven = settings.signal.source != "external"
        return unless(driven, "signal.source is external, so the coil is not driven.")


class CoarseCoil(_CoilStep):
    key, title, needs, coarse = "coil_coarse", "Coil gain and sign", ("mains",), True
    misfit_advice = "Check the coil's cable and amplifier, and daq.coil_channel."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        hz_per_v = kit.settings.calibration.coil_nt_per_v / NT_PER_HZ
        # A radian of phase, if the gain is as the settings say. A coil that proved weak gets ten times more.
        top_hz = min((10 if again else 1) / (math.tau * kit.ramsey_time_s(_GAP_PULSES)), kit.coil_hz)
        points = [
            Point("", sign * level * top_hz / hz_per_v, rung)
            for rung, level in enumerate(_LEVELS)
            for sign in ((1, -1) if rung % 2 else (-1, 1))
        ]
        return Scan(
            "Coil command (V)",
            points,
            lambda _, volts: Probe(kit.ramsey(_GAP_PULSES), kit.settings, Tone(volts * hz_per_v)),
        )

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        gain = _gain(fit)
        clear = gain.sigma < _WORST_COARSE_SHARE * abs(gain.value)
        problem = unless(clear, f"The atoms feel too little of the coil. {self.misfit_advice}")
        return Conclusion((gain,), {"calibration.coil_nt_per_v": gain.value}, problem, _CONVENTION)


class Coil(_CoilStep):
    key, title, needs, most_scans = "coil", "Coil response", ("coil_coarse", "rabi"), 4
    misfit_advice = "The coil does not act as a delay and one pole. Look for ringing on its monitor."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        # A noisy rig needs the lever of longer tones, once the short ones have found their fringe.
        bursts = {
            f"{tone_hz / 1e3:.3g} kHz{', long' * (boost > 1)}": (tone_hz, boost)
            for boost, tone_hz in product((1, 3) if again else (1,), [s * kit.dressing_hz for s in _TONES])
        }

        def probe(name: str, phase_deg: float) -> Probe:
            # Whole cycles of dressing are blind to the bias.
            tone_hz, boost = bursts[name]
            one_cycle_hz = boost * _TONE_ANGLE * tone_hz / math.pi
            cycles = min(max(math.ceil(one_cycle_hz / kit.coil_hz), boost * _FEWEST_CYCLES), _MOST_CYCLES)
            (dressing,) = kit.burst(tone_hz, cycles / tone_hz)
            phase_deg -= 360 * tone_hz * dressing.start_s
            tone = Tone(min(one_cycle_hz / cycles, kit.coil_hz), tone_hz, phase_deg)
            return Probe((dressing, kit.pi_half(dressing.end_s, 90.0)), kit.settings, tone)

        points = [
            Point(name, phase_deg, rung)
            for rung, name in enumerate(bursts)
            for phase_deg in ((0, 120, 240) if again else (0, 180, 90, 270))
        ]
        return Scan("Phase of the coil's tone (deg)", points, probe).following_bias(kit, 4, 8)

    def guess(self, fit: Fit, earlier: Sequence[Observation], new: Sequence[Observation]) -> Fit:
        if any(each.probe.tone.frequency_hz for each in earlier):
            return fit
        short = [each for each in new if _is_short(each.probe)]
        top_hz = _TONES[-1] * Kit(new[0].probe.settings).dressing_hz
        probes, seen = [each.probe for each in short or new], [each.polarisation for each in short or new]
        reach_s = min(_LONGEST_DELAY_S, 10 / top_hz)
        # Lags a tenth of the fastest cycle apart, each with no pole, a mild one and a strong one.
        lags_s, (chains, rig) = np.arange(-reach_s, reach_s, 0.1 / top_hz).tolist(), fit.estimate
        tries = [
            Estimate(replace(chains, coil_lag_s=lag_s, coil_roll_off_s2=(ratio / top_hz) ** 2), rig)
            for lag_s, ratio in product(lags_s, (0.0, 1.0, 3.0))
        ]
        misfits = [np.sum((predict(probes, each).mean[:, 0] - seen) ** 2) for each in tries]
        return replace(fit, estimate=tries[int(np.argmin(misfits))])

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        gain, top_hz = _gain(fit), _TONES[-1] * Kit(settings).dressing_hz
        lag_us, lag_sigma_us = fit.measure(lambda found: 1e6 * found.chains.coil_lag_s)
        loss, loss_sigma = fit.measure(lambda found: _loss(found.chains, top_hz))
        quantities = (
            gain,
            Quantity(name="Lag", value=lag_us, sigma=lag_sigma_us, unit="us"),
            Quantity(
                name=f"Loss at {top_hz / 1e3:.2g} kHz", value=100 * loss, sigma=100 * loss_sigma, unit="%"
            ),
        )
        bandwidth_hz, pole_us, note = None, 0.0, "No roll-off stands out from the noise."
        if loss > 2 * loss_sigma:
            bandwidth_hz = 1 / math.sqrt(fit.estimate.chains.coil_roll_off_s2)
            pole_us = 1e6 / (math.tau * bandwidth_hz)
            note = f"A pole at {bandwidth_hz / 1e3:.3g} kHz makes the loss, and a lag of {pole_us:.1f} us."
        values: dict[str, Value] = {
            "calibration.coil_nt_per_v": gain.value,
            "calibration.coil_bandwidth_hz": bandwidth_hz,
            "calibration.coil_delay_us": lag_us - pole_us,
        }
        lag_doubt = lag_sigma_us / 1e6 / (_WORST_DELAY_STEPS * settings.grid.build().step_s)
        doubt = max(gain.sigma / abs(gain.value) / _WORST_GAIN_SHARE, lag_doubt)
        problem = unless(doubt <= 1, "The coil's field is too weak or noisy. Check it, and limits.coil_v.")
        problem = problem or unless(loss > -_WORST_PEAKING - 3 * loss_sigma, self.misfit_advice)
        note = f"{note} The lag counts from the RF. {_CONVENTION}"
        first = all(_is_short(each.probe) for each in own)
        return Conclusion(quantities, values, problem, note, wants_more=doubt > (_MARGIN if first else 1))


def _is_short(probe: Probe) -> bool:
    return math.pi * probe.tone.amplitude_hz * probe.rf[0].duration_s < 1.01 * _TONE_ANGLE


def _gain(fit: Fit) -> Quantity:
    return fit.quantity("Gain", lambda found: found.chains.coil_hz_per_v * NT_PER_HZ, "nT/V")


def _loss(chains: DriveChains, frequency_hz: float) -> float:
    return 1 - float(chains.coil_response(frequency_hz)[0]) / chains.coil_hz_per_v
