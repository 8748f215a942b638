"""The noise that a shot is expected to have, by [recovery] and its own counts."""

import numpy as np
from scipy.special import gammaln

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

UNKNOWN_COUNTING_SIGMA = 0.022
"""Of the polarisation, where a table gives none: that of the paper's 1,000 atoms."""
LEAST_SIGMA = 0.01
"""Of the polarisation. Imaging and models are no better than this, however many atoms there are."""
FREEDOM = 7.0
"""Of Student's t. A shot's error grows as the square of the bias error, so its tails are heavy."""
_SCALE_SHARE = 0.8
"""The t's squared scale, as a share of the variance."""


def log_normal(errors: Floats, variance: Floats | float) -> Floats:
    return np.asarray(-(errors**2 / variance + np.log(2 * np.pi * variance)) / 2)


def log_student(errors: Floats, variance: Floats) -> Floats:
    spread = FREEDOM * _SCALE_SHARE * variance
    constant = gammaln((FREEDOM + 1) / 2) - gammaln(FREEDOM / 2) - np.log(np.pi) / 2
    return np.asarray(constant - np.log(spread) / 2 - (FREEDOM + 1) / 2 * np.log1p(errors**2 / spread))


def student_weights(errors: Floats, variance: Floats) -> Floats:
    """Those with which least squares climbs the t's likelihood."""
    return (FREEDOM + 1) / (FREEDOM * _SCALE_SHARE * variance + errors**2)


def radians_per_hz(measurements: Measurements, grid: Grid, settings: Settings) -> float:
    return 2 * np.pi * (settings.sensor.ramsey_time_s if measurements.kind == "ramsey" else grid.duration_s)


def polarisations(measurements: Measurements, grid: Grid) -> Floats:
    """Of sine or cosine shots. A value far outside what atoms can give counts as a wild shot, no more."""
    return np.clip(2 * np.pi * grid.duration_s * measurements.values_hz, -1.2, 1.2)


def counting_sigmas(measurements: Measurements, grid: Grid, settings: Settings) -> Floats:
    """In radians, which for a weak signal is the polarisation."""
    sigmas = measurements.sigmas_hz * radians_per_hz(measurements, grid, settings)
    return np.asarray(np.hypot(np.where(sigmas > 0, sigmas, UNKNOWN_COUNTING_SIGMA), LEAST_SIGMA))


def expected_sigmas_hz(measurements: Measurements, grid: Grid, settings: Settings) -> Floats:
    """The RMS of what each shot reads with no signal, for models that know nothing of bias and mains."""
    scale = radians_per_hz(measurements, grid, settings)
    counting = counting_sigmas(measurements, grid, settings)
    bias_hz = settings.recovery.bias_sd_nt / NT_PER_HZ
    if measurements.kind == "ramsey":
        return np.asarray(np.hypot(counting / scale, bias_hz))
    mains_hz = (
        0.0 if settings.recovery.environment == "paper" else sum(settings.recovery.mains_nt[:1]) / NT_PER_HZ
    )
    normal = np.linspace(-3.5, 3.5, 29)
    weights = np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum()
    detuning_hz, rabi_hz = np.hypot(bias_hz, 0.7 * mains_hz) * normal, measurements.positions[:, None]
    dressed_hz = np.hypot(rabi_hz, detuning_hz)
    phase = 2 * np.pi * dressed_hz * grid.duration_s
    turn = {"sine": 1 - np.cos(phase), "cosine": np.sin(phase), "power": 2 * np.sin(phase / 2)}[
        measurements.kind
    ]
    # The second term stands for what does not cancel between the ends: the mains' slope, the quadratic shift.
    variance = (detuning_hz / dressed_hz) ** 2 * (turn**2 + (0.1 if mains_hz else 0.0)) @ weights
    return np.asarray(np.sqrt(counting**2 + np.minimum(variance, 0.5)) / scale)
