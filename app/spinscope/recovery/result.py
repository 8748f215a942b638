"""What an estimator returns."""

from dataclasses import dataclass

from spinscope_physics.arrays import Floats


@dataclass(frozen=True)
class FoundPulse:
    start_s: float
    amplitude_hz: float
    start_sigma_s: float | None = None
    amplitude_sigma_hz: float | None = None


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
    """From 0 to 1, and needs no truth. None while the shots are too few to tell."""
    warnings: tuple[str, ...] = ()
    spectrum: Spectrum | None = None
