"""What an estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass

from spinscope_physics.arrays import Floats

Progress = Callable[[int, int], None]
"""Called with (done, total). It may raise to stop the work."""


@dataclass(frozen=True)
class FoundPulse:
    start_s: float
    amplitude_hz: float
    start_sigma_s: float | None = None
    amplitude_sigma_hz: float | None = None
    duration_s: float | None = None
    duration_sigma_s: float | None = None


@dataclass(frozen=True)
class Spectrum:
    """The magnitude of the Fourier coefficient, (1/T) |integral of exp(2 pi i f t) b(t) dt|."""

    frequency_hz: Floats
    magnitude_hz: Floats


@dataclass(frozen=True)
class Recovery:
    method: str
    time_s: Floats
    field_hz: Floats
    """Empty, like `time_s`, where the shots give a spectrum and no waveform."""
    sigma_hz: Floats | None
    predicted_hz: Floats
    """What this answer would have measured, shot by shot."""
    pulses: tuple[FoundPulse, ...] = ()
    confidence: float | None = None
    """The chance that the listed pulses are right. None where the shots cannot tell."""
    warnings: tuple[str, ...] = ()
    spectrum: Spectrum | None = None
    detection_limit_hz: float | None = None
    """The weakest pulse of the expected shape that these shots would have found."""
    set_aside: tuple[int, ...] = ()
    """The places, among the measurements, of those that the others show to be wild."""
    noise_hz: Floats | None = None
    """How far each measurement should be from its prediction, with the noise that the shots showed."""
