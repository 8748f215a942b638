"""The LASSO on long grids, in the paper's proportions: 60% of the rows, and a pulse in every 50 points."""

import tracemalloc
from dataclasses import replace

import numpy as np
from scipy.fft import dst

from benchmarks.speed.harness import Comparison, best_time
from benchmarks.speed.lasso_peers import Problem, compare
from benchmarks.speed.report import duration
from spinscope.grid import Grid
from spinscope.recovery.lasso_gram import fourier_gram
from spinscope.signals import random_pulses

_SAMPLE_NOISE_HZ = 50.0
_THRESHOLD_HZ = 104.0


def measure() -> list[Comparison]:
    comparisons = []
    for points, count in ((1000, 5), (10_000, 1)):
        problems = [_problem(points, seed) for seed in range(count)]
        work = f"one LASSO at N = {points:,}, to 1e-6 in the objective"
        comparisons.append(replace(compare(work, problems), note=_scaling(problems[0])))
    return comparisons


def _problem(points: int, seed: int) -> Problem:
    rng, grid = np.random.default_rng(seed), Grid(points, points * 50e-6)
    field_hz = random_pulses(rng, points // 50, grid.duration_s).field_hz(grid.times_s)
    coefficients_hz = dst(field_hz + rng.normal(0, _SAMPLE_NOISE_HZ, points - 1), 1) / (2 * points)
    rows = rng.choice(points - 1, 6 * points // 10, replace=False)
    return Problem(rows + 1.0, coefficients_hz[rows], points, _THRESHOLD_HZ / points)


def _scaling(problem: Problem) -> str:
    gram = fourier_gram(
        problem.harmonics, problem.coefficients_hz, np.ones(len(problem.harmonics)), problem.points
    )
    product = np.empty(problem.points - 1)
    product_s = best_time(lambda: gram.multiply(gram.target, product), 0.2)
    tracemalloc.start()
    problem.solve()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    matrix_bytes = 8 * len(problem.harmonics) * len(product)
    return (
        f"At N = {problem.points:,} an iteration's FFTs take {duration(product_s)}, and a solve peaks at "
        f"{peak_bytes / 1e6:.1f} MB. The matrix alone would be {matrix_bytes / 1e6:.1f} MB."
    )
