"""The paper's 60 x 99 LASSO from cold, on simulated shots of one or two pulses with the paper's noise."""

import numpy as np

from benchmarks.speed.harness import Comparison
from benchmarks.speed.lasso_peers import Problem, compare
from benchmarks.speed.spin_peers import GRID, SENSOR
from spinscope.sensor.prediction import predict_sweeps
from spinscope.signals import random_pulses


def measure() -> list[Comparison]:
    rng = np.random.default_rng(0)
    signals = [random_pulses(rng, 1 + n % 2, GRID.duration_s) for n in range(20)]
    harmonics = np.array([rng.choice(np.arange(1.0, GRID.points), 60, replace=False) for _ in signals])
    ideal = predict_sweeps(
        signals, harmonics * GRID.step_hz, rng.normal(0, 200, harmonics.shape), GRID, SENSOR
    )
    counts = rng.poisson(1000 * ideal)
    coefficients_hz = (counts[..., 0] - counts[..., 2]) / counts.sum(axis=-1) / (2 * np.pi * GRID.duration_s)
    problems = [Problem(k, m, GRID.points, 1.04) for k, m in zip(harmonics, coefficients_hz, strict=True)]
    return [compare("one 60 x 99 LASSO from cold, to 1e-6 in the objective", problems)]
