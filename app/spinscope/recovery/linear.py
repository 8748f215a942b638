"""The paper's two estimators, FISTA and the inverse DST. Both take the sensor to be linear."""

import numpy as np
import scipy.fft

from spinscope.grid import Grid
from spinscope.recovery.confidence import left_out_confidence
from spinscope.recovery.detection import detect_pulses
from spinscope.recovery.lasso import solve_lasso
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import expected_sigmas_hz
from spinscope.recovery.result import Recovery
from spinscope.recovery.transforms import fourier_rows, solve_dense_lasso, transform
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats


def recover_fista(measurements: Measurements, grid: Grid, settings: Settings) -> Recovery:
    field_hz = fista_field(measurements, grid, settings.recovery.lambda_hz)
    warnings = []
    usual_hz = usual_lambda_hz(max(len(measurements), 0.6 * grid.points), grid)
    if settings.recovery.lambda_hz > 3 * usual_hz:
        better_hz = usual_lambda_hz(max(len(measurements), 0.2 * grid.points), grid)
        warnings.append(
            f"recovery.lambda_hz = {settings.recovery.lambda_hz:g} is large for {grid.points} points, "
            f"and may erase pulses. Try {better_hz:.2g}, or run spinscope tune."
        )
    return _described("fista", field_hz, field_hz, measurements, grid, settings, *warnings)


def recover_dst(measurements: Measurements, grid: Grid, settings: Settings) -> Recovery:
    field_hz = dst_field(measurements, grid)
    warnings = []
    if 0 < (distinct := len(np.unique(measurements.steps(grid)))) < grid.points - 1:
        warnings.append(
            f"The inverse DST needs {grid.points - 1} frequencies and has {distinct}; the rest count as zero."
        )
    return _described("dst", field_hz, None, measurements, grid, settings, *warnings)


def usual_lambda_hz(shots: float, grid: Grid) -> float:
    """The lambda that shrinks a pulse as much as 1 Hz does on the paper's 60 shots and 100 points."""
    return shots / 60 * (100 / grid.points) ** 2


def fista_field(
    measurements: Measurements, grid: Grid, lambda_hz: float, start: Floats | None = None
) -> Floats:
    if measurements.kind == "cosine":
        return solve_dense_lasso(fourier_rows(measurements, grid), measurements.values_hz, lambda_hz, start)
    return solve_lasso(measurements.steps(grid), measurements.values_hz, grid.points, lambda_hz, start=start)


def dst_field(measurements: Measurements, grid: Grid) -> Floats:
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


def _described(
    method: str,
    field_hz: Floats,
    start: Floats | None,
    measurements: Measurements,
    grid: Grid,
    settings: Settings,
    *warnings: str,
) -> Recovery:
    def predict(kept: Measurements, left_out: Measurements) -> Floats:
        # The inverse DST predicts nothing that it has not seen, so FISTA speaks for both.
        return transform(fista_field(kept, grid, settings.recovery.lambda_hz, start), left_out, grid)

    sigmas_hz = expected_sigmas_hz(measurements, grid, settings)
    return Recovery(
        method,
        grid.times_s,
        field_hz,
        None,
        transform(field_hz, measurements, grid),
        detect_pulses(field_hz, measurements, grid, settings, sigmas_hz),
        left_out_confidence(measurements, sigmas_hz, predict),
        warnings,
    )
