"""A shot as runmanager's globals, and back. docs/labscript.md has the table."""

import zlib
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from pydantic import ValidationError

from spinscope.errors import InputError
from spinscope.files.columns import FREQUENCY, TIME, Units, find_unit
from spinscope.labscript.shot_file import ShotFile, text_of
from spinscope.sensor.shots import RfPulse, Shot, ShotKind, usual_shot
from spinscope.sequence.protocols import PROTOCOLS
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_physics.units import NT_PER_HZ

# A global is an HDF5 attribute, which holds under 64 kB.
_MOST_NUMBERS = 8000
# Straight lines between so many samples keep a sine cycle's size to 0.1%.
_SAMPLES_A_PULSE = 65
_UNITS = {"carrier_global": FREQUENCY, "frequency_global": FREQUENCY, "centre_global": TIME}


def global_names(settings: Settings) -> dict[str, str]:
    """By their keys in [labscript], without those that are blank."""
    named = ((key, text) for key, text in settings.labscript if key.endswith("_global") and text)
    return {key: text.partition("(")[0].strip() for key, text in named}


def globals_for(shot: Shot, signal: Signal | None, settings: Settings) -> dict[str, Any]:
    """All but the tag. Tables are tuples, for runmanager would scan over a list."""
    names, coil = global_names(settings), shot.coil or signal
    _require_enough(shot, signal, names, settings)
    values: dict[str, Any] = {
        "rf_global": tuple((p.start_s, p.duration_s, p.rabi_hz, p.phase_deg) for p in shot.rf),
        "coil_global": () if coil is None else _coil_rows(coil),
        "carrier_global": _usual_carrier_hz(settings) + shot.carrier_offset_hz,
        "frequency_global": shot.frequency_hz or 0.0,
        "centre_global": shot.centre_s or 0.0,
    }
    for key, name in names.items():
        if key in _UNITS:
            values[key] /= _unit_of(key, settings)
        elif key in values and np.size(values[key]) > _MOST_NUMBERS:
            raise SettingError(
                f"labscript.{key}",
                f"the global {name} would hold {np.size(values[key])} numbers, and labscript has room for "
                f"{_MOST_NUMBERS}. Shorten the sensing time, or the waveform of [signal].",
            )
    return {name: values[key] for key, name in names.items() if key in values}


def tag_for(shot: Shot, run_id: str, number: int) -> str:
    """The same each time that this attempt is engaged, so that a late file still counts after a resume."""
    return f"{shot.kind}-{run_id[:12]}-{number:06d}-{zlib.crc32(shot.model_dump_json().encode()):08x}"


def tag_of(file: ShotFile, settings: Settings) -> str:
    return text_of(file.globals.get(settings.labscript.tag_global))


def origin_of(file: ShotFile, settings: Settings) -> str:
    """What tells one experiment from the next: the run of ours that engaged it, or its sequence."""
    parts = tag_of(file, settings).split("-")
    return parts[1] if len(parts) == 4 else file.sequence


def number_in(file: ShotFile, key: str, settings: Settings) -> float | None:
    """A global that [labscript] names, in Hz or s. None if it is absent, or not above zero."""
    name = global_names(settings).get(key, "")
    value = file.globals.get(name)
    if not (isinstance(value, int | float | np.integer | np.floating) and 0 < value < np.inf):
        return None
    return float(f"{value * _unit_of(key, settings, file.units.get(name)):.15g}")


