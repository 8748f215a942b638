"""Putting a calibration's values into settings.ini. Nothing else in this package writes there."""

from datetime import datetime
from pathlib import Path

from spinscope.calibration.findings import REPORT_NAME, Report, Value, read_report
from spinscope.errors import InputError
from spinscope.settings.keys import differences, flatten
from spinscope.settings.loading import SettingError, load_settings, with_values
from spinscope.settings.rig_identity import is_twin, rig_name, without_calibration
from spinscope.settings.saving import update_settings_file
from spinscope.settings.schema import Settings
from spinscope.settings.values import format_value
from spinscope.storage.manifest import read_manifest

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
    rig = report.rig or _rig_of_first_scan(folder, report)
    values = {**report.values, "calibration.source": str(folder.resolve()), "calibration.rig": rig}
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
    if settings_file.exists():
        saved = load_settings(settings_file)
        if report.simulated:
            _require_same_kind(folder, report, saved)
        values = _cleared(saved, str(values["calibration.rig"]), settings_file) | values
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


def _rig_of_first_scan(folder: Path, report: Report) -> str:
    try:
        return rig_name(read_manifest(folder / report.steps[0].scans[0]).settings)
    except (InputError, IndexError):
        return ""


def _cleared(saved: Settings, rig: str, settings_file: Path) -> dict[str, Value]:
    """Defaults in place of another rig's values, or those that no good step replaces would pass as ours."""
    before = saved.calibration.rig
    if before in ("", rig):
        return {}
    if is_twin(rig) and not is_twin(before):
        raise InputError(
            f"{settings_file}: holds the calibration of {before}, which a twin's must not replace. "
            "Accept into another settings file."
        )
    return differences(saved, without_calibration(saved))


def _require_same_kind(folder: Path, report: Report, settings: Settings) -> None:
    if report.simulated != settings.simulated:
        was, are = (
            ("the twins", "real instruments") if report.simulated else ("real instruments", "the twins")
        )
        raise InputError(f"{folder}: was measured on {was}, and these settings are for {are}")
