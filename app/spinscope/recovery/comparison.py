"""The shots beside the sensor model: how far each is from a guess at the rig and the signal."""

import math
from dataclasses import dataclass

import numpy as np

from spinscope.recovery.measurements import Measurements, radians_per_hz
from spinscope.recovery.rig_prior import expected_rig, rig_prior
from spinscope.sensor import rig as at
from spinscope.sensor.model import Response, SensorModel, readings_of
from spinscope.sensor.shots import Shot, usual_shot
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats, Indices

_LARGEST_READING = 1.2
"""A value far outside what atoms can give counts as a wild shot, no more."""


@dataclass(frozen=True)
class Comparison:
    """Arrays begin [guess, row, reading]. A row is a measurement, or a share of one."""

    errors: Floats
    """The readings less the model's."""
    scatter: Floats
    by_departure: Floats
    by_noise: Floats
    """[..., 2]: the mean's derivatives by the logs of the bias's s.d. and of the jitter, which dephase it."""
    response: Response
    owners: Indices
    """Each row's measurement."""
    places: Indices
    """Each row's shot in `response`, which has a repeated shot only once."""
    shares: Floats
    log_correction: Floats
    """[guess]: the measurements' log likelihood, less the rows' summed by their shares."""


class Shots:
    """A run's measurements, with the model of their shots and the prior on their rig.

    A guess at the rig is an environment, `departures` from it, and the logs of its noises. The departures are
    those of `RigPrior`, followed for an array by each shot's own bias.
    """

    def __init__(self, measurements: Measurements, settings: Settings) -> None:
        self.measurements, self.settings, self.grid = measurements, settings, settings.grid.build()
        played, expected = shots_of(measurements, settings), expected_rig(settings)
        numbers = measurements.shot_numbers
        keys = list(played if numbers is None else range(len(played)))
        places = {key: place for place, key in enumerate(dict.fromkeys(keys))}
        self.distinct = np.array([places[key] for key in keys], dtype=np.intp)
        shots = [played[first] for first in np.unique(self.distinct, return_index=True)[1]]
        self.model = SensorModel(shots, settings, harmonics=expected.mains.harmonics)
        self.reach_rad = max(float(np.median(self.model.dressings[:, 1])), 1.0)
        """A usual shot's last Rabi phase, or for an echo its furthest."""
        self.prior = rig_prior(measurements, self.model, settings)
        # A carrier is only ever retuned to follow the bias.
        self._followed_hz = np.array([shot.carrier_offset_hz for shot in shots])
        self._shared_bias_hz = np.zeros((0, len(shots)))
        if numbers is not None:
            self._shared_bias_hz = expected.bias_sd_hz * (np.unique(numbers)[:, None] == numbers)
        self.departures = len(self.prior.directions) + len(self._shared_bias_hz)

        self.readout_sign = 1.0 if math.sin(math.radians(settings.sensor.readout_phase_deg)) >= 0 else -1.0
        self._radians_per_hz = radians_per_hz(measurements.kind, self.grid, settings.sensor)
        angles = measurements.values_hz * self._radians_per_hz
        linear = np.sin(angles) if measurements.kind == "ramsey" else angles
        self.polarisations = self.readout_sign * np.clip(linear, -_LARGEST_READING, _LARGEST_READING)
        self.readings = 1 if measurements.fractions is None else 2
        zeros = 0.5 if measurements.fractions is None else np.clip(measurements.fractions[:, 1], -0.2, 1.2)
        self._fractions = np.column_stack(
            np.broadcast_arrays(self.polarisations / 2, zeros, -self.polarisations / 2)
        )
        self.counting = self._counting_covariance(expected.contrast)

    def __len__(self) -> int:
        return len(self.distinct)

    def rigs(self, environments: np.ndarray, departures: Floats, log_noises: Floats) -> Floats:
        return self.prior.rigs(environments, departures[:, : len(self.prior.directions)], log_noises)

    def compare(
        self, environments: np.ndarray, departures: Floats, log_noises: Floats, signals_hz: Floats | None
    ) -> Comparison:
        rigs = self.rigs(environments, departures, log_noises)
        biases_hz = self._followed_hz + departures[:, len(self.prior.directions) :] @ self._shared_bias_hz
        response = self.model.respond(rigs, signals_hz, biases_hz)
        by_bias = response.by_rig[..., [at.OFFSET]] * self._shared_bias_hz.T[:, None, :]
        by_departure = np.concatenate([response.by_rig @ self.prior.directions.T, by_bias], axis=-1)
        errors = readings_of(self._fractions, rigs[:, [at.CONTRAST]]) - response.mean[:, self.distinct]
        scatter = response.scatter[:, self.distinct]
        dephasing = slice(at.BIAS_SD, at.RABI_JITTER + 1)
        by_noise = response.by_rig[..., dephasing] * rigs[:, None, None, dephasing]
        if self.readings == 1:
            # With no N0 there is no second reading. Zeros, with a variance of one, leave every sum alone.
            errors[..., 1], scatter[..., 1, :], scatter[..., :, 1] = 0, 0, 0
            by_departure[:, :, 1], by_noise[:, :, 1], response.by_field[:, :, 1] = 0, 0, 0
        whole = np.arange(len(self)), self.distinct, np.ones(errors.shape[:2]), np.zeros(len(rigs))
        return Comparison(
            errors, scatter, by_departure[:, self.distinct], by_noise[:, self.distinct], response, *whole
        )

    def values_hz(self, polarisations: Floats) -> Floats:
        """The model's P, in the form of `Measurements.values_hz`."""
        angles = (
            np.arcsin(np.clip(polarisations, -1, 1)) if self.measurements.kind == "ramsey" else polarisations
        )
        return np.asarray(self.readout_sign * angles / self._radians_per_hz)

    def _counting_covariance(self, contrast: float) -> Floats:
        """[measurement, reading, reading]."""
        measurements, covariance = self.measurements, np.zeros((len(self), 2, 2))
        variances = np.minimum(measurements.sigmas_hz * self._radians_per_hz, 1.0) ** 2
        covariance[:, 0, 0], covariance[:, 1, 1] = variances, 1.0 if self.readings == 1 else variances / 2
        if measurements.covariances is None or self.readings == 1:
            return covariance
        spins = self.readout_sign * np.array([1.0, 0.0, -1.0])
        purity = np.array([0.0, 1.0, 0.0]) + np.outer(self.polarisations / contrast, spins)
        slopes = np.stack(np.broadcast_arrays(spins, purity), axis=1)
        return np.asarray(slopes @ measurements.covariances @ slopes.swapaxes(1, 2))


def shots_of(measurements: Measurements, settings: Settings) -> tuple[Shot, ...]:
    if measurements.shots is not None:
        return measurements.shots
    grid, positions = settings.grid.build(), measurements.positions.tolist()
    usual = {place: usual_shot(measurements.kind, place, grid, settings.sensor) for place in set(positions)}
    return tuple(usual[place] for place in positions)
