"""The start, size and length of each listed pulse, with error bars that allow for what the fit leaves out."""

import math

import numpy as np

from spinscope.recovery.pulses.guesses import Guesses
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.result import FoundPulse
from spinscope.recovery.rig_prior import FIELD_NOISE
from spinscope.sensor import rig as at

_SLOWER_SHOTS = 0.55
"""The Rabi frequency of the shots that feel a slow field most, as a share of the fringes' frequency."""
_LOOSER, _ENOUGH_TO_MEASURE = 2.0, 20
"""With this many shots, lengths and sizes are reported under priors that are this many times as wide."""
_ECHO_ERRORS = np.array([0.001, 0.003, 0.002])
"""The model's own, at an echo's reversals: in the start, size and length, as shares of the last two."""
_BY_GAIN_WIDENING = 1.15
"""A fit that resolves each shot's gain takes a curve for its tangent, and so is this much too sure."""
_FIELD_NOISE_WIDENING = 0.2
"""Broadband noise is fitted as white, and its level from few shots.

Where more of it than was expected is all of the noise, simulated errors are larger by this share.
"""


def measure_pulses(posterior: Posterior, indices: list[int]) -> list[FoundPulse]:
    """Those of the best guess's pulses, earliest first."""
    if not indices:
        return []
    guesses, widening = _unshrunk(posterior), _widening(posterior)
    pulses = (_pulse(posterior, guesses, index, widening) for index in indices)
    return sorted(pulses, key=lambda pulse: pulse.start_s)


def _widening(posterior: Posterior) -> float:
    problem, best = posterior.problem, posterior.best
    signals_hz = problem.fields_hz(best, problem.shots.model.cells)[0]
    seen = problem.shots.compare(best.environments, best.departures, best.log_noises, signals_hz)
    parts = seen.scatter[0, :, :, 0, 0]
    share = np.mean(parts[:, FIELD_NOISE] / (parts.sum(axis=1) + problem.shots.counting[:, 0, 0]))
    log_excess = posterior.log_noise_excess[FIELD_NOISE]
    unexpected = share * max(0.0, 1 - math.exp(-2 * log_excess))
    return (1 + _FIELD_NOISE_WIDENING * math.sqrt(unexpected)) * (_BY_GAIN_WIDENING if problem.by_gain else 1)


def _unshrunk(posterior: Posterior) -> Guesses:
    """The guesses under looser priors on length and size.

    The tight ones help to find pulses, but would pull a measurement toward what was expected.
    """
    problem, guesses = posterior.problem, posterior.guesses
    if len(problem.shots) < _ENOUGH_TO_MEASURE:
        return guesses
    prior, rig = problem.prior(guesses), problem.shots.departures
    own, identity = slice(rig, None, 2), np.eye(guesses.scales.shape[1] + 1)
    columns, precision = guesses.covariances[:, :, own], prior.precision[:, own, own]
    # The prior may have changed a little since the fit, and more than it gave cannot be taken away.
    largest = np.abs(np.linalg.eigvals(columns[:, own] @ precision)).max(axis=1)
    dropped = ((1 - _LOOSER**-2) / np.maximum(largest, 1))[:, None, None]
    gains = dropped * precision @ np.linalg.inv(identity - dropped * columns[:, own] @ precision)
    covariances = guesses.covariances + columns @ gains @ columns.swapaxes(1, 2)
    shifts = covariances[:, :, own] @ (dropped * prior.pull[:, own, None])
    return guesses.with_parameters(guesses.parameters - shifts[..., 0], covariances=covariances)


def _pulse(posterior: Posterior, guesses: Guesses, index: int, widening: float) -> FoundPulse:
    """One of the best guess's pulses, averaged over all the guesses that have it."""
    problem, template = posterior.problem, posterior.problem.template
    rows, which = np.nonzero(posterior.matches[:, index])
    rig, each = problem.shots.departures, np.arange(len(rows))
    rates, stretches = problem.clock_rates(guesses)[rows, 0], np.exp(guesses.log_stretches[rows])
    centres_s = guesses.centres_s[rows, which] / rates
    values = np.array(
        [
            centres_s - stretches * template.centre_s,
            guesses.scales[rows, which] * template.amplitude_hz,
            stretches * template.duration_s,
        ]
    )
    slopes = np.zeros((len(rows), 3, guesses.covariances.shape[1]))
    slopes[:, 0, at.RABI_SCALE] = -problem.clock_per_departure * centres_s / rates
    slopes[:, 0, rig], slopes[each, 0, rig + 1 + 2 * which] = -stretches * template.centre_s, 1 / rates
    slopes[each, 1, rig + 2 + 2 * which], slopes[:, 2, rig] = template.amplitude_hz, values[2]
    variances = np.sum(slopes @ guesses.covariances[rows] * slopes, axis=2).T
    shares = posterior.probabilities[rows] / posterior.probabilities[rows].sum()
    means = values @ shares
    start_s, amplitude_hz, duration_s = means.tolist()
    spreads = np.sqrt((variances + (values - means[:, None]) ** 2) @ shares)
    of_model = _ECHO_ERRORS * means[[2, 1, 2]] * (problem.shots.measurements.kind == "echo")
    of_model[0] = math.hypot(of_model[0], _unseen_delay_s(posterior, start_s))
    sigmas = np.hypot(spreads * widening, of_model).tolist()
    return FoundPulse(start_s, amplitude_hz, sigmas[0], sigmas[1], duration_s, sigmas[2])


def _unseen_delay_s(posterior: Posterior, time_s: float) -> float:
    """A slow field D runs the Rabi clock fast by D^2 / (2 f^2).

    A linear fit misses this for the unknown part of D.
    """
    problem, best = posterior.problem, posterior.best
    model, directions = problem.shots.model, problem.shots.prior.directions
    before, modes = model.cells.edges_s[1:] <= time_s, slice(at.QUADRATIC, len(directions))
    fields_hz = directions[modes, at.MAINS] @ model.mains_fields_hz[0, :, :, 0][:, before]
    covariance = best.covariances[0, modes, modes]
    unknown_hz2_s = np.sum(fields_hz * (covariance @ fields_hz)) * model.cells.width_s
    # The mains that the shots cannot see is taken to be as unexpected as that which they can.
    seen = max(len(covariance) - np.trace(covariance), 1.0)
    surprise = min(np.sum(best.departures[0, modes] ** 2) / seen, 1.5)
    return float(problem.rabi_clock * surprise * unknown_hz2_s * (problem.fringe_s / _SLOWER_SHOTS) ** 2 / 2)
