"""A table of shots as measurements."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from spinscope.errors import InputError
from spinscope.files.coefficients import CoefficientTable, read_coefficients
from spinscope.recovery.fit_to_grid import check_fit
from spinscope.recovery.measurements import Kind, Measurements, from_counts
from spinscope.settings.schema import Settings
from spinscope_physics.units import NT_PER_HZ


def read_measurements(path: Path, settings: Settings) -> tuple[Measurements, tuple[str, ...]]:
    return table_measurements(read_coefficients(path), settings, path)


def table_measurements(
    table: CoefficientTable, settings: Settings, origin: Path | str
) -> tuple[Measurements, tuple[str, ...]]:
    """The shots, and what had to be assumed. They are sine shots unless run.protocol is cosine or power."""
    grid = settings.grid.build()
    kinds: dict[str, Kind] = {"cosine": "cosine", "power": "power"}
    kind, notes = kinds.get(settings.run.protocol, "sine"), list(table.notes)
    if table.counts is not None:
        measurements = from_counts(kind, table.frequency_hz, table.counts, settings)
    else:
        assert table.coefficient_nt is not None
        values_hz = table.coefficient_nt / NT_PER_HZ
        measurements = Measurements(kind, table.frequency_hz, values_hz, np.zeros(len(values_hz)))
        most_nt = NT_PER_HZ / (2 * np.pi * grid.duration_s)
        if kind != "power" and np.abs(table.coefficient_nt).max() > 1.5 * most_nt:
            notes.append(
                f"{origin}: coefficient_nt reaches {np.abs(table.coefficient_nt).max():g}, but a shot of "
                f"{grid.duration_s * 1e3:g} ms reads at most {most_nt:.3g} nT. "
                "Check the unit and grid.duration_ms."
            )
    if table.sigma_nt is not None:
        measurements = replace(measurements, sigmas_hz=table.sigma_nt / NT_PER_HZ)
    try:
        check_fit(measurements, grid)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return measurements, tuple(notes)
