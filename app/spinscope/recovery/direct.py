"""Estimators for shots that need no inversion: Ramsey reads the field, and the power readout its spectrum."""

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.result import Progress, Recovery, Spectrum
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

NO_WAVEFORM = (
    "The power readout loses the phase, so it gives a spectrum and no waveform, and lists no pulses."
)


def recover_ramsey(
    measurements: Measurements, grid: Grid, settings: Settings, progress: Progress | None
) -> Recovery:
    """Repeats are averaged. A time with no window within a step of it stays at zero."""
    steps, means_hz, of_shot = _means(measurements.steps(grid), measurements.values_hz)
    field_hz, wanted = np.zeros(grid.points - 1), np.arange(1, grid.points)
    if len(steps):
        near = np.isin(wanted, np.concatenate([np.floor(steps), np.ceil(steps)]))
        field_hz[near] = np.interp(wanted[near], steps, means_hz)
    return Recovery("ramsey", grid.times_s, field_hz, None, means_hz[of_shot])


def recover_spectrum(
    measurements: Measurements, grid: Grid, settings: Settings, progress: Progress | None
) -> Recovery:
    steps, powers_hz2, of_shot = _means(measurements.steps(grid), measurements.values_hz**2)
    spectrum = Spectrum(steps * grid.step_hz, np.sqrt(powers_hz2))
    return Recovery(
        "spectrum",
        np.empty(0),
        np.empty(0),
        None,
        spectrum.magnitude_hz[of_shot],
        warnings=(NO_WAVEFORM,),
        spectrum=spectrum,
    )


def _means(steps: Floats, values: Floats) -> tuple[Floats, Floats, np.ndarray]:
    distinct, of_shot, repeats = np.unique(steps, return_inverse=True, return_counts=True)
    return distinct, np.bincount(of_shot, values, len(distinct)) / repeats, of_shot
