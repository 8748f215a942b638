"""Quantities and names as the window writes them."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import PurePath
from typing import Any

from spinscope.sensor.shots import Shot
from spinscope.settings.scan_grid import ScanGrid
from spinscope.settings.values import format_value
from spinscope.storage.scan_folder import POINT_PREFIX

SPIN_LABELS = {"plus": "m = +1", "zero": "m = 0", "minus": "m = \N{MINUS SIGN}1"}
DOT = " \N{MIDDLE DOT} "

_TITLES = {"signal.pulses_ms": "Pulses at", "signal.pulse_us": "Pulse length", "recovery.method": "Estimator"}
_SELF_EXPLAINING = ("run.protocol", "run.dressing")

# By the end of a setting's name. Longer endings come first.
_UNITS = {
    "hz_per_v": "Hz/V",
    "nt_per_v": "nT/V",
    "per_v2": "1/V²",
    "um2": "µm²",
    "um": "µm",
    "us": "µs",
    "hz": "Hz",
    "nt": "nT",
    "mb": "MB",
    "deg": "°",
    "v": "V",
    **{unit: unit for unit in ("ms", "s", "px", "counts")},
}


@cache
def label_and_unit(name: str) -> tuple[str, str]:
    """ "signal.pulse_us" gives ("Pulse", "µs")."""
    key = name.rpartition(".")[2]
    ending = next((ending for ending in _UNITS if key.endswith(f"_{ending}")), "")
    words = (key.removesuffix(f"_{ending}") if ending else key).split("_")
    label = " ".join({"rf": "RF", "awg": "AWG", "sd": "s.d."}.get(word, word) for word in words)
    return label[0].upper() + label[1:], _UNITS.get(ending, "")


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"


def shot_position(shot: Shot) -> str:
    if shot.kind in ("bias", "calibration", "array") or shot.position is None:
        return shot.kind
    return f"{shot.position * 1e3:.4g} ms" if shot.kind == "ramsey" else f"{shot.position / 1e3:.5g} kHz"


@cache
def setting_title(name: str) -> str:
    """With its unit. Outside [run] and [signal] it says its section, for several have a `seed`."""
    (label, unit), section = label_and_unit(name), name.partition(".")[0]
    whole = label if section in ("run", "signal") else f"{section.capitalize()} {_lower(label)}"
    return _TITLES.get(name, whole) + (f" ({unit})" if unit else "")


def short_value(value: Any) -> str:
    if isinstance(value, tuple | list):
        return " & ".join(map(short_value, value[:4])) + " …" * (len(value) > 4) or "none"
    return f"{value:.6g}" if isinstance(value, float) else format_value(value) or "none"


def short_values(values: Mapping[str, Any]) -> str:
    """Such as "amplitude 200 nT, echo"."""
    parts = []
    for name, value in values.items():
        title, unit = setting_title(name).partition(" (")[0], label_and_unit(name)[1]
        text = PurePath(value).name if name.endswith("file") else short_value(value)
        parts.append(text if name in _SELF_EXPLAINING else f"{_lower(title)} {text} {unit}".rstrip())
    return ", ".join(parts)


def describe_scan(grid: ScanGrid) -> str:
    spans = []
    for name, values in grid.axes.items():
        title, unit = _lower(setting_title(name).partition(" (")[0]), label_and_unit(name)[1]
        texts = list(map(short_value, values))
        span = "/".join(texts) if len(texts) <= 3 else f"{texts[0]} to {texts[-1]}"
        spans.append(span if name in _SELF_EXPLAINING else f"{title} {span} {unit}".rstrip())
    return ", ".join(spans)


def run_name(path: PurePath) -> str:
    """A scan's points have the same names in every scan."""
    return f"{path.parent.name}/{path.name}" if path.name.startswith(POINT_PREFIX) else path.name


def without_date(name: str) -> str:
    """For a narrow column, in which a run's date would hide its time."""
    return re.sub(r"^\d{4}-\d\d-\d\d_", "", name)


def atom_number(atoms: float) -> str:
    return f"{atoms:,.0f}".replace(",", " ")


def _lower(title: str) -> str:
    return title if title[:2].isupper() else title[0].lower() + title[1:]
