"""Estimators for shots that need no inversion: Ramsey reads the field, and the power readout its spectrum."""

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.confidence import share_above_noise
from spinscope.recovery.detection import detect_pulses
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import expected_sigmas_hz
from spinscope.recovery.result import Recovery, Spectrum
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

NO_WAVEFORM = "The power readout loses the phase, so it gives a spectrum and no waveform."


def recover_ramsey(measurements: Measurements, grid: Grid, settings: Settings) -> Recovery:
    """Repeats are averaged. A time with no window within a step of it stays at zero."""
    steps, means_hz, of_shot = _means(measurements.steps(grid), measurements.values_hz)
    field_hz, wanted = np.zeros(grid.points - 1), np.arange(1, grid.points)
    if len(steps):
        near = np.isin(wanted, np.concatenate([np.floor(steps), np.ceil(steps)]))
        field_hz[near] = np.interp(wanted[near], steps, means_hz)
    sigmas_hz = expected_sigmas_hz(measurements, grid, settings)
    changes_hz = measurements.values_hz - (np.median(means_hz) if len(steps) else 0.0)
    return Recovery(
        "ramsey",
        grid.times_s,
        field_hz,
        None,
        means_hz[of_shot],
        detect_pulses(field_hz, measurements, grid, settings, sigmas_hz),
        share_above_noise(changes_hz, sigmas_hz),
    )


def recover_spectrum(measurements: Measurements, grid: Grid, settings: Settings) -> Recovery:
    steps, powers_hz2, of_shot = _means(measurements.steps(grid), measurements.values_hz**2)
    spectrum = Spectrum(steps * grid.step_hz, np.sqrt(powers_hz2))
    return Recovery(
        "spectrum",
        np.empty(0),
        np.empty(0),
        None,
        spectrum.magnitude_hz[of_shot],
        confidence=share_above_noise(
            measurements.values_hz, expected_sigmas_hz(measurements, grid, settings)
        ),
        warnings=(NO_WAVEFORM,),
        spectrum=spectrum,
    )


def _means(steps: Floats, values: Floats) -> tuple[Floats, Floats, np.ndarray]:
    distinct, of_shot, repeats = np.unique(steps, return_inverse=True, return_counts=True)
    return distinct, np.bincount(of_shot, values, len(distinct)) / repeats, of_shot
