"""The linear model: from a waveform on the grid to its Fourier coefficients, and back by the LASSO."""

import numpy as np
import scipy.fft

from spinscope.errors import InputError
from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope_physics.arrays import Floats

MAX_MATRIX_ENTRIES = 2**24


def refuse_huge_matrix(shots: int, grid: Grid, work: str, entries_a_point: int = 1) -> None:
    if shots * grid.points * entries_a_point > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"{shots} shots on {grid.points} points are too many for {work}, which takes "
            f"{MAX_MATRIX_ENTRIES // (grid.points * entries_a_point)}. "
            "Lower grid.points, or use fista on sine coefficients."
        )


def fourier_rows(measurements: Measurements, grid: Grid) -> Floats:
    refuse_huge_matrix(len(measurements), grid, "a dense matrix")
    wave = np.cos if measurements.kind == "cosine" else np.sin
    return np.asarray(wave(2 * np.pi * np.outer(measurements.positions, grid.times_s)) / grid.points)


def transform(field_hz: Floats, measurements: Measurements, grid: Grid) -> Floats:
    """What a linear sensor would read at these measurements' frequencies."""
    steps = measurements.steps(grid)
    if (steps == np.rint(steps)).all():
        sums = np.conj(scipy.fft.rfft(np.append(0.0, field_hz), 2 * grid.points))[steps.astype(np.intp)]
    else:
        sums = np.polynomial.polynomial.polyval(
            np.exp(1j * np.pi * steps / grid.points), np.append(0.0, field_hz)
        )
    return np.asarray((sums.real if measurements.kind == "cosine" else sums.imag) / grid.points)


def solve_dense_lasso(matrix: Floats, data: Floats, weight: float, start: Floats | None = None) -> Floats:
    """Minimise |A x - m|^2 + weight |x|_1 for any A, by FISTA with restarts."""
    x = np.zeros(matrix.shape[1]) if start is None else start
    if not matrix.any():
        return np.zeros(matrix.shape[1])
    gram = matrix @ matrix.T if len(matrix) < matrix.shape[1] else matrix.T @ matrix
    step = 1 / np.linalg.eigvalsh(gram)[-1]
    ahead, age = x, 0
    for _ in range(5000):
        moved = ahead - step * ((matrix @ ahead - data) @ matrix)
        new = moved - np.clip(moved, -step * weight / 2, step * weight / 2)
        if np.abs(new - ahead).max() <= 1e-7 * np.abs(new).max():
            return np.asarray(new)
        age = 0 if (ahead - new) @ (new - x) > 0 else age + 1
        x, ahead = new, new + age / (age + 3) * (new - x)
    return x
