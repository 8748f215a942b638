"""A table of shots as measurements."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from spinscope.errors import InputError
from spinscope.files.coefficients import CoefficientTable, read_coefficients
from spinscope.grid import Grid
from spinscope.recovery.fit_to_grid import check_fit
from spinscope.recovery.measurements import Kind, Measurements, from_counts
from spinscope.sensor.array import array_shot, at_site, is_array
from spinscope.sensor.rf_pattern import shot_from_pattern
from spinscope.sensor.shots import Shot, usual_shot
from spinscope.settings.schema import Settings
from spinscope_physics.units import NT_PER_HZ


def read_measurements(path: Path, settings: Settings) -> tuple[Measurements, tuple[str, ...]]:
    return table_measurements(read_coefficients(path), settings)


def table_measurements(table: CoefficientTable, settings: Settings) -> tuple[Measurements, tuple[str, ...]]:
    """The shots, and what had to be assumed.

    They are echo shots if they have patterns, and an array's sites if they have gains. Otherwise they are
    sine shots, or as run.protocol says.
    """
    grid, kind, notes = settings.grid.build(), _kind(table, settings), list(table.notes)
    unread = np.zeros(len(table.frequency_hz))
    try:
        check_fit(Measurements(kind, table.frequency_hz, unread, unread), grid)
    except InputError as error:
        raise InputError(f"{table.origin}: {error}") from None
    shots = _shots(table, kind, grid, settings)
    if table.counts is not None:
        if table.polarity is not None:
            settings = settings.replace(calibration=settings.calibration.replace(polarity=table.polarity))
        measurements = from_counts(
            kind, shots or table.frequency_hz, table.counts, settings, covariances=table.count_covariances
        )
    else:
        assert table.coefficient_nt is not None
        values_hz = table.coefficient_nt / NT_PER_HZ
        measurements = Measurements(kind, table.frequency_hz, values_hz, unread, shots=shots)
        most_nt = NT_PER_HZ / (2 * np.pi * grid.duration_s)
        if kind != "power" and np.abs(table.coefficient_nt).max() > 1.5 * most_nt:
            notes.append(
                f"{table.origin}: coefficient_nt reaches {np.abs(table.coefficient_nt).max():g}, but a shot "
                f"of {grid.duration_s * 1e3:g} ms reads at most {most_nt:.3g} nT. "
                "Check the unit and grid.duration_ms."
            )
    if table.sigma_nt is not None:
        measurements = replace(measurements, sigmas_hz=table.sigma_nt / NT_PER_HZ)
    if kind == "array":
        numbers = np.unique(table.attempts or unread, return_inverse=True)[1]
        measurements = replace(measurements, shot_numbers=numbers)
    return replace(measurements, real_atoms=table.real_atoms), tuple(notes)


def _kind(table: CoefficientTable, settings: Settings) -> Kind:
    if table.site_gains is not None:
        return "array"
    if table.says_array or is_array(settings):
        cause = "these are an array's shots" if table.says_array else "run.protocol is array"
        raise InputError(
            f"{table.origin}: {cause}, but there is no site_gain. It needs a row for each site, "
            "as in the coefficients.csv of `spinscope export`."
        )
    if table.rf_patterns is not None:
        return "echo"
    if table.says_echo or settings.run.dressing == "echo":
        cause = "these are echo shots" if table.says_echo else "run.dressing is echo"
        raise InputError(
            f"{table.origin}: {cause}, but there is no rf_pattern. An echo shot cannot be read from its "
            "frequency alone. The coefficients.csv of `spinscope export` has the patterns."
        )
    kinds: dict[str, Kind] = {"cosine": "cosine", "power": "power"}
    return kinds.get(settings.run.protocol, "sine")


def _shots(table: CoefficientTable, kind: Kind, grid: Grid, settings: Settings) -> tuple[Shot, ...] | None:
    """None where they are the usual ones at the table's frequencies."""
    offsets_hz = table.carrier_offset_hz
    if offsets_hz is not None and (beyond := np.abs(offsets_hz) >= settings.sensor.larmor_hz).any():
        raise table.error(int(beyond.argmax()), "carrier_offset_hz is beyond sensor.larmor_hz.")
    if table.site_gains is not None:
        sites = zip(table.frequency_hz.tolist(), table.site_gains.tolist(), strict=True)
        shots = [at_site(array_shot(hz / gain, grid, settings.sensor), gain) for hz, gain in sites]
    elif table.rf_patterns is not None:
        shots = [_echo_shot(table, row, each, grid, settings) for row, each in enumerate(table.rf_patterns)]
    elif offsets_hz is not None and offsets_hz.any():
        shots = [usual_shot(kind, hz, grid, settings.sensor) for hz in table.frequency_hz.tolist()]
    else:
        return None
    if offsets_hz is None:
        return tuple(shots)
    return tuple(s.replace(carrier_offset_hz=hz) for s, hz in zip(shots, offsets_hz.tolist(), strict=True))


def _echo_shot(table: CoefficientTable, row: int, pattern: str, grid: Grid, settings: Settings) -> Shot:
    frequency_hz = float(table.frequency_hz[row])
    try:
        shot = shot_from_pattern(pattern, frequency_hz, settings.sensor)
    except ValueError as cause:
        raise table.error(row, f"rf_pattern is {pattern[:20]!r}, but {cause}.") from None
    # Whole pairs of cycles cannot end just where the sensing time does.
    dressed_s, window_ms = shot.rf[-1].start_s, grid.duration_s * 1e3
    if abs(dressed_s - grid.duration_s) > 2 / frequency_hz + grid.step_s:
        raise table.error(
            row,
            f"rf_pattern lasts {dressed_s * 1e3:.3g} ms, but the sensing time is {window_ms:g} ms. "
            "Give the run's grid.points and grid.duration_ms with --set.",
        )
    return shot
