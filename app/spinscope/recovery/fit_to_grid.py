"""Whether measurements can have come from the grid that the settings give."""

import numpy as np

from spinscope.errors import InputError
from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements


def check_fit(measurements: Measurements, grid: Grid) -> tuple[str, ...]:
    """Raises InputError where the grid cannot hold them, and returns warnings where it is doubtful."""
    if not all(np.isfinite(each).all() for each in (measurements.positions, measurements.values_hz)):
        raise InputError("a measurement is not a finite number")
    if len(measurements) == 0:
        return ()
    steps = measurements.steps(grid)
    if measurements.kind == "ramsey":
        if steps.min() < 0 or steps.max() > grid.points:
            raise InputError(
                f"a Ramsey window lies outside the {grid.duration_s * 1e3:g} ms of grid.duration_ms"
            )
        return ()
    if steps.min() <= 0:
        raise InputError(f"a frequency of {measurements.positions.min():g} Hz is not above zero")
    if steps.max() >= grid.points:
        raise InputError(
            f"{measurements.positions.max():g} Hz is not below the grid's limit of "
            f"{grid.points * grid.step_hz:g} Hz. {_advice(measurements, grid)}"
        )
    distinct, spacing_hz = np.unique(steps), _spacing_hz(measurements)
    if len(distinct) < 12 or spacing_hz is None or spacing_hz >= grid.step_hz * (1 - 1e-6):
        return ()
    doubt = (
        f"frequencies are multiples of {spacing_hz:g} Hz, but a sensing time of {grid.duration_s * 1e3:g} ms "
        f"has steps of {grid.step_hz:g} Hz. {_advice(measurements, grid)}"
    )
    if len(distinct) > grid.points and spacing_hz < grid.step_hz / 2.5:
        raise InputError(f"the {len(distinct)} {doubt}")
    return (f"The {doubt}",)


def _spacing_hz(measurements: Measurements) -> float | None:
    """The step of the comb that the frequencies lie on, unless it is so fine as to be their rounding."""
    spacing_hz = (
        float(np.gcd.reduce(np.rint(np.minimum(measurements.positions, 1e12) * 1e3).astype(np.int64))) / 1e3
    )
    return spacing_hz if spacing_hz > 1 else None


def _advice(measurements: Measurements, grid: Grid) -> str:
    spacing_hz = _spacing_hz(measurements) if len(np.unique(measurements.positions)) >= 12 else None
    step_hz = spacing_hz or grid.step_hz
    points = max(
        int(measurements.positions.max() / step_hz + 1e-6) + 1, round(grid.points * grid.step_hz / step_hz)
    )
    return (
        f"If the shots sensed for {500 / step_hz:g} ms, "
        f"use --set grid.duration_ms={500 / step_hz:g} --set grid.points={points}."
    )
