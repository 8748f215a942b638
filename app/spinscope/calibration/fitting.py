"""One fit of the apparatus and its noise to every shot so far, with the drifting bias integrated out.

Each shot has a bias of its own, tied to its neighbours' by an Ornstein-Uhlenbeck prior. Each round takes a
Gauss-Newton step in the apparatus, and a Newton step in the noise toward the greatest marginal likelihood.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import exprel

from spinscope.calibration.estimate import LEAST_NOISE, MOST_NOISE, NOISE, RIG_START, Estimate, Prior
from spinscope.calibration.findings import Quantity
from spinscope.calibration.predictor import predict
from spinscope.calibration.probes import Probe
from spinscope.imaging.reading import Reading
from spinscope.sensor import rig as at
from spinscope.sensor.model import readings_of
from spinscope_physics.arrays import Floats
from spinscope_physics.mains import mains_basis

_OFFSET, _MAINS = RIG_START + at.OFFSET, slice(RIG_START + at.MAINS.start, None)
_MOST_ROUNDS = 24
_FULL_ROUNDS = 3
"""After these the steps are halved, which ends the see-saw between a bias and its mirror image."""
_SETTLED_SIGMAS = 0.15
_MOST_LOG_VARIANCE = 0.2
"""A noise that is less well known than this was not seen at all, and the shots bound it from above."""


@dataclass(frozen=True, eq=False)
class Observation:
    probe: Probe
    reading: Reading
    slack: float
    """As in `Scan`."""
    scan: int
    order: int
    """Its place in the scan, retakes counted."""

    @property
    def polarisation(self) -> float:
        return self.reading.polarisation


@dataclass(frozen=True)
class Fit:
    estimate: Estimate
    prior: Prior
    covariance: Floats
    observations: tuple[Observation, ...] = ()
    bias_hz: dict[Observation, tuple[float, float]] = field(default_factory=dict)
    """Each shot's bias, and the uncertainty of the whole field that it met."""
    surprises: dict[Observation, float] = field(default_factory=dict)
    """How far each shot's worse reading is from what all the others predict, in standard deviations."""

    def measure(self, quantity: Callable[[Estimate], float]) -> tuple[float, float]:
        """A function of the estimate, and its standard uncertainty."""
        centre, value = self.estimate.vector(), quantity(self.estimate)
        steps = np.maximum(1e-3 * np.sqrt(np.diag(self.covariance)), 1e-300)
        slopes = np.array([quantity(self.estimate.with_vector(centre + step)) for step in np.diag(steps)])
        slopes = np.where(np.diag(self.covariance) > 0, slopes - value, 0.0) / steps
        return value, math.sqrt(max(float(slopes @ self.covariance @ slopes), 0.0))

    def quantity(self, name: str, of: Callable[[Estimate], float], unit: str = "") -> Quantity:
        value, sigma = self.measure(of)
        return Quantity(name=name, value=value, sigma=sigma, unit=unit)

    def noise(self, name: str, of: Callable[[Estimate], float], unit: str) -> Quantity:
        """A noise is known to a factor. The uncertainty given is the larger one, upward."""
        size = self.quantity(name, of, unit)
        return size.replace(sigma=size.value * math.expm1(size.sigma / size.value))


def refit(start: Fit, observations: Sequence[Observation]) -> Fit:
    """The nearest optimum, so `start` must put each new shot on the right fringe."""
    problem = _Problem(start, observations)
    for number in range(_MOST_ROUNDS):
        # The first round's misfit is that of the start, and must not be taken for noise.
        if problem.step(1.0 if number < _FULL_ROUNDS else 0.5, noise=number > 0) < _SETTLED_SIGMAS and number:
            break
    return problem.result()


def with_doubt_of_the_noise(fit: Fit) -> Fit:
    """With the errors for each noise's mean square, which exceeds the likeliest if few shots felt it."""
    vector = fit.estimate.vector()
    vector[NOISE] *= np.exp(
        np.minimum(np.diag(fit.covariance)[NOISE] / vector[NOISE] ** 2, _MOST_LOG_VARIANCE)
    )
    problem = _Problem(replace(fit, estimate=fit.estimate.with_vector(vector)), fit.observations)
    problem.step(0.0, noise=False)
    covariance = problem.result().covariance
    covariance[NOISE, NOISE] = fit.covariance[NOISE, NOISE]
    return replace(fit, covariance=covariance)


