"""The Python API for notebooks and scripts. Import its names from `spinscope`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinscope.analysis.reanalysis import open_with_changes
from spinscope.analysis.results import used_clouds
from spinscope.analysis.run_model import RunModel
from spinscope.bounds import MAX_SHOTS
from spinscope.errors import InputError
from spinscope.files.coefficients import CoefficientTable, check_rows
from spinscope.files.tables import OVERLOAD
from spinscope.recovery import estimators
from spinscope.recovery.from_table import table_measurements
from spinscope.recovery.json_record import result_record
from spinscope.sensor.prediction import predict_populations
from spinscope.sensor.rf_pattern import rf_pattern
from spinscope.sensor.shots import sine_shot
from spinscope.sequence.coil_signal import make_signal
from spinscope.sequence.shot_table import within_larmor_rule
from spinscope.settings.keys import flatten
from spinscope.settings.loading import load_settings, with_values
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.storage.foreign import ForeignOptions
from spinscope.storage.library import new_run_path
from spinscope_physics.arrays import Floats, Pixels
from spinscope_physics.units import NT_PER_HZ

Values = Mapping[str, Any] | None
"""Settings by dotted name, such as {"recovery.lambda_hz": 2}."""


@dataclass(frozen=True)
class DetectedPulse:
    start_s: float
    amplitude_nt: float
    start_sigma_s: float | None
    amplitude_sigma_nt: float | None
    duration_s: float | None = None
    duration_sigma_s: float | None = None


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What a power run measures: the size of the Fourier coefficient at each frequency."""

    frequency_hz: Floats
    magnitude_nt: Floats


@dataclass(frozen=True, eq=False)
class Result:
    """The fields are the keys that `--json` prints."""

    shots: int
    method: str
    time_s: Floats
    field_nt: Floats
    sigma_nt: Floats | None
    pulses: tuple[DetectedPulse, ...]
    auc: float | None
    rmse_nt: float | None
    confidence: float | None
    warnings: tuple[str, ...]
    detection_limit_nt: float | None = None
    spectrum: Spectrum | None = None


class Run:
    """A run as it stood when `open_run` read it. Arrays have a row for each shot that the recovery uses.

    For an array, they have one for each site of each shot.
    """

    def __init__(self, model: RunModel) -> None:
        self._model = model
        self._used = [shot for shot in model.shots() if not shot.left_out]
        self._clouds = used_clouds(self._used)
        measured, grid = model.measurements(), model.settings.grid.build()
        unknown = np.full(len(measured), np.nan)
        self.path: Path = model.source.path
        self.simulated: bool = model.manifest.simulated
        self.settings: dict[str, Any] = flatten(model.settings)
        self.frequency_hz: Floats = unknown if measured.kind == "ramsey" else measured.positions
        self.centre_s: Floats = measured.positions if measured.kind == "ramsey" else unknown
        self.coefficient_nt: Floats = measured.values_hz * NT_PER_HZ
        self.coefficient_sigma_nt: Floats = measured.sigmas_hz * NT_PER_HZ
        counts = [cloud.reading.counts for cloud in self._clouds]
        self.counts: Floats = np.array(counts, dtype=np.float64).reshape(-1, 3)
        patterns = tuple(rf_pattern(shot.attempt.shot) for shot in self._used)
        self.rf_pattern: tuple[str, ...] | None = patterns if measured.kind == "echo" else None
        self.time_s: Floats = grid.times_s
        self.truth_nt: Floats | None = (
            None if model.truth is None else model.truth.field_hz(grid.times_s) * NT_PER_HZ
        )

    def __len__(self) -> int:
        return len(self._used)

    def __repr__(self) -> str:
        return f"<Run {self.path}: {len(self)} {'simulated ' if self.simulated else ''}shots>"

    def frames(self, row: int) -> tuple[Pixels, ...]:
        """The raw atoms, probe and dark frames behind one row of the arrays."""
        return self._model.read_attempt(self._clouds[row].shot.number).images

    def recover(self, method: str | None = None, *, shots: int | None = None) -> Result:
        """From all the shots, or the first `shots` of them."""
        if shots is not None and not 1 <= shots <= len(self):
            raise InputError(f"shots = {shots}: the run has {len(self)}")
        model, before = self._model, self._model.choices
        later = () if shots is None else tuple(shot.number for shot in self._used[shots:])
        chosen = before.with_settings({} if method is None else {"recovery.method": method})
        model.set_choices(chosen.replace(excluded=(*before.excluded, *later)))
        try:
            snapshot = model.snapshot()
        finally:
            model.set_choices(before)
        return _result(snapshot.record())


def open_run(
    folder: str | PathLike[str],
    *,
    settings: Values = None,
    original: bool = False,
    frequencies: str | PathLike[str] | None = None,
    frequency_global: str | None = None,
    roles: str | None = None,
) -> Run:
    """Read a run, or another program's shots, from the raw frames. The options are those of `replay`."""
    options = ForeignOptions(
        None if frequencies is None else expanded_path(frequencies), frequency_global, roles
    )
    model = open_with_changes(
        expanded_path(folder), dict(settings or {}), Settings, options, original=original
    )
    model.refresh()
    return Run(model)


