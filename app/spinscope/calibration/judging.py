"""Taking a new scan into the fit, deciding whether it belongs there, and drawing it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from spinscope.calibration.findings import Series
from spinscope.calibration.fitting import Fit, Observation, refit, surprise, with_doubt_of_the_noise
from spinscope.calibration.predictor import predict
from spinscope.calibration.steps.base import BIAS, Point, Scan

Shots = Mapping[Observation, Point]

_SUSPECT_SIGMAS, _OUTLIER_SIGMAS = 2.8, 4.5
_SHOTS_AN_OUTLIER = 8
_WORST_RMS_SIGMAS = 2.2
_WORST_RMS = 0.17  # In P. Shots of random phase scatter by 0.7.
_WORST_JITTER_RAD = 0.75  # Of a burst's Rabi phase. Beyond it a shot may land on the next slope.
_FEWEST_SHARE = 0.75
_LEAST_CONTRAST = 0.5
_CURVE_POINTS = 97


def take_in(start: Fit, earlier: Sequence[Observation], shots: Shots, planned: int) -> tuple[Fit, str]:
    """The fit with the new shots in it, and why it is not to be trusted, if it is not."""
    if len(shots) < _FEWEST_SHARE * planned:
        return start, f"Only {len(shots)} of {planned} images could be counted."
    try:
        fit = _without_outliers(_climb(start, earlier, shots), max(1, planned // _SHOTS_AN_OUTLIER))
        fit = with_doubt_of_the_noise(fit)
    except (np.linalg.LinAlgError, OverflowError, ValueError):
        return start, "The fit does not converge."
    surprises = [fit.surprises[each] for each in shots if each in fit.surprises]
    rms = math.sqrt(float(np.mean(np.square(surprises))))
    if not rms <= _WORST_RMS_SIGMAS:
        return fit, f"The shots lie {rms:.1f} standard deviations from the fit."
    # Noise can be fitted large enough to make anything unsurprising, such as shots of random phase.
    if not (left := _unexplained(fit, [each for each in shots if each in fit.surprises])) <= _WORST_RMS:
        return fit, f"The shots scatter by {left:.2f} about the fit."
    rig = fit.estimate.rig
    if not rig.rabi_jitter * max(each.probe.turn_rad for each in shots) <= _WORST_JITTER_RAD:
        return fit, f"The Rabi frequency varies by {rig.rabi_jitter:.1%}: too much to count its cycles."
    if rig.contrast < _LEAST_CONTRAST:
        return fit, f"The fit needs a contrast of only {rig.contrast:.0%}."
    return fit, ""


def draw(scan: Scan, shots: Shots, fit: Fit) -> tuple[Series, ...]:
    names = dict.fromkeys(point.series for point in shots.values() if point.series != BIAS)
    return tuple(_series(n, scan, {e: p for e, p in shots.items() if p.series == n}, fit) for n in names)


def _climb(fit: Fit, earlier: Sequence[Observation], shots: Shots) -> Fit:
    for rung in sorted({point.rung for point in shots.values()}):
        reached = [each for each, point in shots.items() if point.rung <= rung]
        fit = refit(fit, [*earlier, *reached])
    return fit


def _unexplained(fit: Fit, shots: Sequence[Observation]) -> float:
    """The RMS misfit in P, beyond two standard deviations of the RF's jitter."""
    bias_hz = np.array([fit.bias_hz[each][0] for each in shots])
    expected = predict([each.probe for each in shots], fit.estimate, bias_hz)
    misfits = expected.mean[:, 0] - [each.polarisation for each in shots]
    return math.sqrt(max(float(np.mean(misfits**2 - 4 * expected.scatter[:, 0, 0, 0])), 0.0))


def _without_outliers(fit: Fit, most: int) -> Fit:
    """A shot may meet a jump of the bias, a missed trigger or a bad image. Many such shots are a poor scan.

    A wild shot hides in the noise that is fitted to explain it, so a suspect is judged by a fit without it.
    """
    for _ in range(most):
        worst = max(fit.observations, key=fit.surprises.__getitem__)
        if fit.surprises[worst] < _SUSPECT_SIGMAS:
            break
        rest = refit(fit, [each for each in fit.observations if each is not worst])
        if surprise(rest, worst) < _OUTLIER_SIGMAS:
            break
        fit = rest
    return fit


def _series(name: str, scan: Scan, shots: Shots, fit: Fit) -> Series:
    """The curve is at the scan's mean bias, and the error bars cover the drift and the other noises."""
    x = [point.x for point in shots.values()]
    biases_hz = [fit.bias_hz.get(each, (0.0, 0.0))[0] for each in shots]
    mean_hz, drift_hz = float(np.mean(biases_hz)), float(np.std(biases_hz))
    own = predict([each.probe for each in shots], fit.estimate, mean_hz)
    variance = own.scatter[:, :, 0, 0].sum(axis=1) + (drift_hz * own.by_bias[:, 0]) ** 2
    variance += [each.reading.polarisation_sigma**2 + each.slack**2 for each in shots]
    curve_x = np.linspace(min(x), max(x), _CURVE_POINTS).tolist() if scan.joined else sorted(x)
    curve = predict([scan.probe(name, each) for each in curve_x], fit.estimate, mean_hz)
    return Series(
        name=name,
        x=_short(x),
        y=_short([each.polarisation for each in shots]),
        sigma=_short(np.sqrt(variance).tolist()),
        curve_x=_short(curve_x),
        curve_y=_short(curve.mean[:, 0].tolist()),
    )


def _short(values: Sequence[float]) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in values)