def surprise(fit: Fit, other: Observation) -> float:
    """As in `Fit.surprises`, for a shot that had no say in the fit's noise."""
    problem = _Problem(fit, [*fit.observations, other])
    problem.step(0.0, noise=False)
    return problem.result().surprises[other]


def bias_covariance(rig: at.Rig, lags: Floats) -> Floats:
    return rig.bias_sd_hz**2 * np.exp(-lags / rig.bias_memory_shots)


class _Problem:
    """Steps are in units of the prior's spread. Each shot has two rows, one for each reading."""

    def __init__(self, start: Fit, observations: Sequence[Observation]) -> None:
        self._estimate, self._prior, self._observations = start.estimate, start.prior, tuple(observations)
        self._probes = [each.probe for each in observations]
        self._turns_rad = np.array([probe.turn_rad for probe in self._probes])
        self._scale = start.prior.spread.vector()
        self._log_spread, self._scale[NOISE] = self._scale[NOISE].copy(), 0.0
        unknown = (0.0, start.estimate.rig.bias_sd_hz)
        self._bias_hz, self._spread_hz = np.array([start.bias_hz.get(e, unknown) for e in observations]).T
        counts = np.array([each.reading.counts for each in observations])
        self._fractions, totals = counts / counts.sum(axis=1, keepdims=True), counts.sum(axis=1)
        self._errors = [each.reading.count_covariance for each in observations] / totals[:, None, None] ** 2
        self._slack, scan, order = np.array([(each.slack, each.scan, each.order) for each in observations]).T
        # The wait between two scans is unknown, so they share no bias.
        self._together, self._lags = scan[:, None] == scan, np.abs(order[:, None] - order)
        self._scan_rows = [np.flatnonzero(np.repeat(scan == each, 2)) for each in np.unique(scan)]
        middles_s = [(p.rf[0].start_s + p.rf[-1].end_s) / 2 - p.start_edge_s for p in self._probes]
        self._field = np.zeros((len(observations), self._scale.size))
        self._field[:, _OFFSET] = 1.0
        self._field[:, _MAINS] = mains_basis(middles_s, start.estimate.rig.mains.frequency_hz)
        self._field *= self._scale

    def step(self, share: float, *, noise: bool) -> float:
        """Returns the full step's largest part, in standard deviations."""
        rig, vector, count = self._estimate.rig, self._estimate.vector(), len(self._probes)
        model = predict(self._probes, self._estimate, self._bias_hz, self._spread_hz)
        jacobian, by_bias = model.slopes.reshape(2 * count, -1) * self._scale, model.by_bias
        now = (vector - self._prior.mean.vector()) / np.where(self._scale > 0, self._scale, np.inf)
        target = readings_of(self._fractions, rig.contrast) - model.mean + by_bias * self._bias_hz[:, None]
        target = target.ravel() + jacobian @ now

        biases = bias_covariance(rig, self._lags) * self._together
        link = (biases[:, :, None] * by_bias).reshape(count, -1)
        shared = (by_bias[:, :, None] * link[:, None]).reshape(2 * count, -1)
        own = self._counting(rig) + model.scatter.sum(axis=1) + 2 * np.einsum("si,sj->sij", *[model.bend] * 2)
        covariance, weights = shared.copy(), np.zeros_like(shared)
        covariance.reshape(count, 2, count, 2)[range(count), :, range(count)] += own
        for rows in self._scan_rows:
            weights[np.ix_(rows, rows)] = np.linalg.inv(covariance[np.ix_(rows, rows)])
        weighted = weights @ jacobian
        posterior = np.linalg.inv(jacobian.T @ weighted + np.eye(vector.size))
        # The weights of what is left once the apparatus has taken up all that it can.
        left = weights - weighted @ posterior @ weighted.T
        change, pulls = posterior @ (weighted.T @ target) - now, left @ target
        surprises = pulls / np.sqrt(np.maximum(np.diag(left), 1e-9 * np.diag(weights)))
        self._surprises = np.abs(surprises).reshape(count, 2).max(axis=1)
        unsure = self._field - link @ weighted
        variance = rig.bias_sd_hz**2 - (link @ weights * link).sum(1) + (unsure @ posterior * unsure).sum(1)
        self._covariance = posterior * np.outer(self._scale, self._scale)
        sigmas = np.abs(change) / np.sqrt(np.diag(posterior))

        # No prior is so narrow that one step should cross it. Such a step has left the linear range.
        share /= max(1.0, float(np.abs(change).max()))
        vector += share * change * self._scale
        self._bias_hz = self._bias_hz + share * (link @ pulls - self._bias_hz)
        self._spread_hz = np.sqrt(np.maximum(variance, 1.0))
        if noise:
            # A fringe flattens, so the scatter of a long burst grows more slowly than the jitter's square.
            by_logs = model.scatter.copy()
            by_logs[:, 0] /= exprel(2 * (rig.rabi_jitter * self._turns_rad) ** 2)[:, None, None]
            sigmas[NOISE] = self._step_noise(vector[NOISE], shared, by_logs, left, pulls)
        self._estimate = self._estimate.with_vector(vector)
        return float(sigmas.max())

    def result(self) -> Fit:
        shots, biases = self._observations, zip(self._bias_hz.tolist(), self._spread_hz.tolist(), strict=True)
        bias_hz = dict(zip(shots, biases, strict=True))
        surprises = dict(zip(shots, self._surprises.tolist(), strict=True))
        return Fit(self._estimate, self._prior, self._covariance, shots, bias_hz, surprises)

    def _counting(self, rig: at.Rig) -> Floats:
        """[shot, reading, reading]: the images' errors, and each scan's slack."""
        spins = np.array([1.0, 0.0, -1.0])
        by_fractions = np.tile([spins, [0.0, 1.0, 0.0]], (len(self._probes), 1, 1))
        by_fractions[:, 1] += np.outer(self._fractions @ spins / rig.contrast, spins)
        by_counts = by_fractions @ (np.eye(3) - self._fractions[:, :, None])
        slack = np.multiply.outer(self._slack**2, np.eye(2))
        return np.asarray(by_counts @ self._errors @ by_counts.swapaxes(1, 2) + slack)

    def _step_noise(self, sizes: Floats, shared: Floats, own: Floats, left: Floats, pulls: Floats) -> Floats:
        """Moves `sizes` in their logs, by average-information REML. Returns the moves, in sigmas."""
        count, by_memory = len(own), shared * np.kron(self._lags / sizes[-1], np.ones((2, 2)))
        blocks = left.reshape(count, 2, count, 2)[range(count), :, range(count)]
        # For each noise, the covariance's derivative by its log: times the pulls, and traced with `left`.
        by_own = 2 * np.einsum("snij,sj->nsi", own, pulls.reshape(count, 2)).reshape(-1, 2 * count)
        moved = np.vstack([2 * shared @ pulls, by_own, by_memory @ pulls])
        own_traces = 2 * np.einsum("snij,sij->n", own, blocks)
        traces = np.array([2 * np.vdot(shared, left), *own_traces, np.vdot(by_memory, left)])
        rise = (moved @ pulls - traces) / 2
        # A noise that is too large has little curvature, and a plain Newton step would overshoot.
        curvature = moved @ left @ moved.T / 2 + np.diag(self._log_spread**-2 + 2 * np.maximum(-rise, 0))
        rise -= np.log(sizes / self._prior.mean.vector()[NOISE]) / self._log_spread**2
        before, covariance = sizes.copy(), np.linalg.inv(curvature)
        sizes[:] = np.clip(sizes * np.exp(np.clip(covariance @ rise, -1, 1)), LEAST_NOISE, MOST_NOISE)
        self._covariance[NOISE, NOISE] = covariance * np.outer(sizes, sizes)
        return np.asarray(np.abs(np.log(sizes / before)) / np.sqrt(np.diag(covariance)))
