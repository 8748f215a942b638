"""What dressed shots read for a given signal, on average over the bias error, and how much they scatter."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.dressed import Shots, respond
from spinscope.recovery.measurements import Kind
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_OPENINGS = {"sine": 0, "cosine": 1, "power": 2}
_LEAST_BIAS_HZ = 20.0
_CREST_S = 5e-3
_MODEL_ERROR_HZ2 = 6e4
"""Over f^2, the error in P from taking the spin to follow its axis."""
_UNIT_KICK = np.array([[0.0], [1.0]])


@dataclass(frozen=True)
class Environment:
    """A guess at the background. The two numbers that it leaves open are fitted, under these priors."""

    weight: float
    offset_hz: float
    """The mean bias error."""
    offset_sd_hz: float
    step_sd_hz: float
    """Of the field at the end of the shot less that at its start, beyond what the mains explains."""
    mains_share: float
    quadratic_hz: float


@dataclass(frozen=True)
class Response:
    """Polarisations [signal, shot], and their derivatives [signal, parameter, shot]."""

    mean: Floats
    variance: Floats
    """From the bias error and the model's own. Counting noise is not in it."""
    by_background: Floats
    by_scale: Floats
    by_phase: Floats
    """As `by_scale`, for a copy that comes a quarter of a Rabi cycle later."""


class SensorModel:
    def __init__(self, kind: Kind, frequencies_hz: Floats, grid: Grid, settings: Settings) -> None:
        self.frequencies_hz = np.array(frequencies_hz, dtype=np.float64)
        self.grid = grid
        self.bias_sd_hz = max(settings.recovery.bias_sd_nt / NT_PER_HZ, _LEAST_BIAS_HZ)
        mains = _mains_table(settings.recovery.mains_nt, settings.timing.mains_hz, grid.duration_s)
        self.environments = _environments(settings, grid.duration_s, self.bias_sd_hz)
        self.priors = np.array(
            [
                (e.offset_hz, e.offset_sd_hz, e.step_sd_hz, e.mains_share, e.quadratic_hz)
                for e in self.environments
            ]
        )
        # The bias error d turns the spin by pi T d^2 / f, so a long shot needs more nodes.
        turn_rad = np.pi * grid.duration_s * self.bias_sd_hz**2 / (0.3 * grid.points * grid.step_hz)
        normal, weights = _normal_rule(int(np.clip(25 * turn_rad, 6, 60)))
        self.shots = Shots(
            self.frequencies_hz,
            float(grid.duration_s),
            _OPENINGS[kind],
            float(settings.sensor.pulse_rabi_hz),
            float(settings.sensor.larmor_hz),
            mains,
            normal * self.bias_sd_hz,
            weights,
        )
        self._by_step = (kind == "sine") / np.hypot(self.frequencies_hz, 2 * self.bias_sd_hz)
        self._model_variance = np.minimum(_MODEL_ERROR_HZ2 / self.frequencies_hz**2, 0.7) ** 2

    def background_prior(self, environment: np.ndarray) -> tuple[Floats, Floats]:
        """The means and s.d.s [signal, 2] of the offset and the step."""
        chosen = self.priors[environment]
        return chosen[:, :2] * [1, 0], chosen[:, 1:3]

    def respond(
        self,
        environment: np.ndarray,
        background_hz: Floats,
        starts_s: Floats,
        scales: Floats,
        kicks: Floats = _UNIT_KICK,
        *,
        steady: bool = False,
    ) -> Response:
        """For each row, to copies of `kicks` (times, areas). `steady` leaves out the bias error."""
        shots = self.shots._replace(bias_hz=np.zeros(1), bias_weights=np.ones(1)) if steady else self.shots
        signals, count = len(environment), len(self.frequencies_hz)
        moments, slopes = np.zeros((signals, 3, count)), np.zeros((signals, 2, starts_s.shape[1], count))
        backgrounds = np.column_stack([background_hz[:, 0], self.priors[environment, 3:]])
        contiguous = (
            np.array(each, dtype=np.float64, order="C") for each in (backgrounds, starts_s, scales, kicks)
        )
        respond(
            shots, next(contiguous), next(contiguous), next(contiguous), next(contiguous), moments, slopes
        )
        by_background = np.empty((signals, 2, count))
        by_background[:, 0], by_background[:, 1] = moments[:, 2] / self.bias_sd_hz**2, self._by_step
        return Response(
            moments[:, 0] + background_hz[:, 1:] * self._by_step,
            np.maximum(moments[:, 1] - moments[:, 0] ** 2, 0) + self._model_variance,
            by_background,
            slopes[:, 0],
            slopes[:, 1],
        )


def _environments(settings: Settings, duration_s: float, bias_sd_hz: float) -> tuple[Environment, ...]:
    def lab(weight: float, offset_hz: float) -> Environment:
        return Environment(weight, offset_hz, bias_sd_hz, 50.0, 1.0, settings.sensor.quadratic_hz)

    def tuned_hz(window_s: float) -> float:
        return -float(_mains_table(settings.recovery.mains_nt, settings.timing.mains_hz, window_s)[1, -1])

    paper = Environment(0.4, 0.0, 0.2 * bias_sd_hz, 1.0, 0.0, 0.0)
    if settings.recovery.environment == "paper":
        return (paper,)
    # The carrier was tuned over this sensing time, or about the crest, or away from the mains.
    labs = [lab(0.5, tuned_hz(duration_s))]
    for offset_hz in (tuned_hz(_CREST_S), 0.0):
        if all(abs(offset_hz - other.offset_hz) > bias_sd_hz for other in labs):
            labs.append(lab(0.1, offset_hz))
    # Real atoms always have the quadratic shift.
    return tuple(labs) if settings.recovery.environment == "lab" or not settings.simulated else (paper, *labs)


@lru_cache(maxsize=8)
def _mains_table(amplitudes_nt: tuple[float, ...], mains_hz: float, duration_s: float) -> Floats:
    """With the crest in the middle of the shot."""
    time_s = np.linspace(0, duration_s, int(np.clip(400 * mains_hz * duration_s, 50, 50_000)) + 1)
    harmonics = 2 * np.arange(len(amplitudes_nt)) + 1
    waves = np.cos(2 * np.pi * mains_hz * np.outer(time_s - duration_s / 2, harmonics))
    field_hz = waves @ np.array(amplitudes_nt) / NT_PER_HZ
    powers = np.array([field_hz, field_hz**2])
    means = np.cumsum(powers[:, 1:] + powers[:, :-1], axis=1) / (2 * np.arange(1, len(time_s)))
    return np.vstack([field_hz, np.column_stack([powers[:, 0], means])])


@lru_cache(maxsize=8)
def _normal_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite, without the nodes that weigh nothing."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    kept = weights > 3e-4 * weights.sum()
    return nodes[kept], weights[kept] / weights[kept].sum()
