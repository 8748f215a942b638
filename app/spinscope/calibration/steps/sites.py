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
_SHOTS, _FEWEST_CYCLES = 20, 1.25
_WORST_MISFIT = 2.5
_WORST_STRETCH_STEPS = 0.2
"""How far a gain's uncertainty may move the end of the sensing time, in steps of the grid."""


def is_wanted(settings: Settings) -> bool:
    return is_array(settings) or settings.array.is_described


def scan(kit: Kit) -> Scan:
    """Flops at the dressing's own strength, from about a cycle up to the sensing time."""
    rabi_hz = dressing_hz(kit.settings)

    def probe(series: str, duration_ms: float) -> Probe:
        start_s = (kit.sensing_s - duration_ms / 1e3) / 2
        return Probe((RfPulse(start_s=start_s, duration_s=duration_ms / 1e3, rabi_hz=rabi_hz),), kit.settings)

    durations_ms = 1e3 * np.geomspace(_FEWEST_CYCLES / rabi_hz, kit.sensing_s, _SHOTS)
    return Scan("Site", [Point("", ms) for ms in sorted(durations_ms.round(4).tolist())], probe)


def conclude(run: RunModel, settings: Settings) -> tuple[Conclusion, tuple[Series, ...]]:
    """And what to draw. `settings` have the other steps' final values, which the gains are relative to."""
    read = {
        shot.attempt.shot: shot.reading.sites for shot in run.shots() if shot.reading and shot.reading.usable
    }
    if len(read) < 0.8 * _SHOTS:
        return Conclusion((), problem=f"Only {len(read)} of {_SHOTS} shots show the row."), ()
    shots = sorted(read, key=lambda shot: shot.rf[0].duration_s)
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
    then_v, now_v = (peak_volts(shots[0].rf[0], shots[0], each) for each in (run.settings, settings))
    rabi_hz, durations_s = dressing_hz(settings), np.array([shot.rf[0].duration_s for shot in shots])
    fit = fit_site_gains(Flops(rabi_hz * then_v / now_v, durations_s, both[..., 0], both[..., 1]), settings)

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