def shot_in(file: ShotFile, settings: Settings) -> Shot:
    """From its RF pulses if it has them, or else the usual shot at its frequency or its Ramsey time."""
    frequency_hz, centre_s = (number_in(file, f"{what}_global", settings) for what in ("frequency", "centre"))
    wanted = PROTOCOLS.get(settings.run.protocol, PROTOCOLS["compressive"]).kind
    if centre_s and (wanted == "ramsey" or not frequency_hz):
        usual = usual_shot("ramsey", centre_s, settings.grid.build(), settings.sensor)
    elif frequency_hz:
        kind = wanted if wanted in ("cosine", "power") else "sine"
        usual = usual_shot(kind, frequency_hz, settings.grid.build(), settings.sensor)
    else:
        raise InputError(f"{file.path}: its globals give it no frequency and no Ramsey time")
    if not (pulses := _pulses_in(file, settings)):
        return usual
    tagged = tag_of(file, settings).partition("-")[0]
    carrier_hz = number_in(file, "carrier_global", settings) or _usual_carrier_hz(settings)
    return usual.replace(
        # No plain shot has more than an opening pulse, the dressing and the readout.
        kind=tagged if tagged in get_args(ShotKind) else "echo" if len(pulses) > 3 else usual.kind,
        rf=pulses,
        carrier_offset_hz=carrier_hz - _usual_carrier_hz(settings),
    )


def _require_enough(shot: Shot, signal: Signal | None, names: Mapping[str, str], settings: Settings) -> None:
    """A lab's script can rebuild a usual shot from its one number. Any other it must be told in full."""
    place = "centre_global" if shot.frequency_hz is None else "frequency_global"
    needs = (
        (shot.kind in ("echo", "array") or place not in names, "rf_global", f"{shot.kind} shots need it"),
        (shot.kind == "bias", "carrier_global", "run.track_bias_every needs it"),
        (shot.kind == "bias", "rf_global", "run.track_bias_every needs it"),
        (
            signal is not None,
            "coil_global",
            f"signal.source = {settings.signal.source} needs it. For a field of your own, make it external",
        ),
    )
    for applies, key, why in needs:
        if applies and key not in names:
            raise SettingError(f"labscript.{key}", f"labscript.{key} is blank, but {why}.")


def _unit_of(key: str, settings: Settings, noted_in_file: str | None = None) -> float:
    """As the setting says, or else the file, or else the end of the global's name. Else Hz, or s."""
    units: Units = _UNITS[key]
    name, _, rest = getattr(settings.labscript, key).partition("(")
    if typed := rest.rstrip(") ").strip():
        if (unit := find_unit(typed, units)) is None:
            cause = f"labscript.{key}: {typed!r} is no unit of {'time' if units is TIME else 'frequency'}"
            raise SettingError(f"labscript.{key}", cause)
        return units[unit]
    found = (find_unit(text, units) for text in (name.strip().rpartition("_")[2], noted_in_file) if text)
    return next((units[unit] for unit in found if unit), 1.0)


def _usual_carrier_hz(settings: Settings) -> float:
    return settings.sensor.larmor_hz + settings.calibration.larmor_offset_hz


def _coil_rows(coil: Signal) -> tuple[tuple[float, float], ...]:
    spans = [np.linspace(p.start_s, p.start_s + p.duration_s, _SAMPLES_A_PULSE) for p in coil.pulses]
    times_s = np.unique(np.concatenate([*spans, coil.trace.times_s if coil.trace else ()]).round(10))
    fields_nt = (coil.field_hz(times_s) * NT_PER_HZ).round(6)
    return tuple(zip(times_s.tolist(), fields_nt.tolist(), strict=True))


def _pulses_in(file: ShotFile, settings: Settings) -> tuple[RfPulse, ...]:
    name = settings.labscript.rf_global
    try:
        rows = np.asarray(file.globals.get(name, ()), dtype=np.float64).tolist()
        return tuple(
            RfPulse(
                start_s=start_s,
                duration_s=duration_s,
                rabi_hz=rabi_hz,
                phase_deg=phase_deg,
                is_pi_half=(duration_s, rabi_hz) == (settings.sensor.pulse_s, settings.sensor.pulse_rabi_hz),
            )
            for start_s, duration_s, rabi_hz, phase_deg in rows
        )
    except (ValueError, TypeError, ValidationError):
        cause = "is not rows of (start_s, duration_s, rabi_hz, phase_deg)"
        raise InputError(f"{file.path}: its global {name} {cause}") from None
