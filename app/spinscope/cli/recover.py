"""`spinscope recover`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spinscope.cli.common import (
    AsJson,
    Method,
    Overrides,
    SettingsFile,
    print_json,
    progress_bar,
    read_settings,
    tell,
)
from spinscope.errors import InputError
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.recovery.result import FoundPulse, Recovery
    from spinscope.settings.schema import Settings


def recover(
    tables: Annotated[list[Path], typer.Argument(metavar="TABLE...", help="Tables of shots.")],
    method: Method = None,
    settings_file: SettingsFile = None,
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Recover a waveform from each table.

    A table has frequency_hz, with n_plus, n_zero and n_minus or with coefficient_nt.
    Echo shots need rf_pattern, and an array's sites need site_gain.
    A bad table does not stop the others.
    """
    settings = read_settings(settings_file, overrides, recovery__method=method)
    problems = []
    for table in tables:
        try:
            _recover_table(table, settings, as_json)
        except InputError as problem:
            problems.append(str(problem))
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))


def _recover_table(table: Path, settings: "Settings", as_json: bool) -> None:
    from spinscope.recovery import estimators
    from spinscope.recovery.from_table import read_measurements
    from spinscope.recovery.json_record import result_record

    measurements, notes = read_measurements(table, settings)
    # A table names no protocol, so it gets the paper's estimator even when it is complete.
    method = estimators.resolve_method(settings.recovery.method, measurements.kind, complete=False)
    with progress_bar("Recovering") as progress:
        recovery = estimators.recover(measurements, settings.grid.build(), settings, method, progress)
    for warning in (*notes, *(f"{table}: {each}" for each in recovery.warnings)):
        tell(f"warning: {warning}")
    if as_json:
        record = result_record(recovery, None, measurements.shot_count)
        print_json({"file": str(table), **record, "warnings": [*notes, *recovery.warnings]})
        return
    print(f"{table}: {measurements.shot_count} shots, {method}, {describe_list(recovery)}")
    for pulse in recovery.pulses:
        print(f"  {describe_pulse(pulse)}")


def describe_list(recovery: "Recovery") -> str:
    if recovery.spectrum is not None:
        return "a spectrum"
    count, limit_hz = len(recovery.pulses), recovery.detection_limit_hz
    parts = [f"{count} pulse{'' if count == 1 else 's'}"]
    if not count:
        parts.append(f"detection limit {'unknown' if limit_hz is None else f'{limit_hz * NT_PER_HZ:.3g} nT'}")
    if recovery.confidence is not None:
        parts.append(f"confidence {recovery.confidence:.2f}")
    return ", ".join(parts)


def describe_pulse(pulse: "FoundPulse") -> str:
    start, amplitude = f"{pulse.start_s * 1e3:.4f}", f"{pulse.amplitude_hz * NT_PER_HZ:.1f}"
    if pulse.start_sigma_s is not None and pulse.amplitude_sigma_hz is not None:
        start += f" +/- {pulse.start_sigma_s * 1e3:.4f}"
        amplitude += f" +/- {pulse.amplitude_sigma_hz * NT_PER_HZ:.1f}"
    length = "" if pulse.duration_s is None else f", {pulse.duration_s * 1e6:.0f} us long"
    return f"pulse at {start} ms, {amplitude} nT{length}"
