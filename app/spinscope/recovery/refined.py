"""`refined`: a sparse waveform of any shape, through the full model of the sensor.

The model is linearised about the waveform so far, which corrects the sensor's saturation, and the prior does
not shrink what it keeps. The rig and its noise are learnt along with the waveform.
"""

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.bursts import Bursts
from spinscope.recovery.comparison import Comparison
from spinscope.recovery.likelihood import FREEDOM, add_noise_terms, judge_errors, noise_step
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.diagnosis import misfits
from spinscope.recovery.pulses.estimator import mean_waveform_hz
from spinscope.recovery.pulses.inference import infer
from spinscope.recovery.pulses.listing import unsuitable_template
from spinscope.recovery.pulses.problem import Problem
from spinscope.recovery.result import Progress, Recovery
from spinscope.recovery.transforms import refuse_too_many, sample_fields
from spinscope.sensor import rig as at
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_DOUBTS = (0.25, 0.15, 0.08, 0.05, 0.04, 0.04, 0.04)
"""For each linearisation, its error as a share of the signal."""
_ROUNDS = 6
_ALIASING = 0.09
"""Detail above the grid's band moves the samples of a burst by about this share of its size."""
_QUIET_SHOT = 0.01
"""Added to each variance when the signal's power is first guessed, so that no one shot decides it."""


def recover_refined(
    measurements: Measurements, grid: Grid, settings: Settings, progress: Progress | None
) -> Recovery:
    if len(measurements) == 0:
        return Recovery("refined", grid.times_s, np.zeros(grid.points - 1), None, np.empty(0))
    refuse_too_many(len(measurements), grid, "the refined method")
    fit = _Fit(measurements, settings, progress)
    for done, doubt in enumerate(_DOUBTS, start=1):
        if progress:
            progress(done, len(_DOUBTS))
        fit.advance(doubt)
    field_hz = fit.bursts.mean
    nearby_hz2 = np.convolve(np.pad(field_hz**2, 1), np.ones(3) / 3, "valid")
    sigma_hz = np.sqrt(fit.bursts.variance + _ALIASING**2 * nearby_hz2 + fit.rig_variance_hz2())
    predicted = fit.compare().response.mean[0, fit.shots.distinct, 0]
    return Recovery("refined", grid.times_s, field_hz, sigma_hz, fit.shots.values_hz(predicted))


