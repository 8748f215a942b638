"""Minimise |A x - m|^2 + lambda |x|_1 by FISTA, where A[i, j] = sin(pi k_i j / N) / N."""

import numpy as np

from spinscope_drivers.arrays import Floats


def sine_matrix(harmonics: Floats, points: int) -> Floats:
    return np.asarray(np.sin(np.outer(harmonics, np.arange(1, points)) * (np.pi / points)) / points)


def solve_lasso(
    harmonics: Floats,
    coefficients_hz: Floats,
    points: int,
    lambda_hz: float,
    *,
    weights: Floats | None = None,
    start: Floats | None = None,
) -> Floats:
    if len(harmonics) == 0:
        return np.zeros(points - 1)
    root = np.ones(len(harmonics)) if weights is None else np.sqrt(weights)
    matrix, data = sine_matrix(harmonics, points) * root[:, None], coefficients_hz * root
    step = 1 / np.linalg.norm(matrix, 2) ** 2
    x = np.zeros(points - 1) if start is None else np.array(start, dtype=np.float64)
    y, age = x, 0
    for _ in range(20_000):
        moved = y - step * (matrix.T @ (matrix @ y - data))
        new = np.sign(moved) * np.maximum(np.abs(moved) - step * lambda_hz / 2, 0)
        if np.abs(new - y).max() <= 1e-10 * np.abs(new).max():
            return np.asarray(new)
        age = 0 if (y - new) @ (new - x) > 0 else age + 1
        x, y = new, new + age / (age + 3) * (new - x)
    return x


def solve_lasso_path(harmonics: Floats, coefficients_hz: Floats, points: int, lambdas_hz: Floats) -> Floats:
    return np.array([solve_lasso(harmonics, coefficients_hz, points, each) for each in lambdas_hz])
