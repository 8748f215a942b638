"""The paper's two estimators, FISTA and the inverse DST. Both take the sensor to be linear."""

import numpy as np
import scipy.fft

from spinscope.grid import Grid
from spinscope.recovery.comparison import Shots
from spinscope.recovery.lasso import solve_lasso
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.inference import infer
from spinscope.recovery.pulses.listing import unsuitable_template
from spinscope.recovery.result import Progress, Recovery
from spinscope.recovery.template import template_of
from spinscope.recovery.transforms import (
    fourier_rows,
    refuse_too_many,
    sample_fields,
    solve_dense_lasso,
    transform,
)
from spinscope.settings.recovery import PAPERS_LAMBDA_HZ
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_SHRINKAGE = 0.2
"""Lambda over the mean squared column times the expected pulse's peak. The paper's 60 shots have 0.35."""


def recover_fista(
    measurements: Measurements, grid: Grid, settings: Settings, progress: Progress | None
) -> Recovery:
    lambda_hz = settings.recovery.lambda_hz
    if measurements.kind in ("echo", "array"):
        return _fista_on_sensing_functions(measurements, grid, settings, progress)
    if measurements.kind == "cosine":
        field_hz = solve_dense_lasso(fourier_rows(measurements, grid), measurements.values_hz, lambda_hz)
    else:
        field_hz = solve_lasso(measurements.steps(grid), measurements.values_hz, grid.points, lambda_hz)
    warnings = []
    if lambda_hz > 3 * usual_lambda_hz(max(len(measurements), 0.6 * grid.points), grid):
        better_hz = usual_lambda_hz(max(len(measurements), 0.2 * grid.points), grid)
        warnings.append(
            f"recovery.lambda_hz = {lambda_hz:g} is large for {grid.points} points, "
            f"and may erase pulses. Try {better_hz:.2g}, or run spinscope tune."
        )
    predicted_hz = transform(field_hz, measurements, grid)
    return Recovery("fista", grid.times_s, field_hz, None, predicted_hz, warnings=tuple(warnings))


def recover_dst(
    measurements: Measurements, grid: Grid, settings: Settings, progress: Progress | None
) -> Recovery:
    field_hz, warnings = _dst_field(measurements, grid), []
    if 0 < (distinct := len(np.unique(measurements.steps(grid)))) < grid.points - 1:
        warnings.append(
            f"The inverse DST needs {grid.points - 1} frequencies and has {distinct}; the rest count as zero."
        )
    predicted_hz = transform(field_hz, measurements, grid)
    return Recovery("dst", grid.times_s, field_hz, None, predicted_hz, warnings=tuple(warnings))


def usual_lambda_hz(shots: float, grid: Grid) -> float:
    """The lambda that shrinks a pulse as much as 1 Hz does on the paper's 60 shots and 100 points."""
    return shots / 60 * (100 / grid.points) ** 2


def _fista_on_sensing_functions(
    measurements: Measurements, grid: Grid, settings: Settings, progress: Progress | None
) -> Recovery:
    """The same LASSO, with each shot's row from the sensor model."""
    if len(measurements) == 0:
        return Recovery("fista", grid.times_s, np.zeros(grid.points - 1), None, np.empty(0))
    refuse_too_many(len(measurements), grid, f"fista on {measurements.kind} shots")
    # The LASSO itself cannot choose the environment: it fits a wrong one as well, with the pulses inverted.
    if unsuitable_template(settings):
        shots, environments = Shots(measurements, settings), np.zeros(1, dtype=np.intp)
    else:
        posterior = infer(measurements, settings, progress)
        shots, environments = posterior.problem.shots, posterior.best.environments
    expected = np.zeros((1, shots.departures)), shots.prior.usual_log_noises[None]
    response = shots.compare(environments, *expected, None).response
    sensing = response.by_field[0, shots.distinct, 0].reshape(len(shots), -1)
    matrix = shots.values_hz((sample_fields(grid, shots.model.cells) @ sensing.T).T)
    silent_hz = shots.values_hz(response.mean[0, shots.distinct, 0])
    if (lambda_hz := settings.recovery.lambda_hz) == PAPERS_LAMBDA_HZ:
        peak_hz = template_of(settings.recovery).amplitude_hz
        lambda_hz = _SHRINKAGE * peak_hz * np.sum(matrix**2) / matrix.shape[1]
    field_hz = solve_dense_lasso(matrix, measurements.values_hz - silent_hz, lambda_hz)
    return Recovery("fista", grid.times_s, field_hz, None, silent_hz + matrix @ field_hz)


def _dst_field(measurements: Measurements, grid: Grid) -> Floats:
    """The least-squares waveform of least energy. On the grid that is the inverse DST of the mean values."""
    steps = measurements.steps(grid)
    if (steps != np.rint(steps)).any():
        # Frequencies that nearly coincide would turn their noise into a huge waveform without the cut-off.
        return np.asarray(
            np.linalg.lstsq(fourier_rows(measurements, grid), measurements.values_hz, rcond=0.05)[0]
        )
    index = steps.astype(np.intp) - 1
    sums_hz = np.bincount(index, measurements.values_hz, grid.points - 1)
    return np.asarray(
        scipy.fft.dst(sums_hz / np.maximum(np.bincount(index, minlength=grid.points - 1), 1), type=1)
    )
