"""`pulses`: the waveform that the rival lists of pulses give between them."""

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.guesses import UNEXPLAINED
from spinscope.recovery.pulses.inference import infer
from spinscope.recovery.pulses.listing import unsuitable_template
from spinscope.recovery.pulses.posterior import Posterior
from spinscope.recovery.result import Progress, Recovery
from spinscope.recovery.transforms import refuse_too_many
from spinscope.sensor import rig as at
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_SMALLEST_SHARE = 1e-4


def recover_pulses(
    measurements: Measurements, grid: Grid, settings: Settings, progress: Progress | None
) -> Recovery:
    refuse_too_many(len(measurements), grid, "the pulses method")
    if len(measurements) == 0 or unsuitable_template(settings):
        return Recovery("pulses", grid.times_s, np.zeros(grid.points - 1), None, np.zeros(len(measurements)))
    posterior = infer(measurements, settings, progress)
    predicted_hz = posterior.problem.shots.values_hz(posterior.near_best.polarisations)
    return Recovery("pulses", grid.times_s, *mean_waveform_hz(posterior), predicted_hz)


def mean_waveform_hz(posterior: Posterior) -> tuple[Floats, Floats]:
    """The mean and s.d. over the guesses. Rival places for a pulse share its amplitude."""
    problem, guesses = posterior.problem, posterior.guesses
    template, times_s, rig = problem.template, problem.grid.times_s, problem.shots.departures
    shares = posterior.probabilities / posterior.probabilities.sum()
    mean_hz, square_hz2, nudge_s = np.zeros(len(times_s)), np.zeros(len(times_s)), problem.fringe_s / 28
    for row in np.flatnonzero(shares > _SMALLEST_SHARE).tolist():
        guess = guesses.take([row])
        stretch, scales = np.exp(guess.log_stretches), guess.scales.T
        since_s = (times_s - (guess.centres_s / problem.clock_rates(guess)).T) / stretch
        early, shapes_hz, late = (
            template.field_hz(since_s + template.centre_s + s) for s in (-nudge_s, 0, nudge_s)
        )
        rise_hz = scales * (late - early) / (2 * nudge_s)
        slopes = np.zeros((guess.covariances.shape[1], len(times_s)))
        slopes[rig], slopes[rig + 1 :: 2] = -np.sum(rise_hz * since_s, axis=0), -rise_hz / stretch
        slopes[rig + 2 :: 2] = shapes_hz
        slopes[at.RABI_SCALE] = -problem.clock_per_departure * (guess.centres_s @ slopes[rig + 1 :: 2])
        field_hz = np.sum(scales * shapes_hz, axis=0)
        mean_hz += shares[row] * field_hz
        square_hz2 += shares[row] * (field_hz**2 + np.sum(slopes * (guess.covariances[0] @ slopes), axis=0))
    # If no guess is right, then a couple of pulses could be anywhere.
    unknown = 1 - posterior.probabilities @ (guesses.counts != UNEXPLAINED)
    anywhere_hz2 = 2 * template.energy_hz2_s / problem.grid.duration_s
    return mean_hz, np.sqrt(np.maximum(square_hz2 - mean_hz**2, 0) + max(unknown, 0.0) * anywhere_hz2)
