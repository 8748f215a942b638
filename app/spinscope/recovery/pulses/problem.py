"""The shots, the template and the priors: all that is needed to weigh a guess at the pulses."""

import math
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from spinscope.recovery.comparison import Comparison, Shots
from spinscope.recovery.gain_mixture import MOST_GAINS, compare_by_gain
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.guesses import UNEXPLAINED, Guesses
from spinscope.recovery.pulses.pulse_prior import log_prior_of_count, weigh_scales, weigh_stretches
from spinscope.recovery.result import Progress
from spinscope.recovery.rig_prior import FIELD_NOISE
from spinscope.recovery.template import fringe_s, template_of
from spinscope.sensor import rig as at
from spinscope.sensor.cells import Cells
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_UNEXPLAINED_PRIOR, _SHOTS_TO_EXPLAIN = 0.3, 1.4
"""The search's chance of a miss falls by e for this many shots times the log of the trial starts."""
_UNEXPLAINED_PULSES, _UNEXPLAINED_LOG_SPREAD = 3.0, 0.6
"""An unexplained signal acts as white noise with about this many pulses' energy."""
_LARGEST_STRETCH, _LARGEST_TURN_A_CELL = 5.0, 2.5
_USUAL_ROUNDS = 30


@dataclass(frozen=True)
class Prior:
    """At each guess: the log density, its gradient, and minus its curvature."""

    log_density: Floats
    pull: Floats
    precision: Floats


