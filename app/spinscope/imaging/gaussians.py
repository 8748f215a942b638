"""Fitting Gaussians of one shape to clouds that overlap."""

from dataclasses import dataclass

import numpy as np

from spinscope_physics.arrays import Floats

_MOST_STEPS = 40


@dataclass(frozen=True)
class GaussianFit:
    """`sums` are whole integrals, `width` is along the longer axis, and `misfit` is chi-squared."""

    sums: Floats
    covariance: Floats
    centres: Floats
    width: float
    misfit: float


def fit_gaussians(
    points: Floats, densities: Floats, weights: Floats, starts: Floats, width: float
) -> GaussianFit | None:
    """Fits sum_j h_j exp(-|L (x - c_j)|^2 / 2), with L triangular, by Levenberg-Marquardt. None if it fails.

    The states share one temperature, and so one shape. A nearly empty cloud has no position of its own,
    so a weak prior holds the centres to a common shift from `starts`.
    """
    count = len(starts)
    if not count * 3 + 3 < np.count_nonzero(weights):
        return None
    prior = _prior(count, width)
    start = np.concatenate([np.zeros(count), starts.ravel(), [1 / width, 0, 1 / width]])
    parameters = start.copy()
    shapes = _model(points, start, count)[1][:count]
    parameters[:count] = np.linalg.lstsq((shapes * weights) @ shapes.T, shapes @ (weights * densities))[0]

    def evaluate(trial: Floats) -> tuple[float, Floats, Floats]:
        model, slopes = _model(points, trial, count)
        residuals, pull = densities - model, prior @ (trial - start)
        misfit = float(weights @ residuals**2 + (trial - start) @ pull)
        return misfit, (slopes * weights) @ slopes.T + prior, slopes @ (weights * residuals) - pull

    misfit, curvature, gradient = evaluate(parameters)
    damping = 1e-4
    for _ in range(_MOST_STEPS):
        step = _inverse(curvature + damping * np.diag(curvature.diagonal())) @ gradient
        if step @ gradient < 1e-2 + 1e-7 * misfit:
            return _result(parameters, _inverse(curvature), misfit, starts, width)
        trial = evaluate(parameters + step)
        if trial[0] < misfit:
            parameters, (misfit, curvature, gradient), damping = parameters + step, trial, damping / 10
        else:
            damping *= 10
    return None


def _model(points: Floats, parameters: Floats, count: int) -> tuple[Floats, Floats]:
    """The density at the points, and its derivative by each parameter: heights, centres, then L."""
    heights, centres = parameters[:count, None], parameters[count:-3].reshape(count, 2)
    down, skew, across = parameters[-3:]
    rows, columns = points[:, 0] - centres[:, :1], points[:, 1] - centres[:, 1:]
    u, v = down * rows + skew * columns, across * columns
    shapes = np.exp(-0.5 * np.minimum(u * u + v * v, 200))
    clouds = heights * shapes
    cloud_u, cloud_v = clouds * u, clouds * v
    moves = np.stack([down * cloud_u, skew * cloud_u + across * cloud_v], axis=1).reshape(2 * count, -1)
    stretches = [-(a * b).sum(axis=0) for a, b in ((cloud_u, rows), (cloud_u, columns), (cloud_v, columns))]
    return clouds.sum(axis=0), np.vstack([shapes, moves, stretches])


def _prior(count: int, width: float) -> Floats:
    prior = np.zeros((3 * count + 3, 3 * count + 3))
    apart = (np.eye(count) - 1 / count) / (0.03 * width) ** 2
    prior[count:-3, count:-3] = np.kron(apart + np.eye(count) / width**2, np.eye(2))
    return prior


def _inverse(curvature: Floats) -> Floats:
    scale = 1 / np.sqrt(np.maximum(curvature.diagonal(), 1e-30))
    return np.asarray(
        np.linalg.pinv(curvature * np.outer(scale, scale), hermitian=True) * np.outer(scale, scale)
    )


def _result(
    parameters: Floats, covariance: Floats, misfit: float, starts: Floats, guess: float
) -> GaussianFit | None:
    count = len(starts)
    down, skew, across = parameters[-3:]
    centres = parameters[count:-3].reshape(count, 2)
    narrowness = np.linalg.svd([[down, skew], [0, across]], compute_uv=False)[-1]
    if narrowness < 1 / (5 * guess) or np.abs(centres - starts).max() > 3 * guess:
        return None
    area = 2 * np.pi / abs(down * across)
    sums = parameters[:count] * area
    slopes = np.zeros((count, len(parameters)))
    slopes[:, :count], slopes[:, -3], slopes[:, -1] = area * np.eye(count), -sums / down, -sums / across
    return GaussianFit(sums, slopes @ covariance @ slopes.T, centres, float(1 / narrowness), misfit)
