"""The paper's LASSO: minimise |A x - m|^2 + lambda |x|_1 by FISTA, where A[i, j] = sin(pi k_i j / N) / N.

The harmonics k are frequencies over the grid's step. They may repeat, be fractional, or be none at all.
Weights multiply the squared residuals. Solutions meet the optimality conditions to 1e-9 of lambda, or to
1e-12 of the gradient at zero where that is more.
"""

import warnings
from functools import lru_cache

import numpy as np

from spinscope.recovery.lasso_fista import INVALID, MAX_ITERATIONS, STALLED, solve_by_fft, solve_directly
from spinscope_physics.arrays import Floats
from spinscope_physics.jit import share_out

_MOST_DIRECT_POINTS = 400
_MOST_MATRIX_ENTRIES = 2**20
_SOLVES_A_THREAD = 100


def sine_matrix(harmonics: Floats, points: int) -> Floats:
    """A, with a column for each of j = 1 ... N - 1."""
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
    """The field at the N - 1 grid points. `start` is a guess, which saves time if it is close.

    With lambda = 0 this is the least-squares solution of least norm.
    """
    out = np.zeros((1, 1, points - 1))
    if start is not None and lambda_hz != 0:
        out[0, 0] = start
    k, m, w = _checked(harmonics, coefficients_hz, weights, 1)
    _solve(k[None], m[None], w[None], np.array([lambda_hz], dtype=np.float64), out, lambda_hz == 0)
    solution: Floats = out[0, 0]
    return solution


def solve_lasso_path(
    harmonics: Floats,
    coefficients_hz: Floats,
    points: int,
    lambdas_hz: Floats,
    *,
    weights: Floats | None = None,
) -> Floats:
    """Solutions [L, N - 1] for L lambdas, given in any order."""
    k, m, w = _checked(harmonics, coefficients_hz, weights, 1)
    path: Floats = solve_lasso_paths(k[None], m[None], points, lambdas_hz, weights=w[None])[0]
    return path


def solve_lasso_batch(
    harmonics: Floats,
    coefficients_hz: Floats,
    points: int,
    lambda_hz: float,
    *,
    weights: Floats | None = None,
) -> Floats:
    """Solutions [P, N - 1] of P problems whose rows are given as [P, M], on every core.

    Problems with fewer rows can be padded with rows of weight zero.
    """
    return solve_lasso_paths(harmonics, coefficients_hz, points, np.array([lambda_hz]), weights=weights)[:, 0]


def solve_lasso_paths(
    harmonics: Floats,
    coefficients_hz: Floats,
    points: int,
    lambdas_hz: Floats,
    *,
    weights: Floats | None = None,
) -> Floats:
    """Solutions [P, L, N - 1] of P problems at L lambdas, on every core. Each starts from its neighbour's."""
    k, m, w = _checked(harmonics, coefficients_hz, weights, 2)
    # Equal lambdas are solved once, and the sparsest solutions first.
    negated_hz, places = np.unique(-np.asarray(lambdas_hz, dtype=np.float64), return_inverse=True)
    falling_hz = -negated_hz
    out = np.empty((len(k), len(places), points - 1))

    def fill(part: slice) -> None:
        paths = np.zeros((len(k[part]), len(falling_hz), points - 1))
        _solve(k[part], m[part], w[part], falling_hz, paths, falling_hz[-1] == 0)
        paths.take(places, axis=1, out=out[part], mode="clip")

    if out.size:
        share_out(fill, len(k), least=_SOLVES_A_THREAD // len(falling_hz))
    return out


def _checked(
    harmonics: Floats, coefficients_hz: Floats, weights: Floats | None, dimensions: int
) -> tuple[Floats, Floats, Floats]:
    # Copies, so that the kernels see one type of array and are compiled once.
    k = np.array(harmonics, dtype=np.float64, order="C")
    m = np.array(coefficients_hz, dtype=np.float64, order="C")
    w = _unit_weights(k.shape) if weights is None else np.array(weights, dtype=np.float64, order="C")
    if k.ndim != dimensions or not k.shape == m.shape == w.shape:
        raise ValueError(
            f"harmonics {k.shape}, coefficients {m.shape} and weights {w.shape} need one {dimensions}-D shape"
        )
    if weights is not None and (w < 0).any():
        raise ValueError("weights cannot be negative")
    return k, m, w


@lru_cache(maxsize=4)
def _unit_weights(shape: tuple[int, ...]) -> Floats:
    return np.ones(shape)


def _solve(k: Floats, m: Floats, w: Floats, falling_hz: Floats, out: Floats, ends_at_zero: bool) -> None:
    if k.shape[1] == 0:
        out[:] = 0
    elif ends_at_zero:
        if len(falling_hz) > 1:
            sparse = out[:, :-1].copy()
            _run_fista(k, m, w, falling_hz[:-1], sparse)
            out[:, :-1] = sparse
        out[:, -1] = [_least_squares(*rows, out.shape[2] + 1) for rows in zip(k, m, w, strict=True)]
    else:
        _run_fista(k, m, w, falling_hz, out)


def _run_fista(k: Floats, m: Floats, w: Floats, lambdas_hz: Floats, out: Floats) -> None:
    solver = solve_directly if out.shape[2] < _MOST_DIRECT_POINTS else solve_by_fft
    status = solver(k, m, w, lambdas_hz, out)
    if status == INVALID:
        raise ValueError("the LASSO needs finite numbers, and a lambda that is not negative")
    if status == STALLED:
        warnings.warn(
            f"FISTA had not converged after {MAX_ITERATIONS} iterations", RuntimeWarning, stacklevel=4
        )


def _least_squares(k: Floats, m: Floats, w: Floats, points: int) -> Floats:
    """Where FISTA ends up from zero when lambda = 0. On nearly dependent rows it is slow to get there."""
    if len(k) * points > _MOST_MATRIX_ENTRIES or not np.isfinite(k + m + w).all():
        out = np.zeros((1, 1, points - 1))
        _run_fista(k[None], m[None], w[None], np.zeros(1), out)
        return out.ravel()
    root = np.sqrt(w)
    return np.asarray(np.linalg.lstsq(sine_matrix(k, points) * root[:, None], m * root, rcond=1e-10)[0])
