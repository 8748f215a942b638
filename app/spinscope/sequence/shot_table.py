"""A table of ideal shots, one a row, as `spinscope simulate` takes it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spinscope.files.tables import FIELD, Column, Table, read_table
from spinscope.grid import Grid
from spinscope.sequence.shots import Shot, cosine_shot, power_shot, ramsey_shot, sine_shot
from spinscope.settings.model import Settings
from spinscope.signals import Pulse, Signal
from spinscope.units import NT_PER_HZ
from spinscope_drivers.arrays import Floats

_DRESSED = {"dressed": sine_shot, "sine": sine_shot, "cosine": cosine_shot, "power": power_shot}
_COLUMNS = (
    Column("protocol", text=True),
    Column("rabi_hz", aliases=("rabi frequency", "frequency"), optional=True, blank=True),
    Column("centre_ms", aliases=("center",), optional=True, blank=True),
    Column("detuning_hz", optional=True, blank=True),
    Column("quadratic_hz", aliases=("quadratic shift",), optional=True, blank=True),
    Column("amplitude_hz", units=FIELD, optional=True, blank=True),
    Column("pulses_ms", aliases=("pulse starts",), text=True, optional=True, blank=True),
)


@dataclass(frozen=True)
class ShotRow:
    shot: Shot
    signal: Signal
    detuning_hz: float
    quadratic_hz: float


def read_shot_table(path: Path | str, settings: Settings) -> tuple[list[ShotRow], list[str]]:
    """The rows, and notes on what had to be assumed.

    A blank detuning or quadratic shift is zero, and a blank amplitude is signal.amplitude_nt.
    """
    table, grid = read_table(path, _COLUMNS), settings.grid.build()
    rabi_hz, centres_ms = _column(table, "rabi_hz", math.nan), _column(table, "centre_ms", math.nan)
    detunings_hz, shifts_hz = _column(table, "detuning_hz", 0.0), _column(table, "quadratic_hz", 0.0)
    amplitudes_hz = _column(table, "amplitude_hz", settings.signal.amplitude_nt / NT_PER_HZ)
    _check_ranges(table, grid, settings.sensor.larmor_hz)
    starts_ms = table.lists("pulses_ms") if "pulses_ms" in table else [()] * len(table)
    rows = []
    for row, protocol in enumerate(table.text("protocol")):
        if protocol.lower() == "ramsey":
            shot = ramsey_shot(_needed(table, row, "centre_ms", centres_ms) / 1e3, settings.sensor)
        elif protocol.lower() in _DRESSED:
            shot = _DRESSED[protocol.lower()](_needed(table, row, "rabi_hz", rabi_hz), grid, settings.sensor)
        else:
            raise table.error(
                row, f"protocol is {protocol[:40]!r}, not one of {', '.join(_DRESSED)} or ramsey."
            )
        signal = _signal(table, row, starts_ms[row], amplitudes_hz[row], settings.signal.pulse_us / 1e6, grid)
        rows.append(ShotRow(shot, signal, float(detunings_hz[row]), float(shifts_hz[row])))
    return rows, table.notes


def _column(table: Table, name: str, default: float) -> Floats:
    values = table[name] if name in table else np.full(len(table), math.nan)
    return np.where(np.isnan(values), default, values)


def _needed(table: Table, row: int, name: str, values: Floats) -> float:
    protocol = table.text("protocol")[row]
    if name not in table:
        raise table.missing(name, f"The {protocol} shot on line {table.lines[row]} needs it.")
    if math.isnan(values[row]):
        raise table.error(row, f"{name} is empty, but a {protocol} shot needs it.")
    return float(values[row])


def _check_ranges(table: Table, grid: Grid, larmor_hz: float) -> None:
    """Values beyond these are slips of the unit, and could take hours to propagate."""
    within = f"must not exceed the Larmor frequency, {larmor_hz:g} Hz (sensor.larmor_hz), in size"
    for name in ("rabi_hz", "detuning_hz", "quadratic_hz", "amplitude_hz"):
        if name in table:
            table.require(~(np.abs(table[name]) > larmor_hz), name, within)
    if "rabi_hz" in table:
        table.require(~(table["rabi_hz"] < 0), "rabi_hz", "cannot be negative")
    if "centre_ms" in table:
        outside = (table["centre_ms"] < 0) | (table["centre_ms"] / 1e3 > grid.duration_s)
        table.require(~outside, "centre_ms", f"must lie in {_sensing_time(grid)}")


def _signal(
    table: Table, row: int, starts_ms: tuple[float, ...], amplitude_hz: float, duration_s: float, grid: Grid
) -> Signal:
    # A pulse may hang over either end, or miss the shot narrowly. One that is far away is in the wrong unit.
    for start_ms in starts_ms:
        if not -grid.duration_s - duration_s <= start_ms / 1e3 <= 2 * grid.duration_s:
            raise table.error(row, f"pulses_ms has {start_ms:g}, which is far outside {_sensing_time(grid)}.")
    return Signal(
        pulses=tuple(
            Pulse(start_s=ms / 1e3, amplitude_hz=amplitude_hz, duration_s=duration_s) for ms in starts_ms
        )
    )


def _sensing_time(grid: Grid) -> str:
    return f"the sensing time, 0 to {grid.duration_s * 1e3:g} ms (grid.duration_ms)"
