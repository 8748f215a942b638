"""The Rabi frequency against amplitude. An error in it stretches the recovered time axis."""

import math
from collections.abc import Sequence
from statistics import fmean

from spinscope.calibration.estimate import DriveChains, full_drive_hz
from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.steps.base import Conclusion, Point, Scan, Step, unless
from spinscope.calibration.steps.steadiness import steady_cycles
from spinscope.sensor.shots import RfPulse
from spinscope.settings.schema import Settings

_SHARES = (1.0, 0.7, 0.45)
"""Of the strongest dressing. Two amplitudes fix the gain and the compression, and the third tests them."""
_RUNG_RATIO, _COARSE_CYCLES = 4, 6
_PHASES = 6
_X_LABEL = "Change in the burst's length (Rabi cycles)"
_MOST_CYCLES = 100
_WORST_STRETCH_STEPS = 0.15
"""How far the end of the recovered waveform may be in doubt, in grid steps."""
_GOAL = 1e-3
"""On a grid of up to 100 points. A longer one needs more, in proportion."""
_GOAL_JITTERS, _WORST_JITTERS = 1 / 12, 1 / 5
"""N shots give the mean to the jitter over sqrt(N), and a run gains little from knowing it much better."""
_LEAST_DOUBT = 7e-5
"""On a steady twin the errors exceed the fit's own by about this much, mostly at the weakest amplitude."""
_FEWEST_MORE, _MOST_MORE = 8, 40
_SHOTS_A_BIAS_SHOT = 10
_BACK_CYCLES = 6
_WORST_COARSE_SHARE = 0.02  # The next step's bursts must land within half a radian of their aim.


class CoarseRabi(Step):
    key, title, needs, coarse = "rabi_coarse", "Rabi frequency, coarse", ("resonance_coarse",), True
    misfit_advice = "Check that the RF amplifier is steady, and far from saturation."

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        rates_hz = _rates_hz(kit, (_SHARES[0], _SHARES[-1]))
        strong, weak = rates_hz
        # A pair a quarter of a cycle apart gives the phase, wherever on the fringe it falls.
        rungs = [(strong, 0), (strong, 1), (strong, 4), (weak, 2)]
        points = [
            Point(name, (cycles + part) / rates_hz[name] * 1e6, rung)
            for rung, (name, cycles) in enumerate(rungs)
            for part in (0.25, 0.5)
        ]
        return Scan(
            "Burst length (us)",
            points,
            lambda name, length_us: Probe(kit.burst(rates_hz[name], length_us / 1e6), kit.settings),
            slack=0.01,
        ).following_bias(kit, 6)

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        # The gain at the strongest dressing, which is well known long before the compression is.
        top_hz = Kit(settings).dressing_hz
        gain, sigma = fit.measure(lambda found: _gain_at(found.chains, top_hz, settings))
        return Conclusion(
            (Quantity(name=f"Gain near {top_hz / 1e3:.3g} kHz", value=gain, sigma=sigma, unit="Hz/V"),),
            {"calibration.rabi_hz_per_v": gain},
            unless(
                sigma < _WORST_COARSE_SHARE * gain,
                f"The oscillation is too faint to follow. {self.misfit_advice}",
            ),
        )


class Rabi(Step):
    key, title, needs, most_scans = "rabi", "Rabi frequency", ("steadiness",), 5
    misfit_advice = (
        "The RF amplitude is unsteady, or does not follow V (1 - c V^2). Let the amplifier warm up, "
        "or drive it less hard."
    )

    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        longest_s = min(_longest_s(kit), max(steady_cycles(fit), 1) / kit.dressing_hz)
        if own:
            return _averaging_scan(kit, fit, longest_s)
        longest_s /= 3 if again else 1  # Shorter bursts bear an amplifier that droops.
        rates_hz = _rates_hz(kit, _SHARES)
        bursts = {f"{name}, {longest_s * 1e3:.3g} ms": (hz, longest_s) for name, hz in rates_hz.items()}
        longest = list(bursts)
        points, rung, length_s = [], 0, longest_s
        # Shorter bursts lead down to the coarse scan's, so that no whole cycle can be miscounted.
        while (length_s := length_s / _RUNG_RATIO) * kit.dressing_hz > _COARSE_CYCLES:
            rung -= 1
            for name in list(rates_hz)[::2]:
                bursts[short := f"{name}, {length_s * 1e3:.3g} ms"] = (rates_hz[name], length_s)
                points += [Point(short, cycles, rung) for cycles in (-0.25, 0.0)]
        for phase in range(_PHASES):
            points += [Point(name, -(phase * 5 % _PHASES) / _PHASES) for name in longest]

        def probe(name: str, cycles: float) -> Probe:
            rate_hz, length_s = bursts[name]
            return Probe(kit.burst(rate_hz, length_s + cycles * min(1 / rate_hz, length_s / 2)), kit.settings)

        scan = Scan(_X_LABEL, points, probe)
        return scan.following_bias(kit, *(len(points) - len(_SHARES) * n for n in range(1, _PHASES)))

    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        gain, gain_sigma = fit.measure(lambda found: found.chains.rabi_hz_per_v)
        compression, compression_sigma = fit.measure(lambda found: compression_per_v2(found.chains, settings))
        top_hz = Kit(settings).dressing_hz
        # A saturating amplifier has a next term, about (c V^2)^2, which the cubic law takes up only in part.
        loss = compression * (top_hz / gain) ** 2
        gain_sigma = math.hypot(gain_sigma, 0.5 * gain * loss**2)
        compression_sigma = math.hypot(compression_sigma, 1.5 * compression * loss)
        # A bias d adds d^2 / (2 f) to the Rabi frequency f. What no shot saw of d^2 is known only to a half.
        unseen_hz2 = fmean(fit.bias_hz[each][1] ** 2 for each in own if each in fit.bias_hz)
        doubts = [
            math.hypot(doubt, _LEAST_DOUBT, 0.2 * loss**2, 0.5 * unseen_hz2 / (2 * (share * top_hz) ** 2))
            for share, doubt in zip(_SHARES, _doubts(fit, settings), strict=True)
        ]
        doubt, jitter = max(doubts), fit.estimate.rig.rabi_jitter
        allowed = max(_WORST_STRETCH_STEPS / settings.grid.points, _WORST_JITTERS * jitter)
        values: dict[str, Value] = {
            "calibration.rabi_hz_per_v": gain,
            "calibration.rf_compression_per_v2": compression,
            "calibration.rabi_sigma": _rms(doubts),
        }
        quantities = (
            Quantity(name="Gain", value=gain, sigma=gain_sigma, unit="Hz/V"),
            Quantity(name="Compression", value=compression, sigma=compression_sigma, unit="/V^2"),
        )
        known = f"The Rabi frequency is known to {doubt:.3%}"
        problem = f"{known}, and this grid needs {allowed:.3%}. {self.misfit_advice}"
        note = f"{known} from {_SHARES[-1] * top_hz / 1e3:.2g} to {top_hz / 1e3:.2g} kHz."
        more = _rms(_doubts(fit, settings)) > _goal(fit, settings)
        return Conclusion(quantities, values, unless(doubt <= allowed, problem), note, more)


