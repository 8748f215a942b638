"""How a result is worded and labelled, the same in the window and in the report."""

from typing import TYPE_CHECKING

import numpy as np

from spinscope.recovery.result import FoundPulse, Recovery
from spinscope_physics.arrays import Floats, Indices
from spinscope_physics.units import NT_PER_HZ

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot

CONFIDENCE_MEANS = "the chance that the listed pulses are right"
NO_FRAMES = "Counted by the lab's own script: there are no frames."
_QUANTITIES = {
    "sine": "Sine coefficient",
    "cosine": "Cosine coefficient",
    "array": "Sine coefficient",
    "echo": "Echo coefficient",
    "power": "Fourier magnitude",
    "ramsey": "Field",
}


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def pulse_start(pulse: FoundPulse) -> str:
    """In ms."""
    return with_error(pulse.start_s, pulse.start_sigma_s, 1e3, 3)


def pulse_amplitude(pulse: FoundPulse) -> str:
    """In nT."""
    return with_error(pulse.amplitude_hz, pulse.amplitude_sigma_hz, NT_PER_HZ, 1)


def pulse_length(pulse: FoundPulse) -> str:
    """In microseconds. Empty if it is not known."""
    return "" if pulse.duration_s is None else with_error(pulse.duration_s, pulse.duration_sigma_s, 1e6, 0)


def describe_pulse(pulse: FoundPulse) -> str:
    length = f", {pulse_length(pulse)} µs" if pulse.duration_s is not None else ""
    return f"{pulse_start(pulse)} ms, {pulse_amplitude(pulse)} nT{length}"


def with_error(value: float, sigma: float | None, scale: float, decimals: int) -> str:
    """With up to two more decimals, where the error would otherwise read as zero."""
    if not sigma:
        return f"{value * scale:.{decimals}f}"
    decimals += sum(round(sigma * scale, decimals + more) == 0 for more in (0, 1))
    return f"{value * scale:.{decimals}f} ± {sigma * scale:.{decimals}f}"


def no_pulse(recovery: Recovery) -> str:
    """Finding nothing means little without the size that would have been found."""
    if recovery.detection_limit_hz is None:
        return "No pulse found, and these shots cannot say how large a one they would miss."
    return f"No pulse found. One of {recovery.detection_limit_hz * NT_PER_HZ:.3g} nT or more would have been."


def chance(confidence: float) -> str:
    """Never rounded up to a certainty."""
    return "over 99%" if confidence > 0.99 else f"{confidence:.0%}"


def measured_quantity(kind: str) -> str:
    return _QUANTITIES.get(kind, "Coefficient")


def measured_against(kind: str) -> tuple[str, float]:
    """The label for `Measurements.positions`, and the factor that brings them to its unit."""
    if kind == "ramsey":
        return "Time (ms)", 1e3
    if kind == "array":
        return "Rabi frequency of the site (kHz)", 1e-3
    # An echo shot reads a band round its Rabi frequency, and not that one Fourier coefficient.
    return ("Rabi frequency of the echo (kHz)" if kind == "echo" else "Frequency (kHz)"), 1e-3


def expected_noise_hz(snapshot: "Snapshot") -> Floats:
    """Each measurement's error bar: all the noise that the recovery found, or failing that the counting's."""
    noise_hz = snapshot.recovery.noise_hz
    return snapshot.measurements.sigmas_hz if noise_hz is None else noise_hz


def attempt_numbers(snapshot: "Snapshot") -> Indices:
    """For each measurement. One shot of an array gives several."""
    return np.array([cloud.shot.number for cloud in snapshot.clouds], dtype=np.intp)
