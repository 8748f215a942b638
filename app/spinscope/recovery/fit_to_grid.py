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
    _check_unit(measurements, grid)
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


def _check_unit(measurements: Measurements, grid: Grid) -> None:
    """Frequencies that use none of the grid, and would suit it in another unit, are in that unit."""
    lowest_hz, highest_hz = measurements.positions.min(), measurements.positions.max()
    limit_hz = grid.points * grid.step_hz
    span = f"the frequencies run from {lowest_hz:g} to {highest_hz:g} Hz"
    grid_span = f"the grid's {grid.step_hz:g} to {limit_hz:g} Hz"
    for unit, size in (("MHz", 1e6), ("kHz", 1e3)):
        if highest_hz < 100 and highest_hz * size <= 5 * limit_hz:
            raise InputError(
                f"{span}, far below {grid_span}. They look like {unit}: if they are, "
                f"call them frequency_{unit.lower()} in a table, or multiply them by {size:.0f}."
            )
    if lowest_hz > 5 * limit_hz and highest_hz / 1e3 < limit_hz:
        raise InputError(
            f"{span}, far above {grid_span}. They look like Hz under a heading of kHz. "
            + _advice(measurements, grid)
        )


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
