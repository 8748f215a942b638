"""A run's results as columns, and columns as CSV."""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spinscope.analysis.results import ShotResult, Snapshot
from spinscope.exchange.wording import attempt_numbers
from spinscope.files.coefficients import COVARIANCE_NAMES
from spinscope.imaging.reading import Reading, unread
from spinscope.imaging.regions import SPIN_NAMES
from spinscope.sensor.array import site_gains
from spinscope.sensor.rf_pattern import rf_pattern
from spinscope.storage.folder import RunSource
from spinscope.storage.foreign import ForeignFolder
from spinscope_physics.units import NT_PER_HZ

Columns = dict[str, NDArray[Any]]

# Only a sine shot's value is called coefficient_nt, so that `recover` cannot mistake another kind for one.
MEASURED_NAMES = {
    "sine": ("frequency_hz", "coefficient_nt"),
    "echo": ("frequency_hz", "echo_coefficient_nt"),
    "array": ("frequency_hz", "array_coefficient_nt"),
    "cosine": ("frequency_hz", "cosine_coefficient_nt"),
    "power": ("frequency_hz", "magnitude_nt"),
    "ramsey": ("time_s", "field_nt"),
}
_FORMULA_STARTS = ("=", "+", "-", "@")


def run_tables(snapshot: Snapshot, source: RunSource) -> dict[str, Columns]:
    """Always the same five tables. One with nothing to hold has no rows, and what is unknown is NaN."""
    return {
        "shots": _shots(snapshot, source),
        "coefficients": _coefficients(snapshot),
        "waveform": _waveform(snapshot),
        "pulses": _pulses(snapshot),
        "roc": _roc(snapshot),
    }


def as_csv(columns: Columns) -> str:
    """Commas, dots and every digit. NaN is an empty cell, and no text can be taken for a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(
        map(_cell, row) for row in zip(*(each.tolist() for each in columns.values()), strict=True)
    )
    return text.getvalue()


def one_line(text: str) -> str:
    """Without line breaks or control characters."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def _cell(value: float | str) -> str:
    if not isinstance(value, str):
        return "" if math.isnan(value) else repr(value)
    # Where the list separator is a semicolon, a spreadsheet would start a new cell after one.
    plain = one_line(value).replace(";", ",")
    return f"'{plain}" if plain.startswith(_FORMULA_STARTS) else plain


def _shots(snapshot: Snapshot, source: RunSource) -> Columns:
    shots = snapshot.shots
    readings = [shot.reading or unread((), ()) for shot in shots]
    return {
        "attempt": np.array([shot.number for shot in shots], dtype=int),
        "file": _texts([_file_of(shot, source) for shot in shots]),
        "taken_at": _texts([shot.attempt.taken_at for shot in shots]),
        "kind": _texts([shot.attempt.shot.kind for shot in shots]),
        "frequency_hz": _numbers([shot.attempt.shot.frequency_hz for shot in shots]),
        "centre_s": _numbers([shot.attempt.shot.centre_s for shot in shots]),
        **_counts(readings),
        "polarisation": _numbers([r.polarisation for r in readings]),
        "polarisation_sigma": _numbers([r.polarisation_sigma for r in readings]),
        "used": np.array([not shot.left_out for shot in shots], dtype=int),
        "flags": _texts([" ".join(r.flags) for r in readings]),
        "left_out": _texts([shot.left_out for shot in shots]),
        **_patterns(shots),
    }


def _counts(readings: Sequence[Reading]) -> Columns:
    return {
        **{f"n_{name}": _numbers([r.atoms.get(name) for r in readings]) for name in SPIN_NAMES},
        **{f"n_{name}_sigma": _numbers([r.sigmas.get(name) for r in readings]) for name in SPIN_NAMES},
    }


def _patterns(shots: Sequence[ShotResult]) -> Columns:
    patterns = [rf_pattern(shot.attempt.shot) for shot in shots]
    return {"rf_pattern": _texts(patterns)} if any(patterns) else {}


def _file_of(shot: ShotResult, source: RunSource) -> str:
    return source.file_of(shot.number) if isinstance(source, ForeignFolder) else f"{shot.number:06d}.h5"


def _coefficients(snapshot: Snapshot) -> Columns:
    measurements = snapshot.measurements
    position, value = MEASURED_NAMES[measurements.kind]
    columns = {
        position: measurements.positions,
        value: measurements.values_hz * NT_PER_HZ,
        "sigma_nt": measurements.sigmas_hz * NT_PER_HZ,
        "predicted_nt": snapshot.recovery.predicted_hz * NT_PER_HZ,
        "attempt": attempt_numbers(snapshot),
    }
    if measurements.kind == "array":
        sites = np.array([cloud.site for cloud in snapshot.clouds], dtype=int)
        columns |= {"site": sites + 1, "site_gain": np.array(site_gains(snapshot.settings))[sites]}
    # `recover` would take any other kind's counts for a sine shot's.
    if measurements.kind in ("sine", "echo", "array"):
        columns |= _as_measured(snapshot)
    order = np.argsort(measurements.positions, kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _as_measured(snapshot: Snapshot) -> Columns:
    """All else that the estimators were given, so that `recover` finds what the run did."""
    clouds = snapshot.clouds
    shots, readings = [cloud.shot for cloud in clouds], [cloud.reading for cloud in clouds]
    covariances = np.reshape([reading.count_covariance for reading in readings], (-1, 3, 3))
    return {
        **_counts(readings),
        **{name: covariances[:, first, second] for (first, second), name in COVARIANCE_NAMES.items()},
        "readout_polarity": np.full(len(shots), snapshot.settings.calibration.polarity),
        "real_atoms": np.full(len(shots), int(snapshot.measurements.real_atoms)),
        "carrier_offset_hz": _numbers([shot.attempt.shot.carrier_offset_hz for shot in shots]),
        **_patterns(shots),
    }


def _waveform(snapshot: Snapshot) -> Columns:
    recovery, truth = snapshot.recovery, snapshot.truth
    unknown = np.full(len(recovery.time_s), np.nan)
    return {
        "time_s": recovery.time_s,
        "field_nt": recovery.field_hz * NT_PER_HZ,
        "sigma_nt": unknown if recovery.sigma_hz is None else recovery.sigma_hz * NT_PER_HZ,
        "commanded_nt": unknown if truth is None else truth.field_hz(recovery.time_s) * NT_PER_HZ,
    }


def _pulses(snapshot: Snapshot) -> Columns:
    pulses = snapshot.recovery.pulses
    return {
        "start_s": _numbers([pulse.start_s for pulse in pulses]),
        "amplitude_nt": _numbers([pulse.amplitude_hz for pulse in pulses]) * NT_PER_HZ,
        "start_sigma_s": _numbers([pulse.start_sigma_s for pulse in pulses]),
        "amplitude_sigma_nt": _numbers([pulse.amplitude_sigma_hz for pulse in pulses]) * NT_PER_HZ,
    }


def _roc(snapshot: Snapshot) -> Columns:
    roc = None if snapshot.score is None else snapshot.score.roc
    if roc is None:
        return dict.fromkeys(("threshold_nt2", "fallout", "recall"), np.zeros(0))
    return {"threshold_nt2": roc.thresholds * NT_PER_HZ**2, "fallout": roc.fallout, "recall": roc.recall}


def _numbers(values: list[float | None]) -> NDArray[np.float64]:
    return np.array(values, dtype=np.float64)


def _texts(values: list[str]) -> NDArray[np.str_]:
    return np.array(values, dtype=np.str_)