class Problem:
    def __init__(
        self, measurements: Measurements, settings: Settings, progress: Progress | None = None
    ) -> None:
        self.shots = Shots(measurements, settings)
        self.grid, self.template = self.shots.grid, template_of(settings.recovery)
        self.fringe_s = fringe_s(self.template, self.grid)
        self.tolerance_s = self.fringe_s / 6
        """Two starts this close are the same start: 30 us for the paper's pulse."""
        self.margin_s = self.template.margin_s(self.grid)
        self.gap_s = 3 * self.margin_s
        self.span_s = self.grid.duration_s - 2 * self.margin_s
        self.rabi_clock = float(measurements.kind not in ("echo", "ramsey"))
        """1 where the Rabi frequency keeps the time, and 0 where the generator's clock does."""
        self.clock_per_departure = self.rabi_clock * self.shots.prior.directions[at.RABI_SCALE, at.RABI_SCALE]
        self.by_gain = False
        """Whether each shot's own RF gain is worked out. That is exact under much jitter, and far slower."""
        self._progress, self._rounds = progress, 0

    def report_progress(self) -> None:
        self._rounds += 1
        if self._progress:
            self._progress(self._rounds, max(_USUAL_ROUNDS, self._rounds + 5))

    def silence(self) -> Guesses:
        """No pulse and the expected rig, in each environment."""
        count, size = len(self.shots.prior.means), self.shots.departures
        return Guesses(
            np.arange(count),
            np.zeros(count, np.intp),
            np.zeros((count, size)),
            np.tile(self.shots.prior.usual_log_noises, (count, 1)),
            np.zeros(count),
            np.zeros((count, 0)),
            np.zeros((count, 0)),
            np.zeros((count, size + 1, size + 1)),
            np.zeros(count),
        )

    def rigs(self, guesses: Guesses) -> Floats:
        return self.shots.rigs(guesses.environments, guesses.departures, guesses.log_noises)

    def clock_rates(self, guesses: Guesses) -> Floats:
        """[guess, 1]: `Guesses.centres_s` over the true times."""
        return np.asarray(1 + self.rabi_clock * (self.rigs(guesses)[:, [at.RABI_SCALE]] - 1))

    def fields_hz(self, guesses: Guesses, cells: Cells) -> tuple[Floats, Floats]:
        """Each guess's signal, and its derivatives [guess, n, cell, 2].

        Those are by the Rabi scale's departure, and by each parameter from the stretch on.
        """
        rates, scales = self.clock_rates(guesses), guesses.scales[..., None, None]
        centres_s = guesses.centres_s / rates
        stretches = np.broadcast_to(np.exp(guesses.log_stretches)[:, None], centres_s.shape)
        shapes, by_centre, by_stretch = self.template.on_cells(cells, centres_s, stretches)
        slopes = np.empty((len(guesses), 2 + 2 * scales.shape[1], cells.count, 2), np.float32)
        slopes[:, 2::2], slopes[:, 3::2] = by_centre * scales, shapes * guesses.present[..., None, None]
        slopes[:, 0] = -self.clock_per_departure * np.sum(
            slopes[:, 2::2] * centres_s[..., None, None], axis=1
        )
        slopes[:, 1] = np.sum(by_stretch * scales, axis=1)
        return np.sum(shapes * scales, axis=1), slopes.astype(np.float64)

    def compare(self, guesses: Guesses) -> tuple[Comparison, Floats]:
        """With the Jacobian [guess, measurement, reading, parameter]."""
        signals_hz, slopes_hz = self.fields_hz(guesses, self.shots.model.cells)
        compare = compare_by_gain if self.by_gain else Shots.compare
        seen = compare(self.shots, guesses.environments, guesses.departures, guesses.log_noises, signals_hz)
        return seen, joined_jacobian(seen.by_departure, seen.response.by_fields(slopes_hz)[:, seen.places])

    @property
    def work(self) -> int:
        """Shots times cells, for one guess."""
        return len(self.shots.model) * self.shots.model.cells.count * (MOST_GAINS if self.by_gain else 1)

    def resolving_gains(self) -> Self:
        other = copy(self)
        other.by_gain = True
        return other

    def prior(self, guesses: Guesses) -> Prior:
        rig, own, present = self.shots.departures, len(self.shots.prior.directions), guesses.present
        of_rig, rig_precision = self.shots.prior.weigh(guesses.departures[:, :own])
        of_biases = -(guesses.departures[:, own:] ** 2 + math.log(2 * math.pi)).sum(axis=1) / 2
        of_stretch, stretch_precision = weigh_stretches(guesses.log_stretches)
        of_scales, scale_pull, scale_precision = weigh_scales(guesses.scales, present)

        diagonal = np.ones(guesses.covariances.shape[:2])
        diagonal[:, :own], diagonal[:, rig] = rig_precision, stretch_precision
        pull = -diagonal * guesses.parameters
        # A centre that the shots leave loose is still held to its own fringe.
        diagonal[:, rig + 1 :: 2], pull[:, rig + 1 :: 2] = (
            np.where(present, (self.fringe_s / 4) ** -2, 1.0),
            0,
        )
        precision = diagonal[:, :, None] * np.eye(guesses.covariances.shape[1])
        precision[:, rig + 2 :: 2, rig + 2 :: 2], pull[:, rig + 2 :: 2] = scale_precision, scale_pull
        # Parameters that a guess does not use must weigh nothing once they are integrated over.
        unused = -(~present).sum(axis=1) * math.log(2 * math.pi)
        of_stretch = np.where(guesses.counts > 0, of_stretch, np.log(stretch_precision / (2 * math.pi)) / 2)
        log_density = (
            of_rig + of_biases + of_stretch + of_scales + unused + self._log_prior_of_places(guesses)
        )
        return Prior(log_density + self.shots.prior.log_weights[guesses.environments], pull, precision)

    def noise_prior(self, guesses: Guesses) -> tuple[Floats, Floats]:
        """[guess, noise]: the usual log of each, and its s.d."""
        prior, unexplained = self.shots.prior, guesses.counts == UNEXPLAINED
        usual, spreads = (
            np.tile(each, (len(guesses), 1)) for each in (prior.usual_log_noises, prior.log_spreads)
        )
        power_hz2 = _UNEXPLAINED_PULSES * self.template.energy_hz2_s / self.grid.duration_s
        usual[unexplained, FIELD_NOISE] = math.log(power_hz2 * self.fringe_s / 4 / at.NOISE_TIME_S) / 2
        spreads[unexplained, FIELD_NOISE] = _UNEXPLAINED_LOG_SPREAD
        return usual, spreads

    def bounded(self, parameters: Floats) -> Floats:
        rig, own = self.shots.departures, len(self.shots.prior.directions)
        largest = _LARGEST_TURN_A_CELL / (
            2 * math.pi * self.shots.model.cells.width_s * self.template.amplitude_hz
        )
        parameters[:, :own] = np.clip(parameters[:, :own], *self.shots.prior.bounds())
        parameters[:, rig] = np.clip(
            parameters[:, rig], -math.log(_LARGEST_STRETCH), math.log(_LARGEST_STRETCH)
        )
        parameters[:, rig + 2 :: 2] = np.clip(parameters[:, rig + 2 :: 2], -largest, largest)
        return parameters

    def _log_prior_of_places(self, guesses: Guesses) -> Floats:
        """Of the number of pulses and their centres.

        Leaving the window or overlapping is unlikely, not impossible.
        """
        present, centres_s = guesses.present, guesses.centres_s
        outside_s = (np.abs(centres_s - self.grid.duration_s / 2) - self.span_s / 2) * present
        pairs = np.triu(present[:, :, None] & present[:, None, :], 1)
        gap_s = self.gap_s * np.exp(guesses.log_stretches)[:, None, None]
        crowded_s = (gap_s - np.abs(centres_s[:, :, None] - centres_s[:, None, :])) * pairs
        trespass = np.maximum(np.hstack([outside_s, crowded_s.reshape(len(guesses), -1)]), 0) / (
            self.fringe_s / 12
        )
        found = log_prior_of_count(np.maximum(guesses.counts, 0), self.span_s)
        missed = len(self.shots) / (_SHOTS_TO_EXPLAIN * math.log(2 + 14 * self.span_s / self.fringe_s))
        of_count = np.where(guesses.counts == UNEXPLAINED, math.log(_UNEXPLAINED_PRIOR) - missed, found)
        return np.asarray(of_count - np.minimum(trespass**2 / 2, 12).sum(axis=1))


def joined_jacobian(by_departure: Floats, by_pulses: Floats) -> Floats:
    """`by_pulses` follows the derivatives of `Problem.fields_hz`."""
    jacobian = np.concatenate([by_departure, by_pulses[..., 1:]], axis=-1)
    jacobian[..., at.RABI_SCALE] += by_pulses[..., 0]
    return jacobian
