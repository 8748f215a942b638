"""A table of ideal shots, one a row, as `spinscope simulate` takes it."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spinscope.files.tables import FIELD, Column, Table, read_table
from spinscope.grid import Grid
from spinscope.sensor.shots import Shot, cosine_shot, power_shot, ramsey_shot, sine_shot
from spinscope.settings.schema import Settings
from spinscope.signals import Pulse, Signal
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_LATEST_MS = 10_000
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
    table, grid, pulse_s = read_table(path, _COLUMNS), settings.grid.build(), settings.signal.pulse_us / 1e6
    notes = list(table.notes)
    rabi_hz, centres_ms = _column(table, "rabi_hz"), _column(table, "centre_ms")
    detunings_hz, shifts_hz = (_filled(table, name, 0.0, notes) for name in ("detuning_hz", "quadratic_hz"))
    amplitudes_hz = _filled(table, "amplitude_hz", settings.signal.amplitude_nt / NT_PER_HZ, notes)
    _check_ranges(table, settings.sensor.larmor_hz)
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
        shape = {"amplitude_hz": amplitudes_hz[row], "duration_s": pulse_s}
        signal = Signal(pulses=tuple(Pulse(start_s=ms / 1e3, **shape) for ms in starts_ms[row]))
        rows.append(ShotRow(shot, signal, float(detunings_hz[row]), float(shifts_hz[row])))
    times_ms = [(centre_ms, *starts) for centre_ms, starts in zip(centres_ms, starts_ms, strict=True)]
    return rows, notes + _note_stray_times(table, times_ms, grid, pulse_s)


def _column(table: Table, name: str) -> Floats:
    return table[name] if name in table else np.full(len(table), math.nan)


def _filled(table: Table, name: str, default: float, notes: list[str]) -> Floats:
    """A gap among values may be a value that was lost, so it is pointed out."""
    values = _column(table, name)
    gaps = np.isnan(values)
    if gaps.any() and not gaps.all():
        line = table.lines[int(gaps.argmax())]
        notes.append(f"{table.file}, line {line}: {name} has no value. Such gaps are taken as {default:g}.")
    return np.where(gaps, default, values)


def _needed(table: Table, row: int, name: str, values: Floats) -> float:
    protocol = table.text("protocol")[row]
    if name not in table:
        raise table.missing(name, f"The {protocol} shot on line {table.lines[row]} needs it.")
    if math.isnan(values[row]):
        raise table.error(row, f"{name} is empty, but a {protocol} shot needs it.")
    return float(values[row])


def within_larmor_rule(larmor_hz: float) -> str:
    return f"must not exceed the Larmor frequency, {larmor_hz:g} Hz (sensor.larmor_hz), in size"


def _check_ranges(table: Table, larmor_hz: float) -> None:
    """Values beyond these are slips of the unit, and could take hours to propagate."""
    for name in ("rabi_hz", "detuning_hz", "quadratic_hz", "amplitude_hz"):
        if name in table:
            table.require(~(np.abs(table[name]) > larmor_hz), name, within_larmor_rule(larmor_hz))
    if "rabi_hz" in table:
        table.require(~(table["rabi_hz"] < 0), "rabi_hz", "cannot be negative")
    if "centre_ms" in table:
        table.require(
            ~(np.abs(table["centre_ms"]) > _LATEST_MS), "centre_ms", "must be within 10 s of the start"
        )


def _note_stray_times(
    table: Table, times_ms: list[tuple[float, ...]], grid: Grid, pulse_s: float
) -> list[str]:
    """Such a shot is well defined, but more likely the time is in the wrong unit."""
    for line, row in zip(table.lines, times_ms, strict=True):
        for time_ms in row:
            if time_ms / 1e3 < -pulse_s or time_ms / 1e3 > grid.duration_s + pulse_s:
                sensing = f"the sensing time, 0 to {grid.duration_s * 1e3:g} ms (grid.duration_ms)"
                return [f"{table.file}, line {line}: {time_ms:g} ms lies outside {sensing}."]
    return []
