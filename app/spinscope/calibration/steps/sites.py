"""The last step, for an array: each site's Rabi frequency. The steps before it use one cloud."""

import numpy as np

from spinscope.analysis.run_model import RunModel
from spinscope.calibration.findings import Quantity, Series
from spinscope.calibration.probes import Kit, Probe
from spinscope.calibration.site_fit import Flops, SiteGains, fit_site_gains
from spinscope.calibration.steps.base import Conclusion, Point, Scan
from spinscope.sensor.array import GAIN_DOUBT, dressing_hz, is_array
from spinscope.sensor.shots import RfPulse
from spinscope.sequence.compiler import peak_volts
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

KEY, TITLE, NEEDS = "sites", "Array sites", ("rabi", "resonance")
_STRONG_SHOTS, _WEAK_SHOTS, _MOST_CYCLES = 16, 6, 60.0
_SHOTS = _STRONG_SHOTS + _WEAK_SHOTS
_WORST_MISFIT = 2.5
_WORST_STRETCH_STEPS = 0.2
"""How far a gain's uncertainty may move the end of the sensing time, in steps of the grid."""


def is_wanted(settings: Settings) -> bool:
    return is_array(settings) or settings.array.is_described


def scan(kit: Kit) -> Scan:
    """Strong flops, which hardly feel the bias, set the sites against each other. Weak ones set the scale."""
    weak_hz = dressing_hz(kit.settings)
    rabis_hz = {"strong": max(kit.settings.sensor.pulse_rabi_hz, weak_hz), "weak": weak_hz}

    def probe(series: str, cycles: float) -> Probe:
        duration_s = cycles / rabis_hz[series]
        flop = RfPulse(
            start_s=(kit.sensing_s - duration_s) / 2, duration_s=duration_s, rabi_hz=rabis_hz[series]
        )
        return Probe((flop,), kit.settings)

    # The longest is as long as the dressing, unless so many cycles would outrun the rungs before them.
    most = min(weak_hz * kit.sensing_s, _MOST_CYCLES)
    ladders = {
        "strong": np.geomspace(1.25, most, _STRONG_SHOTS),
        "weak": np.geomspace(most / 5, most, _WEAK_SHOTS),
    }
    return Scan("Site", [Point(name, x) for name, xs in ladders.items() for x in xs.round(3).tolist()], probe)


def conclude(run: RunModel, settings: Settings) -> tuple[Conclusion, tuple[Series, ...]]:
    """And what to draw. `settings` have the other steps' final values, which the gains are relative to."""
    read = {
        shot.attempt.shot: shot.reading.sites for shot in run.shots() if shot.reading and shot.reading.usable
    }
    if len(read) < 0.8 * _SHOTS:
        return Conclusion((), problem=f"Only {len(read)} of {_SHOTS} shots show the row."), ()
    shots = sorted(read, key=run.manifest.plan.shots.index)
    both = np.array(
        [
            [
                (site.polarisation, site.polarisation_sigma) if site.usable else (np.nan, 1.0)
                for site in read[shot]
            ]
            for shot in shots
        ]
    )
    # A resumed calibration keeps a scan that was aimed a little differently.
    then_v, now_v = np.array(
        [[peak_volts(s.rf[0], s, each) for s in shots] for each in (run.settings, settings)]
    )
    rabis_hz, durations_s = np.array([(shot.rf[0].rabi_hz, shot.rf[0].duration_s) for shot in shots]).T
    rabi_hz = dressing_hz(settings)
    flops = Flops(rabis_hz * then_v / now_v, rabis_hz > rabi_hz, durations_s, both[..., 0], both[..., 1])
    fit = fit_site_gains(flops, settings)

    built, seen = np.array(settings.array.built_gains), np.isfinite(both[..., 0]).mean(axis=0) > 0.5
    gains, sites = np.where(seen, fit.gains, built), np.flatnonzero(seen)
    quantities = (
        *(
            Quantity(name=f"site {k + 1}", value=rabi_hz * gains[k], sigma=rabi_hz * fit.sigmas[k], unit="Hz")
            for k in sites
        ),
        Quantity(name="shared scale", value=1.0, sigma=fit.shared_sigma),
    )
    series = Series(
        name="",
        x=tuple(sites + 1.0),
        y=tuple(100 * (gains / built - 1)[sites]),
        sigma=tuple(100 * (fit.sigmas / built)[sites]),
    )
    values = tuple(gains.round(5).tolist())
    note = "" if seen.all() else f"Too weak to measure, and left as built: {_named(~seen)}."
    problem = _problem(fit, built, seen, settings)
    return Conclusion(quantities, {"calibration.site_gains": values}, problem, note), (series,)


def _problem(fit: SiteGains, built: Floats, seen: np.ndarray, settings: Settings) -> str:
    if (far := seen & (np.abs(fit.gains / built - 1) > GAIN_DOUBT)).any():
        return f"Over {GAIN_DOUBT:.0%} from the gain as built: {_named(far)}. Put better ones in array.gains."
    if (odd := seen & (fit.misfits > _WORST_MISFIT)).any():
        return (
            f"The flops do not fit at {_named(odd)}. Check that array.gains are right to {GAIN_DOUBT:.0%}, "
            "and array.direction_deg."
        )
    if (loose := seen & (fit.sigmas / fit.gains > _WORST_STRETCH_STEPS / settings.grid.points)).any():
        return f"Too uncertain for this grid: {_named(loose)}. The sites need more atoms."
    return ""


def _named(which: np.ndarray) -> str:
    return f"site{'s' * (int(which.sum()) > 1)} {', '.join(map(str, np.flatnonzero(which) + 1))}"
