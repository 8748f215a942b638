"""Which frequencies to measure."""

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import expected_sigmas_hz
from spinscope.recovery.template import template_of
from spinscope.settings.model import Settings
from spinscope_drivers.arrays import Floats


def informative_frequencies(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    """Distinct frequencies, drawn by the template's signal over the noise."""
    frequencies_hz, nothing = grid.frequencies_hz, np.zeros(grid.points - 1)
    noise_hz = expected_sigmas_hz(Measurements("sine", frequencies_hz, nothing, nothing), grid, settings)
    signal_hz = np.abs(template_of(settings.recovery).spectrum(frequencies_hz, grid)) / grid.duration_s
    keys = 3 * np.log(np.log1p((signal_hz / noise_hz) ** 2) + 1e-12) + rng.gumbel(size=len(frequencies_hz))
    return frequencies_hz[np.argsort(-keys)[:count]]


def choose_next(measurements: Measurements, grid: Grid, settings: Settings, seed: int) -> float | None:
    plan_hz = informative_frequencies(grid.points - 1, grid, settings, np.random.default_rng(seed))
    return float(plan_hz[len(measurements)]) if len(measurements) < len(plan_hz) else None