def recover(
    frequency_hz: ArrayLike,
    coefficient_nt: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    rf_pattern: Sequence[str] | None = None,
    method: str | None = None,
    settings: Values = None,
) -> Result:
    """Recover a waveform from coefficients, or from rows of (N+, N0, N-). Echo shots need `rf_pattern`."""
    if (coefficient_nt is None) == (counts is None):
        raise InputError("Give either coefficient_nt or counts.")
    chosen = with_values(Settings(), settings or {})
    frequencies = finite_array("frequency_hz", frequency_hz, None)
    rows = len(frequencies)
    table = CoefficientTable(
        origin="recover",
        frequency_hz=frequencies,
        counts=None if counts is None else finite_array("counts", counts, (rows, 3)),
        coefficient_nt=None
        if coefficient_nt is None
        else finite_array("coefficient_nt", coefficient_nt, (rows,)),
        rf_patterns=None if rf_pattern is None else _patterns(rf_pattern, rows),
    )
    check_rows(table)
    measurements, notes = table_measurements(table, chosen)
    name = estimators.resolve_method(method or chosen.recovery.method, measurements.kind, complete=False)
    recovery = estimators.recover(measurements, chosen.grid.build(), chosen, name)
    return _result(
        {**result_record(recovery, None, len(measurements)), "warnings": [*notes, *recovery.warnings]}
    )


def simulate(frequency_hz: ArrayLike, *, detuning_hz: ArrayLike = 0.0, settings: Values = None) -> Floats:
    """Rows of (p+, p0, p-) for noiseless sine shots on the settings' signal, with the quadratic shift."""
    chosen = with_values(Settings(), settings or {})
    frequencies = finite_array("frequency_hz", frequency_hz, None)
    detunings = finite_array(
        "detuning_hz", detuning_hz, None if np.size(detuning_hz) == 1 else frequencies.shape
    )
    grid, sensor = chosen.grid.build(), chosen.sensor
    if np.any(frequencies < 0):
        raise InputError("frequency_hz: must not be negative")
    for name, values_hz in (("frequency_hz", frequencies), ("detuning_hz", detunings)):
        if np.abs(values_hz).max() > sensor.larmor_hz:
            raise InputError(f"{name}: {within_larmor_rule(sensor.larmor_hz)}")
    signal = make_signal(chosen, chosen.run.seed or 0) or Signal()
    for note in signal.notes:  # An array has nowhere to carry them.
        warnings.warn(note, stacklevel=2)
    return np.array(
        [
            predict_populations(
                sine_shot(float(frequency), grid, sensor),
                signal,
                larmor_hz=sensor.larmor_hz,
                detuning_hz=float(detuning),
                quadratic_hz=sensor.quadratic_hz,
            )
            for frequency, detuning in np.broadcast(frequencies, detunings)
        ]
    )


def acquire(
    folder: str | PathLike[str] | None = None,
    *,
    settings: Values = None,
    settings_file: str | PathLike[str] | None = None,
) -> Run:
    """Take a run and open it. It is simulated unless `settings` or `settings_file` name hardware."""
    from spinscope.acquisition import unattended

    base = Settings() if settings_file is None else load_settings(expanded_path(settings_file))
    chosen = with_values(base, settings or {})
    return open_run(
        unattended.acquire(chosen, new_run_path(chosen) if folder is None else expanded_path(folder))
    )


def expanded_path(path: str | PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's own raises on a name such as ~draft


def finite_array(name: str, values: ArrayLike, shape: tuple[int, ...] | None) -> Floats:
    """One row will do for an array of one row."""
    try:
        # numpy would quietly drop an imaginary part or a mask, and count True as 1.
        if np.asarray(values).dtype.kind in "cbmM":
            raise TypeError
        array = np.array(np.ma.asarray(values, dtype=np.float64).filled(np.nan), ndmin=len(shape or (1,)))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: must be an array of numbers") from None
    if array.shape != (shape or (len(array),)):
        raise InputError(f"{name}: has shape {np.shape(values)}, and needs {shape or 'one dimension'}")
    if not 0 < len(array) <= MAX_SHOTS or not np.isfinite(array).all():
        raise InputError(f"{name}: needs 1 to {MAX_SHOTS} rows, all finite")
    if (largest := np.abs(array).max()) >= OVERLOAD:
        raise InputError(f"{name}: holds {largest:g}, which is how an instrument marks an overload")
    return array


def _patterns(given: Sequence[str], rows: int) -> tuple[str, ...]:
    patterns = tuple(map(str, np.ravel(given)))
    if len(patterns) != rows:
        raise InputError(f"rf_pattern: has {len(patterns)} patterns for {rows} frequencies")
    return patterns


def _result(record: dict[str, Any]) -> Result:
    spectrum = record.get("spectrum")
    return Result(
        shots=record["shots"],
        method=record["method"],
        time_s=np.array(record["time_s"]),
        field_nt=np.array(record["field_nt"]),
        sigma_nt=None if record["sigma_nt"] is None else np.array(record["sigma_nt"]),
        pulses=tuple(DetectedPulse(**pulse) for pulse in record["pulses"]),
        auc=record["auc"],
        rmse_nt=record["rmse_nt"],
        confidence=record["confidence"],
        warnings=tuple(record["warnings"]),
        detection_limit_nt=record["detection_limit_nt"],
        spectrum=spectrum
        and Spectrum(np.array(spectrum["frequency_hz"]), np.array(spectrum["magnitude_nt"])),
    )
