"""One fit of the rig to every shot so far, with the drifting bias integrated out.

Each shot has a bias of its own, tied to its neighbours' by an Ornstein-Uhlenbeck prior. The fit is
Gauss-Newton, linearised over each bias's posterior spread and not at a point, because a dressed shot
feels its bias in second order.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from spinscope.calibration.predictor import MAINS_HARMONICS, Predictor, Rig, full_drive_hz
from spinscope.calibration.probes import Probe
from spinscope.calibration.scatter import Noise, likeliest_noise
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_OFFSET, _LOG_GAIN, _MAINS = 0, 1, slice(-2 * len(MAINS_HARMONICS), None)
_MOST_ROUNDS = 12
_MOST_NOISE_ROUNDS = 4
_SETTLED_SIGMAS = 0.1


@dataclass(frozen=True, eq=False)
class Observation:
    probe: Probe
    polarisation: float
    sigma: float
    scan: int
    order: int
    """Its place in the scan, retakes counted."""
    survey: bool = False


@dataclass(frozen=True)
class Fit:
    rig: Rig
    covariance: Floats
    prior: tuple[Rig, Rig]
    """The mean, and the standard deviation."""
    noise: Noise = field(default_factory=Noise)
    observations: tuple[Observation, ...] = ()
    bias_hz: dict[Observation, tuple[float, float]] = field(default_factory=dict)
    """Each shot's bias, and the uncertainty of the whole field that it met."""
    surprises: dict[Observation, float] = field(default_factory=dict)
    """How far each shot is from what all the others predict, in standard deviations."""

    def measure(self, quantity: Callable[[Rig], float]) -> tuple[float, float]:
        """A function of the rig, and its standard uncertainty."""
        centre, value = self.rig.vector(), quantity(self.rig)
        steps = 1e-3 * np.sqrt(np.diag(self.covariance))
        slopes = np.array([quantity(Rig.from_vector(centre + step)) - value for step in np.diag(steps)])
        slopes /= steps
        return value, math.sqrt(max(float(slopes @ self.covariance @ slopes), 0.0))

    def starting_from(self, **changes: float) -> "Fit":
        return replace(self, rig=replace(self.rig, **changes))  # type: ignore[arg-type]


def before_any_shot(settings: Settings) -> Fit:
    """Wide enough for any rig that the scans can find. It only keeps unmeasured terms finite."""
    calibration, quadratic_hz = settings.calibration, settings.sensor.quadratic_hz
    mean = Rig(
        offset_hz=calibration.larmor_offset_hz,
        log_rabi_hz_per_v=math.log(calibration.rabi_hz_per_v),
        compression=0.0,
        pulse_excess=0.0,
        coil_hz_per_v=0.0,
        coil_lag_s=0.0,
        coil_roll_off_s2=0.0,
        quadratic_hz=quadratic_hz,
        contrast=1.0,
        baseline=0.0,
        rabi_variance=0.0,
        mains_hz=(0.0,) * 2 * len(MAINS_HARMONICS),
    )
    spread = Rig(
        offset_hz=10 * full_drive_hz(settings),
        log_rabi_hz_per_v=2.0,
        compression=0.05,
        pulse_excess=0.05,
        coil_hz_per_v=30 * abs(calibration.coil_nt_per_v) / NT_PER_HZ,
        coil_lag_s=500e-6,
        coil_roll_off_s2=(4 / float(settings.grid.build().frequencies_hz[-1])) ** 2,
        quadratic_hz=0.5 * quadratic_hz,
        contrast=0.05,
        baseline=0.03,
        rabi_variance=0.003**2,
        mains_hz=(1000.0, 100.0, 200.0, 150.0) * 2,
    )
    return Fit(mean, np.diag(spread.vector() ** 2), (mean, spread))


def refit(start: Fit, observations: Sequence[Observation]) -> Fit:
    """The nearest optimum, so `start` must put each new shot on the right fringe."""
    problem = _Problem(start, observations)
    problem.settle()
    for _ in range(_MOST_NOISE_ROUNDS):
        before, problem.noise = problem.noise, likeliest_noise(problem.cost, problem.noise)
        problem.settle()
        if np.allclose(astuple(before), astuple(problem.noise), rtol=0.3, atol=0):
            break
    return problem.result(start)