def _averaging_scan(kit: Kit, fit: Fit, longest_s: float) -> Scan:
    """Jitter lets one shot give only its own gain, so many are taken, all on the slope of the fringe.

    The compression needs no averaging. A strong burst that a weak one turns back shows their ratio, for a
    shot's jitter is the same in both.
    """
    strong_hz, weak_hz = kit.dressing_hz, _SHARES[-1] * kit.dressing_hz
    whole, (strong_doubt, *_, weak_doubt) = (
        max(math.floor(longest_s * strong_hz + 1e-6), 1),
        _doubts(fit, kit.settings),
    )
    back = max(min(_BACK_CYCLES, math.floor(_longest_s(kit) / (1 / strong_hz + 1 / weak_hz))), 1)
    plain, turned_back = f"{strong_hz / 1e3:.3g} kHz", f"turned back at {weak_hz / 1e3:.3g} kHz"

    def probe(name: str, change: float) -> Probe:
        if name == plain:
            return Probe(kit.burst(strong_hz, (whole + change) / strong_hz), kit.settings)
        out_s, back_s = back / strong_hz, (back + change) / weak_hz
        out = RfPulse(start_s=(kit.sensing_s - out_s - back_s) / 2, duration_s=out_s, rabi_hz=strong_hz)
        home = RfPulse(start_s=out.end_s, duration_s=back_s, rabi_hz=weak_hz, phase_deg=180.0)
        return Probe((out, home), kit.settings)

    # A tenth more than the bare count, for the weak end is always known a little less well.
    wanted = 1.1 * fit.estimate.rig.rabi_jitter**2 * (_goal(fit, kit.settings) ** -2 - strong_doubt**-2)
    count = min(max(math.ceil(wanted), _FEWEST_MORE), _MOST_MORE)
    points = [Point(plain, (-0.25, -0.75)[n % 2]) for n in range(count)]
    places = list(range(_SHOTS_A_BIAS_SHOT // 2, count, _SHOTS_A_BIAS_SHOT))
    if weak_doubt > 1.1 * strong_doubt:
        points += [Point(turned_back, change) for change in (-0.25, -0.75) * 2]
        places += [count + 1, count + 3]
    return Scan(_X_LABEL, points, probe).following_bias(kit, *places)


def _goal(fit: Fit, settings: Settings) -> float:
    for_the_grid = _GOAL * min(1.0, 100 / settings.grid.points)
    return max(for_the_grid, _GOAL_JITTERS * fit.estimate.rig.rabi_jitter)


def compression_per_v2(chains: DriveChains, settings: Settings) -> float:
    return chains.compression * (chains.rabi_hz_per_v / full_drive_hz(settings)) ** 2


def _gain_at(chains: DriveChains, rabi_hz: float, settings: Settings) -> float:
    return chains.rabi_hz_per_v * (1 - chains.compression * (rabi_hz / full_drive_hz(settings)) ** 2)


def _doubts(fit: Fit, settings: Settings) -> list[float]:
    """The relative uncertainty of the Rabi frequency, at each of `_SHARES`."""

    def doubt(rabi_hz: float) -> float:
        gain, sigma = fit.measure(lambda found: _gain_at(found.chains, rabi_hz, settings))
        return sigma / abs(gain)

    return [doubt(share * Kit(settings).dressing_hz) for share in _SHARES]


def _rms(values: Sequence[float]) -> float:
    return math.hypot(*values) / math.sqrt(len(values))


def _rates_hz(kit: Kit, shares: Sequence[float]) -> dict[str, float]:
    return {f"{share * kit.dressing_hz / 1e3:.3g} kHz": share * kit.dressing_hz for share in shares}


def _longest_s(kit: Kit) -> float:
    """The sensing time, unless that is too long to count cycles through.

    The quadratic shift makes the oscillation beat as cos(pi q t), and past a node its sign is in doubt.
    """
    settings = kit.settings
    beat_s, drift_s = 0.37 / settings.sensor.quadratic_hz, _MOST_CYCLES / kit.dressing_hz
    return min(kit.sensing_s, settings.limits.rf_on_ms / 1e3, beat_s, drift_s)
