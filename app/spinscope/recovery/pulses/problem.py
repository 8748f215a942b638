"""The shots, the template and the priors: all that is needed to weigh a guess at the pulses."""

from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import counting_sigmas, log_normal, polarisations
from spinscope.recovery.sensor_model import Response, SensorModel
from spinscope.recovery.template import Template, quadrature, template_of
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

USUAL_SCALE_SD = 0.13
_ODD_SCALE_SD, _ODD_SHARE = 1.0, 0.04
"""A few pulses may have any amplitude, of either sign."""


@dataclass(frozen=True)
class Guesses:
    """Rival answers with one number of pulses, a row each."""

    environment: NDArray[np.intp]
    parameters: Floats
    """The background's offset and step in Hz, then each pulse's start in s, then each one's scale."""
    covariance: Floats
    log_evidence: Floats

    @classmethod
    def untried(cls, environment: NDArray[np.intp], parameters: Floats) -> Self:
        rows, size = parameters.shape
        return cls(environment, parameters, np.zeros((rows, size, size)), np.zeros(rows))

    def __len__(self) -> int:
        return len(self.environment)

    @property
    def count(self) -> int:
        return int(self.parameters.shape[1] // 2 - 1)

    @property
    def starts_s(self) -> Floats:
        return self.parameters[:, 2 : 2 + self.count]

    @property
    def scales(self) -> Floats:
        return self.parameters[:, 2 + self.count :]

    def take(self, rows: NDArray[Any] | slice) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})


class Problem:
    def __init__(self, measurements: Measurements, grid: Grid, settings: Settings) -> None:
        self.grid, self.template = grid, template_of(settings.recovery)
        self.model = SensorModel(measurements.kind, measurements.positions, grid, settings)
        self.data = polarisations(measurements, grid)
        self.counting_variance = counting_sigmas(measurements, grid, settings) ** 2
        self.kicks = np.array(quadrature(self.template, grid))
        self.step_s = scan_step_s(self.template, grid)
        weights = np.array([environment.weight for environment in self.model.environments])
        self._log_weights = np.log(weights / weights.sum())
        # The core of a pulse lies within the window, and two cores overlap by half at most.
        self.first_s = -self.template.core_s[0]
        self.span_s = max(grid.duration_s - self.template.width_s, self.step_s)
        self.gap_s = self.template.width_s / 2
        self.trial_starts_s = self.first_s + self.step_s * np.arange(int(self.span_s / self.step_s) + 2)
        self.phasors = self.template.spectrum(measurements.positions, grid)[:, None] * np.exp(
            2j * np.pi * np.outer(measurements.positions, self.trial_starts_s)
        )
        """[shot, trial start]: the Fourier integral of one pulse."""

    def respond(self, guesses: Guesses, model: SensorModel | None = None) -> tuple[Response, Floats]:
        """With the Jacobian [guess, parameter, shot]. `model` asks about other frequencies."""
        model = model or self.model
        response = model.respond(
            guesses.environment, guesses.parameters[:, :2], guesses.starts_s, guesses.scales, self.kicks
        )
        by_start = response.by_phase * guesses.scales[:, :, None] * (2 * np.pi * model.frequencies_hz)
        return response, np.concatenate([response.by_background, by_start, response.by_scale], axis=1)

    def log_prior_of_places(self, guesses: Guesses) -> Floats:
        """Of the environment, the number of pulses and their starts."""
        count = guesses.count
        of_count = np.log(0.22) + max(count - 3, 0) * np.log(0.35)
        outside_s = np.abs(guesses.starts_s - self.first_s - self.span_s / 2) - self.span_s / 2
        crowded_s = self.gap_s - np.diff(np.sort(guesses.starts_s, axis=1), axis=1)
        trespass = np.maximum(np.hstack([outside_s, crowded_s]) / (2 * self.step_s), 0)
        return np.asarray(
            self._log_weights[guesses.environment]
            + (of_count + gammaln(count + 1) - count * np.log(self.span_s))
            - np.minimum(trespass**2 / 2, 8).sum(axis=1)
        )


def scale_prior(scales: Floats) -> tuple[Floats, Floats, Floats]:
    """Its log density, and the centre and precision of the Gaussian that pulls as it does."""
    usual = (1 - _ODD_SHARE) * np.exp(log_normal(scales - 1, USUAL_SCALE_SD**2))
    odd = _ODD_SHARE * np.exp(log_normal(scales, _ODD_SCALE_SD**2)) + 1e-30
    share = usual / (usual + odd)
    precision = share / USUAL_SCALE_SD**2 + (1 - share) / _ODD_SCALE_SD**2
    return np.log(usual + odd), share / USUAL_SCALE_SD**2 / precision, precision


@lru_cache(maxsize=8)
def scan_step_s(template: Template, grid: Grid) -> float:
    """A fourteenth of the period at which the template's timing is sharpest."""
    frequencies_hz = np.linspace(0, grid.points * grid.step_hz, 200)[1:]
    sharpness = np.abs(template.spectrum(frequencies_hz, grid) * frequencies_hz) ** 2 + 1e-300
    return float(1 / (14 * np.sqrt(np.average(frequencies_hz**2, weights=sharpness))))