class _Problem:
    """Parameters are in units of their prior, from its mean."""

    def __init__(self, start: Fit, observations: Sequence[Observation]) -> None:
        self.noise, self._observations = start.noise, tuple(observations)
        self._predictor = Predictor([each.probe for each in observations])
        self._mean, self._scale = (rig.vector() for rig in start.prior)
        self._scaled = (start.rig.vector() - self._mean) / self._scale
        self._bias_hz, self._spread_hz = np.array(
            [start.bias_hz.get(each, (0.0, start.noise.bias_sd_hz)) for each in observations]
        ).T
        self._seen, self._sigma, scan, order = np.array(
            [(each.polarisation, each.sigma, each.scan, each.order) for each in observations]
        ).T
        # The wait between two scans is unknown, so they share no bias.
        self._lags = np.where(scan[:, None] == scan, np.abs(order[:, None] - order), np.inf)
        self._field = np.zeros((len(observations), self._mean.size))
        self._field[:, _OFFSET], self._field[:, _MAINS] = 1.0, self._predictor.mean_mains
        self._field *= self._scale

    def settle(self) -> None:
        for round_number in range(_MOST_ROUNDS):
            self._linearise()
            # Shorter steps end the see-saw between a bias and its mirror image.
            if self._step(1.0 if round_number < 3 else 0.5) < _SETTLED_SIGMAS:
                return

    def cost(self, noise: Noise) -> float:
        factor = cho_factor(self._covariance(noise), check_finite=False)
        weighted = cho_solve(factor, np.column_stack([self._jacobian, self._target]), check_finite=False)
        information = self._jacobian.T @ weighted[:, :-1] + np.eye(self._mean.size)
        scaled = np.linalg.solve(information, self._jacobian.T @ weighted[:, -1])
        left = self._target - self._jacobian @ scaled
        misfit = left @ cho_solve(factor, left, check_finite=False) + scaled @ scaled
        return float(misfit + 2 * np.log(np.diag(factor[0])).sum() + np.linalg.slogdet(information)[1])

    def result(self, start: Fit) -> Fit:
        biases = zip(self._bias_hz.tolist(), self._spread_hz.tolist(), strict=True)
        return Fit(
            rig=self._rig(self._scaled),
            covariance=self._posterior * np.outer(self._scale, self._scale),
            prior=start.prior,
            noise=self.noise,
            observations=self._observations,
            bias_hz=dict(zip(self._observations, biases, strict=True)),
            surprises=dict(zip(self._observations, self._surprises.tolist(), strict=True)),
        )

    def _rig(self, scaled: Floats) -> Rig:
        return Rig.from_vector(self._mean + self._scale * scaled)

    def _linearise(self) -> None:
        predict, rig, step = self._predictor.polarisations, self._rig(self._scaled), 1e-7
        centre, reach_hz = predict(rig, self._bias_hz), math.sqrt(3) * self._spread_hz
        above, below = predict(rig, self._bias_hz + reach_hz), predict(rig, self._bias_hz - reach_hz)
        self._centre, self._angles = centre, self._predictor.rf_angles(rig)
        self._slope = (above - below) / (2 * reach_hz)
        self._bend = (above + below - 2 * centre) / 6
        nudged = self._scaled + step * np.eye(self._scaled.size)
        jacobian = np.array([predict(self._rig(each), self._bias_hz) - centre for each in nudged]).T / step
        # A steady field must act exactly as a bias does, or the fit could seem to tell them apart.
        local_slope = jacobian[:, _OFFSET] / self._scale[_OFFSET]
        self._jacobian = jacobian + (self._slope - local_slope)[:, None] * self._field
        self._target = self._seen - centre - self._bend + self._slope * self._bias_hz
        self._target += self._jacobian @ self._scaled

    def _covariance(self, noise: Noise) -> Floats:
        jitter = noise.rabi_jitter * self._jacobian[:, _LOG_GAIN] / self._scale[_LOG_GAIN]
        # At the top of a fringe the jitter has no first order, and its second must stand in.
        rounding = 0.5 * self._angles**2 * self._centre * noise.rabi_jitter**2
        own = self._sigma**2 + noise.polarisation_sd**2 + jitter**2 + 2 * (self._bend**2 + rounding**2)
        shared = np.outer(self._slope, self._slope) * noise.bias_covariance(self._lags)
        return np.asarray(shared + np.diag(own))

    def _step(self, share: float) -> float:
        """Returns the full step's largest part, in standard deviations."""
        weights = np.asarray(np.linalg.inv(self._covariance(self.noise)), dtype=np.float64)
        weighted = weights @ self._jacobian
        self._posterior = np.linalg.inv(self._jacobian.T @ weighted + np.eye(self._mean.size))
        scaled = self._posterior @ (weighted.T @ self._target)
        pulls = weights @ (self._target - self._jacobian @ scaled)
        left_out = np.diag(weights) - _diagonal(weighted, self._posterior)
        self._surprises = pulls / np.sqrt(np.maximum(left_out, 1e-9 * np.diag(weights)))
        link = self.noise.bias_covariance(self._lags) * self._slope
        variance = self.noise.bias_sd_hz**2 - _diagonal(link, weights)
        variance += _diagonal(self._field - link @ weighted, self._posterior)
        change, bias_change_hz = scaled - self._scaled, link @ pulls - self._bias_hz
        # No prior is so narrow that one step should cross it. Such a step has left the linear range.
        share /= max(1.0, float(np.abs(change).max()))
        self._scaled = self._scaled + share * change
        self._bias_hz = self._bias_hz + share * bias_change_hz
        self._spread_hz = np.sqrt(np.maximum(variance, 1.0))
        return float(np.max(np.abs(change) / np.sqrt(np.diag(self._posterior))))


def _diagonal(outer: Floats, inner: Floats) -> Floats:
    """Of outer inner outer^T."""
    return np.asarray(np.sum((outer @ inner) * outer, axis=1))
