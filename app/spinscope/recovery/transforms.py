"""The linear model: from a waveform on the grid to what each shot reads, and back by the LASSO."""

import numpy as np
import scipy.fft
from scipy.sparse import csr_array

from spinscope.errors import InputError
from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.sensor.cells import Cells
from spinscope_physics.arrays import Floats

_MOST_MODELLED_CELLS = 2**22
"""Shots times cells of the sensor model, which has two or more cells for each point of the grid."""
_MOST_MATRIX_ENTRIES = 2**24
_REACH = 6
"""Of the kernel that joins a waveform's samples, in steps either way."""
_MOST_ITERATIONS = 5000


def most_modelled_shots(grid: Grid) -> int:
    return max(1, _MOST_MODELLED_CELLS // Cells.covering([], grid.duration_s, grid.step_s).count)


def refuse_too_many(shots: int, grid: Grid, work: str, most: int | None = None) -> None:
    most = most_modelled_shots(grid) if most is None else most
    if shots > most:
        raise InputError(
            f"{shots} shots on {grid.points} points are too many for {work}, which takes {most}. "
            "Lower grid.points, or use fista on sine coefficients."
        )


def fourier_rows(measurements: Measurements, grid: Grid) -> Floats:
    refuse_too_many(len(measurements), grid, "a dense matrix", _MOST_MATRIX_ENTRIES // grid.points)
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


def sample_fields(grid: Grid, cells: Cells) -> csr_array:
    """[sample, 2 x cell]: each sample's field, joined to its neighbours by a Lanczos kernel."""
    per_step = round(grid.step_s / cells.width_s)
    around = Cells(-_REACH * grid.step_s, cells.width_s, 2 * _REACH * per_step)
    kernel = around.sample(lambda t: np.sinc(t / grid.step_s) * np.sinc(t / (_REACH * grid.step_s))).ravel()
    firsts = np.rint((grid.times_s + around.first_s - cells.first_s) / cells.width_s).astype(np.intp)
    columns = 2 * firsts[:, None] + np.arange(len(kernel))
    rows, inside = np.indices(columns.shape), (columns >= 0) & (columns < 2 * cells.count)
    entries = kernel[rows[1][inside]], (rows[0][inside], columns[inside])
    return csr_array(entries, shape=(len(firsts), 2 * cells.count))


def solve_dense_lasso(matrix: Floats, data: Floats, weight: float) -> Floats:
    """Minimise |A x - m|^2 + weight |x|_1 for any A, by FISTA with restarts."""
    x = np.zeros(matrix.shape[1])
    if not matrix.any():
        return x
    gram = matrix @ matrix.T if len(matrix) < matrix.shape[1] else matrix.T @ matrix
    step = 1 / np.linalg.eigvalsh(gram)[-1]
    ahead, age = x, 0
    for _ in range(_MOST_ITERATIONS):
        moved = ahead - step * ((matrix @ ahead - data) @ matrix)
        new = moved - np.clip(moved, -step * weight / 2, step * weight / 2)
        if np.abs(new - ahead).max() <= 1e-7 * np.abs(new).max():
            return np.asarray(new)
        age = 0 if (ahead - new) @ (new - x) > 0 else age + 1
        x, ahead = new, new + age / (age + 3) * (new - x)
    return x
