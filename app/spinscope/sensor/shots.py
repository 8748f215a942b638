"""What one shot does to the atoms, before any instrument comes into it."""

from typing import Literal

from pydantic import Field

from spinscope.grid import Grid
from spinscope.settings.experiment import SensorSettings
from spinscope.signals import Signal
from spinscope_physics.records import Record

ShotKind = Literal["sine", "echo", "array", "cosine", "power", "ramsey", "bias", "calibration"]


class RfPulse(Record):
    """2 rabi_hz cos(2 pi f t + phase) Fx. Time counts from the start of sensing, and may be negative."""

    start_s: float
    duration_s: float = Field(gt=0)
    rabi_hz: float = Field(ge=0)
    phase_deg: float = 0.0
    is_pi_half: bool = False

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


class Shot(Record):
    kind: ShotKind
    rf: tuple[RfPulse, ...] = ()
    frequency_hz: float | None = None
    """The dressing's Rabi frequency, at which a Fourier coefficient is read."""
    centre_s: float | None = None
    """The middle of a Ramsey window."""
    carrier_offset_hz: float = 0.0
    """Added to the calibrated Larmor frequency."""
    coil: Signal | None = None
    """Played in place of the run's signal."""
    mains_offset_s: float = 0.0
    """Moves the whole shot later in the mains cycle."""

    @property
    def position(self) -> float | None:
        """Where the shot samples the signal: a frequency in Hz, or for Ramsey a time in s."""
        return self.centre_s if self.frequency_hz is None else self.frequency_hz


def pi_half(start_s: float, phase_deg: float, sensor: SensorSettings) -> RfPulse:
    return RfPulse(
        start_s=start_s,
        duration_s=sensor.pulse_s,
        rabi_hz=sensor.pulse_rabi_hz,
        phase_deg=phase_deg,
        is_pi_half=True,
    )


def sine_shot(frequency_hz: float, grid: Grid, sensor: SensorSettings) -> Shot:
    """Dress for the sensing time, then read out: P = 2 pi T m(f) for a weak signal."""
    dressing = RfPulse(start_s=0.0, duration_s=grid.duration_s, rabi_hz=frequency_hz)
    readout = pi_half(grid.duration_s, sensor.readout_phase_deg, sensor)
    return Shot(kind="sine", rf=(dressing, readout), frequency_hz=frequency_hz)


def cosine_shot(frequency_hz: float, grid: Grid, sensor: SensorSettings) -> Shot:
    """As `sine_shot`, with the spin turned along y first: P = 2 pi T times the cosine coefficient."""
    return _opened(sine_shot(frequency_hz, grid, sensor), "cosine", pi_half(-sensor.pulse_s, 0.0, sensor))


def power_shot(frequency_hz: float, grid: Grid, sensor: SensorSettings) -> Shot:
    """As `sine_shot`, with the spin along the dressing: P = cos(2 pi T |Fourier coefficient|)."""
    return _opened(sine_shot(frequency_hz, grid, sensor), "power", pi_half(-sensor.pulse_s, 90.0, sensor))


def ramsey_shot(centre_s: float, sensor: SensorSettings) -> Shot:
    """Two pi/2 pulses at the ends of a window: P = sin(2 pi b tau)."""
    half_s = sensor.ramsey_window_us * 0.5e-6
    opening = pi_half(centre_s - half_s, 0.0, sensor)
    closing = pi_half(centre_s + half_s - sensor.pulse_s, sensor.readout_phase_deg, sensor)
    return Shot(kind="ramsey", rf=(opening, closing), centre_s=centre_s)


def usual_shot(kind: str, position: float, grid: Grid, sensor: SensorSettings) -> Shot:
    """The sine, cosine, power or Ramsey shot at a frequency or a time."""
    if kind == "ramsey":
        return ramsey_shot(position, sensor)
    return {"sine": sine_shot, "cosine": cosine_shot, "power": power_shot}[kind](position, grid, sensor)


def _opened(shot: Shot, kind: ShotKind, opening: RfPulse) -> Shot:
    return shot.replace(kind=kind, rf=(opening, *shot.rf))
