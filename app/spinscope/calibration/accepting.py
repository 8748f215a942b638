"""Putting a calibration's values into settings.ini. Nothing else in this package writes there."""

from datetime import datetime
from pathlib import Path

from spinscope.calibration.findings import REPORT_NAME, Report, Value, read_report
from spinscope.errors import InputError
from spinscope.settings.keys import flatten
from spinscope.settings.loading import SettingError, load_settings, with_values
from spinscope.settings.saving import update_settings_file
from spinscope.settings.schema import Settings
from spinscope.settings.values import format_value

# A change to any of these changes what the values mean.
_CONDITIONS = (
    "sensor.larmor_hz",
    "sensor.pulse_rabi_hz",
    "sensor.readout_phase_deg",
    "timing.mains_hz",
    "awg.load",
    "awg.sample_rate_hz",
)


def conditions(settings: Settings) -> dict[str, Value]:
    values = flatten(settings)
    return {name: values[name] for name in _CONDITIONS}


def values_to_accept(folder: Path, report: Report, settings: Settings) -> dict[str, Value]:
    """Those of the good steps. The date moves only if all were good, or it would flatter an old value."""
    if not report.values:
        raise InputError(f"{folder}: no step gave a value that is good enough to accept")
    _require_same_kind(folder, report, settings)
    for name, now in conditions(settings).items():
        if (then := report.conditions.get(name)) != now:
            raise InputError(
                f"{folder}: was measured with {name} = {format_value(then)}, and it is now "
                f"{format_value(now)}. Put it back, or calibrate again."
            )
    values = {**report.values, "calibration.source": str(folder.resolve())}
    if report.complete:
        values["calibration.measured_at"] = report.measured_at
    try:
        with_values(settings, values)
    except SettingError as error:
        raise InputError(f"{folder / REPORT_NAME}: {error}") from None
    return values


def accept(folder: Path, settings: Settings, settings_file: Path) -> dict[str, Value]:
    """`settings` are those in force, which may differ from the file's. Returns what was written."""
    report = read_report(folder)
    values = values_to_accept(folder, report, settings)
    if report.simulated and settings_file.exists():
        _require_same_kind(folder, report, load_settings(settings_file))
    update_settings_file(settings_file, values)
    return values


def describe_age(settings: Settings, now: datetime | None = None) -> str:
    if not settings.calibration.measured_at:
        return "never measured"
    try:
        measured = datetime.fromisoformat(settings.calibration.measured_at).astimezone()
    except (ValueError, OverflowError, OSError):
        return "of unknown age"
    minutes = ((now or datetime.now()).astimezone() - measured).total_seconds() / 60
    if minutes < -1:
        return "dated in the future"
    if minutes < 120:
        return f"measured {max(minutes, 0):.0f} min ago"
    return (
        f"measured {minutes / 60:.0f} h ago" if minutes < 2880 else f"measured {minutes / 1440:.0f} days ago"
    )


def _require_same_kind(folder: Path, report: Report, settings: Settings) -> None:
    if report.simulated != settings.simulated:
        was, are = (
            ("the twins", "real instruments") if report.simulated else ("real instruments", "the twins")
        )
        raise InputError(f"{folder}: was measured on {was}, and these settings are for {are}")
