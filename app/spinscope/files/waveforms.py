"""A waveform from a table of time and field."""

from pathlib import Path

import numpy as np

from spinscope.files.tables import Column, read_table
from spinscope.signals import Trace
from spinscope_physics.units import NT_PER_HZ

_COLUMNS = (
    Column("time_s", aliases=("t", "times"), usual=(0.0, 0.5)),
    Column(
        "field_nt",
        aliases=("b", "bz", "b field", "magnetic field", "signal", "amplitude", "waveform", "value"),
        usual=(1e-3, 1e6),
    ),
)


def read_waveform(path: Path | str) -> Trace:
    """Columns time_s and field_nt, in any units. The rows may be in any order, but no time may repeat."""
    table = read_table(path, _COLUMNS, headerless=[("time_s", "field_nt")])
    if len(table) < 2:
        raise table.error(0, "a waveform needs two or more rows.")
    order = np.argsort(table["time_s"], kind="stable")
    times_s = table["time_s"][order]
    for place in np.flatnonzero(np.diff(times_s) == 0)[:1]:
        first, second = order[place : place + 2]
        raise table.error(
            second,
            f"the time {table.text('time_s')[second]} is on line {table.lines[first]} too. "
            "Remove one, or save the times with more digits.",
        )
    values_hz = table["field_nt"][order] / NT_PER_HZ
    return Trace(times_s=tuple(times_s.tolist()), values_hz=tuple(values_hz.tolist()))
