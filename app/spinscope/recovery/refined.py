"""`refined`: a sparse waveform of any shape, through the full model of the sensor.

Each shot counts by its expected noise. The model is linearised about the waveform so far, which corrects the
sin(r)/r response, and the prior does not shrink what it keeps.
"""

from dataclasses import replace

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.bursts import Bursts
from spinscope.recovery.confidence import FEWEST_SHOTS, share_predicted
from spinscope.recovery.detection import detect_pulses
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import (
    counting_sigmas,
    log_student,
    polarisations,
    radians_per_hz,
    student_weights,
)
from spinscope.recovery.result import Recovery
from spinscope.recovery.sensor_model import Response, SensorModel
from spinscope.recovery.transforms import refuse_huge_matrix, transform
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_TRIAL_DOUBTS, _FINAL_DOUBTS = (0.25, 0.15, 0.08), (0.05, 0.04, 0.04)
"""For each linearisation, its error as a share of the signal. Only the best environment goes on."""
_ROUNDS = 6
_ALIASING = 0.09
"""Detail above the grid's band moves the samples of a burst by about this share of its size."""


def recover_refined(measurements: Measurements, grid: Grid, settings: Settings) -> Recovery:
    if len(measurements) == 0:
        return Recovery("refined", grid.times_s, np.zeros(grid.points - 1), None, np.empty(0))
    refuse_huge_matrix(len(measurements), grid, "the refined method", entries_a_point=2)
    model = SensorModel(measurements.kind, measurements.positions, grid, settings)
    scale = radians_per_hz(measurements, grid, settings)
    data, counting_variance = (
        polarisations(measurements, grid),
        counting_sigmas(measurements, grid, settings) ** 2,
    )
    fits = [_Fit(model, index, data, counting_variance) for index in range(len(model.environments))]
    fit = max(fits, key=lambda each: each.advance(_TRIAL_DOUBTS))
    fit.advance(_FINAL_DOUBTS)

    field_hz, response = fit.bursts.mean, fit.respond(fit.bursts.mean)
    sigmas = np.sqrt(response.variance[0] + counting_variance)
    # What a linear sensor would have read, so that pulses are listed as for the other estimators.
    straightened = replace(
        measurements, values_hz=transform(field_hz, measurements, grid) + fit.errors / scale
    )
    nearby_hz2 = np.convolve(np.pad(field_hz**2, 1), np.ones(3) / 3, "valid")
    signal = data - fit.respond(0 * field_hz).mean[0]
    return Recovery(
        "refined",
        grid.times_s,
        field_hz,
        np.sqrt(fit.bursts.variance + _ALIASING**2 * nearby_hz2),
        response.mean[0] / scale,
        detect_pulses(field_hz, straightened, grid, settings, sigmas / scale),
        share_predicted(signal / sigmas, fit.errors / sigmas) if len(data) >= FEWEST_SHOTS else None,
    )


class _Fit:
    """The waveform, in one environment."""

    def __init__(self, model: SensorModel, environment: int, data: Floats, counting_variance: Floats) -> None:
        self.model, self.data, self.counting_variance = model, data, counting_variance
        self.environment = np.array([environment])
        self.usual_hz, self.spread_hz = (each[0] for each in model.background_prior(self.environment))
        self.background_hz = self.usual_hz
        self.response = self.respond(np.zeros(model.grid.points - 1))
        self.silence = self.response.mean[0]
        weights = 1 / (self.response.variance[0] + counting_variance + 0.01)
        steady = self.respond(np.zeros(model.grid.points - 1), steady=True)
        whole, coherent = (
            (each.by_scale[0] ** 2 + each.by_phase[0] ** 2).T * model.grid.step_s**2 / 2
            for each in (steady, self.response)
        )
        self.scatter = np.maximum(whole - coherent, 0)
        """[shot, sample]: the variance for each Hz^2 of signal, as the bias error shifts the Rabi phase."""
        self.gain = whole.sum(axis=1)
        self.power = float(np.average((data - self.silence) ** 2 + counting_variance, weights=weights))
        self.bursts = Bursts(model.grid.points - 1, self.power / np.average(self.gain, weights=weights))
        self.errors = np.zeros(len(data))
        """Of predicting each shot from the others."""
        self.spread = np.ones(len(data))

    def respond(self, field_hz: Floats, *, steady: bool = False) -> Response:
        grid = self.model.grid
        return self.model.respond(
            self.environment,
            self.background_hz[None],
            grid.times_s[None],
            field_hz[None] * grid.step_s,
            steady=steady,
        )

    def missing_hz2(self, response: Response) -> float:
        """The mean square of a signal that would account for the errors that the noise does not."""
        weights = 1 / (response.variance[0] + self.counting_variance + 0.01)
        excess = self.errors**2 - response.variance[0] - self.counting_variance
        return max(float(weights @ excess / (weights @ self.gain)), 0.0)

    def advance(self, doubts: tuple[float, ...]) -> float:
        """Returns the log probability of each shot given the others, summed."""
        for doubt in doubts:
            response = self.respond(self.bursts.mean) if self.bursts.mean.any() else self.response
            matrix, by_background = (
                response.by_scale[0].T * self.model.grid.step_s,
                response.by_background[0].T,
            )
            linear = matrix @ self.bursts.mean + by_background @ (self.background_hz - self.usual_hz)
            noise = response.variance[0] + self.counting_variance + doubt**2 * self.power
            noise += self.scatter @ np.maximum(self.bursts.variance, self.missing_hz2(response))
            noise /= np.minimum(student_weights(self.errors, self.spread) * self.spread, 1)
            solved = self.bursts.refine(
                matrix, by_background * self.spread_hz, self.data - response.mean[0] + linear, noise, _ROUNDS
            )
            self.background_hz = self.usual_hz + self.spread_hz * solved.extras
            self.errors = solved.left_out_errors
            self.spread = solved.left_out_variance - noise + response.variance[0] + self.counting_variance
        return float(log_student(self.errors, self.spread).sum() - solved.extras @ solved.extras / 2)
