"""Quantities and names as the window writes them."""

from spinscope.recovery.result import FoundPulse
from spinscope.sensor.shots import Shot
from spinscope_physics.units import NT_PER_HZ

SPIN_LABELS = {"plus": "m = +1", "zero": "m = 0", "minus": "m = \N{MINUS SIGN}1"}
DOT = " \N{MIDDLE DOT} "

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


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def shot_position(shot: Shot) -> str:
    if shot.kind in ("bias", "calibration") or shot.position is None:
        return shot.kind
    return f"{shot.position * 1e3:.4g} ms" if shot.kind == "ramsey" else f"{shot.position / 1e3:.5g} kHz"


def pulse_start(pulse: FoundPulse) -> str:
    """In ms."""
    error = "" if pulse.start_sigma_s is None else f" ± {pulse.start_sigma_s * 1e3:.3f}"
    return f"{pulse.start_s * 1e3:.3f}{error}"


def pulse_amplitude(pulse: FoundPulse) -> str:
    """In nT."""
    error = "" if pulse.amplitude_sigma_hz is None else f" ± {pulse.amplitude_sigma_hz * NT_PER_HZ:.1f}"
    return f"{pulse.amplitude_hz * NT_PER_HZ:.1f}{error}"
