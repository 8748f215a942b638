"""The pi/2 pulse. A train of them multiplies the error of one."""

from collections.abc import Sequence

from spinscope.calibration.estimate import DriveChains
from spinscope.calibration.findings import Quantity
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.calibration.steps.rabi import compression_per_v2
from spinscope.calibration.steps.steadiness import steady_cycles
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings

_TRAINS = (1, 3, 5, 7, 11, 13, 19, 21)
_WORST_SIGMA = 0.01


class PiHalf(Step):
    key, title, needs = "pulse", "Pi/2 pulse", ("rabi",)
    misfit_advice = "The RF chain may ring or saturate. Lower sensor.pulse_rabi_hz."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        if kit.pulse_hz < kit.settings.sensor.pulse_rabi_hz:
            raise SettingError(
                "sensor.pulse_rabi_hz",
                f"within limits.rf_peak_v and the amplifier's range, the RF reaches {kit.pulse_hz:.0f} Hz. "
                "Lower sensor.pulse_rabi_hz to that, and calibrate again",
            )

        def probe(_: str, count: float) -> Probe:
            # With gaps, so that each pulse has its own edges, as it does in a run.
            first_s = kit.sensing_s / 2 - count * kit.pulse_s
            return Probe(
                tuple(kit.pi_half(first_s + 2 * n * kit.pulse_s) for n in range(int(count))), kit.settings
            )

        # Where the longest trains would jitter off their slope, the shorter ones are taken more often.
        trains = [count for count in _TRAINS if count / 4 <= max(steady_cycles(fit), 1)]
        counts = sorted((trains[::-1] * len(_TRAINS))[: len(_TRAINS)])
        points = [Point("", count, index // 2) for index, count in enumerate(counts)]
        return Scan("Pulses in the train", points, probe, joined=False).following_bias(kit, 6)

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        trim, sigma = fit.measure(lambda found: _trim(found.chains, settings))
        volts, volts_sigma = fit.measure(
            lambda found: _volts(found.chains, found.chains.pulse_excess, settings)
        )
        quantities = (
            Quantity(name="Amplitude", value=volts, sigma=volts_sigma, unit="V"),
            Quantity(name="Trim", value=trim, sigma=sigma),
        )
        problem = unless(sigma <= _WORST_SIGMA, f"The pulse's area is not steady. {self.misfit_advice}")
        over = f"A pi/2 pulse needs {volts:.3g} V, over limits.rf_peak_v. Lower sensor.pulse_rabi_hz."
        problem = problem or unless(volts <= settings.limits.rf_peak_v, over)
        return Conclusion(quantities, {"calibration.pulse_trim": trim}, problem)


def _trim(chains: DriveChains, settings: Settings) -> float:
    return _volts(chains, chains.pulse_excess, settings) / _volts(chains, 0.0, settings)


def _volts(chains: DriveChains, excess: float, settings: Settings) -> float:
    volts = linear_v = settings.sensor.pulse_rabi_hz / (1 + excess) / chains.rabi_hz_per_v
    for _ in range(60):  # The floor stops a pulse that the amplifier cannot give from running away.
        volts = linear_v / max(1 - compression_per_v2(chains, settings) * volts**2, 0.5)
    return volts