class _Fit:
    def __init__(self, measurements: Measurements, settings: Settings, progress: Progress | None) -> None:
        """Starts from the rig and waveform that the pulses' fit found, unless that fit is no good."""
        if unsuitable_template(settings):
            self.problem = Problem(measurements, settings)
            self.start, trusted = self.problem.silence().take([0]), False
        else:
            posterior = infer(measurements, settings, progress)
            self.problem, self.start = posterior.problem, posterior.best
            trusted = not any(misfit.voids_list for misfit in misfits(posterior))
        self.shots = self.problem.shots
        self.samples = sample_fields(self.shots.grid, self.shots.model.cells)
        self.departures = self.start.departures * trusted
        # Noise that the pulses' fit needed may be signal of another shape.
        self.log_noises = self.shots.prior.usual_log_noises[None].copy()
        if trusted:
            self.log_noises = (
                self.start.log_noises
                if not misfits(posterior)
                else np.hstack([self.start.log_noises[:, :2], self.log_noises[:, 2:]])
            )

        self.field_hz = np.zeros(self.shots.grid.points - 1)
        silent = self.compare()
        weights = 1 / (silent.scatter[0].sum(axis=1)[:, 0, 0] + self.shots.counting[:, 0, 0] + _QUIET_SHOT)
        squares = np.minimum(silent.errors[0] ** 2, 1) + np.diagonal(self.shots.counting, axis1=1, axis2=2)
        self.power = np.average(squares, axis=0, weights=weights) * [1, self.shots.readings - 1] + 1e-8
        """Of the signal, in each reading."""
        gain = np.average(np.sum(self._matrix(silent)[:, 0] ** 2, axis=1), weights=weights)
        self.bursts = Bursts(len(self.field_hz), self.power[0] / max(gain, 1e-30))
        self.field_hz = mean_waveform_hz(posterior)[0] if trusted else self.field_hz
        self.weights = np.ones(len(self.shots))

    def compare(self) -> Comparison:
        signal_hz = (self.field_hz @ self.samples).reshape(1, -1, 2)
        return self.shots.compare(self.start.environments, self.departures, self.log_noises, signal_hz)

    def advance(self, doubt: float) -> None:
        shots, prior, seen = self.shots, self.shots.prior, self.compare()
        # While the waveform is unsure, so is the scatter that it brings.
        covariance = shots.counting + seen.scatter[0].sum(axis=1) + np.diag(doubt**2 * self.power)
        whiteners = judge_errors(np.ascontiguousarray(seen.errors[0]), covariance, shots.readings)[0]
        widths = np.ones(shots.departures)
        widths[: len(prior.directions)] = (
            prior.weigh(self.departures[:, : len(prior.directions)])[1][0] ** -0.5
        )
        matrix, by_departure = self._matrix(seen), seen.by_departure[0]
        data = seen.errors[0] + matrix @ self.field_hz + by_departure @ self.departures[0]
        rows = [
            (whiteners @ each)[:, : shots.readings]
            for each in (matrix, by_departure * widths, data[..., None])
        ]
        matrix, by_departure, data = (each.reshape(-1, each.shape[-1]) for each in rows)
        noise = np.repeat(1 / self.weights, shots.readings)
        solved = self.bursts.refine(matrix, by_departure, data[:, 0], noise, _ROUNDS)
        self.field_hz = self.bursts.mean
        parameters = np.append(solved.extras * widths, 0.0)[None]
        self.departures = self.problem.bounded(parameters)[:, :-1]

        # Each shot's error, as predicted from all the others, shows both the wild shots and the noise.
        errors, variances = (
            each.reshape(len(shots), -1) for each in (solved.left_out_errors, solved.left_out_variance)
        )
        expected = variances - noise.reshape(len(shots), -1) + 1
        student = (FREEDOM + shots.readings) / (FREEDOM + np.sum(errors**2 / expected, axis=1))
        self.weights = np.minimum(student, 1)
        excess = np.zeros((len(shots), 2))
        excess[:, : shots.readings] = (student[:, None] * errors**2 / expected - 1) / expected
        self._learn_noise(np.ascontiguousarray(seen.scatter[0]), whiteners, excess)

    def _learn_noise(self, scatter: Floats, whiteners: Floats, excess: Floats) -> None:
        prior, count = self.shots.prior, scatter.shape[1]
        precision, slope, change, ones = (
            np.zeros((count, count)),
            np.zeros(count),
            np.zeros(count),
            np.ones(count),
        )
        for parts, matrix, (first, second) in zip(scatter, whiteners, excess.tolist(), strict=True):
            add_noise_terms(
                parts, ones, matrix.ravel()[[0, 2, 3]], (first, 0.0, second), 1.0, precision, slope
            )
        limits = np.minimum(prior.log_bounds - self.log_noises, 1.0)
        noise_step(
            precision,
            slope,
            np.vstack([self.log_noises - prior.usual_log_noises, prior.log_spreads, limits]),
            change,
        )
        self.log_noises = self.log_noises + change

    def rig_variance_hz2(self) -> Floats:
        """From the contrast, which scales the waveform, and the Rabi frequency, which stretches it."""
        prior, grid, covariance = self.shots.prior, self.shots.grid, self.start.covariances[0]
        contrast = covariance[at.CONTRAST, at.CONTRAST] * prior.directions[at.CONTRAST, at.CONTRAST] ** 2
        stretch = covariance[at.RABI_SCALE, at.RABI_SCALE] * self.problem.clock_per_departure**2
        slope = np.gradient(self.field_hz, grid.step_s)
        return np.asarray(contrast * self.field_hz**2 + stretch * (grid.times_s * slope) ** 2)

    def _matrix(self, seen: Comparison) -> Floats:
        """[measurement, reading, sample]."""
        sensing = seen.response.by_field[0]
        by_sample = (self.samples @ sensing.reshape(2 * len(sensing), -1).T).T
        return np.asarray(by_sample.reshape(len(sensing), 2, -1)[self.shots.distinct])
