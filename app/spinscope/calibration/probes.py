"""The shots of a calibration, kept within the limits by what is known of the rig so far."""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinscope.sensor.shots import RfPulse, Shot
from spinscope.sequence.compiler import carrier_hz, peak_volts
from spinscope.sequence.timeline import lay_out
from spinscope.settings.schema import Settings
from spinscope.signals import Signal, Trace
from spinscope_physics.units import NT_PER_HZ

POINTS_A_CYCLE = 24
"""Of the trace that carries a tone."""
# Leaves room for the compiler's correction of the sample hold, which is 2.6% at the lowest rate.
_HEADROOM = 0.97
# A tone is steady for this long on either side of the RF, so the coil's delay need not be known.
_TONE_MARGIN_S = 600e-6
_TONE_RAMP_S = 200e-6


@dataclass(frozen=True)
class Tone:
    """The coil's command while the RF plays: amplitude_hz cos(2 pi frequency_hz t + phase)."""

    amplitude_hz: float = 0.0
    frequency_hz: float = 0.0
    phase_deg: float = 0.0

    def signal(self, start_s: float, end_s: float) -> Signal:
        """Steady from before `start_s` until after `end_s`, with a ramp at each end."""
        first_s, last_s = start_s - _TONE_MARGIN_S, end_s + _TONE_MARGIN_S
        corners_s = np.array([first_s - _TONE_RAMP_S, first_s, last_s, last_s + _TONE_RAMP_S])
        times_s = corners_s
        if self.frequency_hz:
            step_s = 1 / (POINTS_A_CYCLE * self.frequency_hz)
            times_s = np.arange(corners_s[0], corners_s[-1] + step_s, step_s)
        wave = np.cos(2 * np.pi * self.frequency_hz * times_s + math.radians(self.phase_deg))
        values_hz = self.amplitude_hz * wave * np.interp(times_s, corners_s, [0, 1, 1, 0])
        return Signal(trace=Trace(times_s=tuple(times_s.tolist()), values_hz=tuple(values_hz.tolist())))


@dataclass(frozen=True, eq=False)
class Probe:
    """A shot, with the settings that turn it into volts. `tone` stands for its coil's trace."""

    rf: tuple[RfPulse, ...]
    settings: Settings
    tone: Tone = Tone()
    carrier_offset_hz: float = 0.0
    mains_offset_s: float = 0.0

    @property
    def strengths(self) -> tuple[tuple[float, bool], ...]:
        """Of the first pulse and of the last. Any between them must be like one of these."""
        return tuple((pulse.rabi_hz, pulse.is_pi_half) for pulse in (self.rf[0], self.rf[-1]))

    @property
    def offset_hz(self) -> float:
        """The carrier less sensor.larmor_hz."""
        return self.settings.calibration.larmor_offset_hz + self.carrier_offset_hz

    @cached_property
    def turn_rad(self) -> float:
        """The Rabi phase that an error of the RF's gain acts on. An opposite pulse takes some back."""
        turns = (
            cmath.rect(pulse.rabi_hz * pulse.duration_s, math.radians(pulse.phase_deg)) for pulse in self.rf
        )
        return math.tau * abs(sum(turns))

    @cached_property
    def volts(self) -> list[float]:
        """The carrier's amplitude at each of `strengths`, after the generator's hold has taken its share."""
        settings, shot = self.settings, Shot(kind="calibration")
        held = float(np.sinc(carrier_hz(shot, settings) / settings.awg.sample_rate_hz))
        return [held * peak_volts(pulse, shot, settings) for pulse in (self.rf[0], self.rf[-1])]

    @cached_property
    def start_edge_s(self) -> float:
        """From the start of sensing. The coil would move it by whole mains cycles only, so it is left out."""
        shot = Shot(kind="calibration", rf=self.rf, mains_offset_s=self.mains_offset_s)
        return lay_out(shot, Signal(), self.settings).time_s(0)

    def shot(self) -> Shot:
        driven = self.tone.amplitude_hz != 0
        return Shot(
            kind="calibration",
            rf=self.rf,
            carrier_offset_hz=self.carrier_offset_hz,
            coil=self.tone.signal(self.rf[0].start_s, self.rf[-1].end_s) if driven else Signal(),
            mains_offset_s=self.mains_offset_s,
        )


@dataclass(frozen=True)
class Kit:
    """Builds pulses that the limits allow. Every one lies about the middle of the sensing time."""

    settings: Settings

    @property
    def sensing_s(self) -> float:
        return self.settings.grid.build().duration_s

    @property
    def strongest_hz(self) -> float:
        """The highest Rabi frequency within limits.rf_peak_v, and short of the amplifier's saturation."""
        calibration = self.settings.calibration
        compression = calibration.rf_compression_per_v2
        volts = _HEADROOM * self.settings.limits.rf_peak_v / max(calibration.pulse_trim, 1.0)
        if compression > 0:  # Nine tenths of the way to the top of V (1 - c V^2).
            volts = min(volts, 0.9 / math.sqrt(3 * compression))
        return calibration.rabi_hz_per_v * volts * (1 - compression * volts**2)

    @property
    def pulse_hz(self) -> float:
        return min(self.settings.sensor.pulse_rabi_hz, self.strongest_hz)

    @property
    def pulse_s(self) -> float:
        return 0.25 / self.pulse_hz

    @property
    def dressing_hz(self) -> float:
        """The strongest dressing that a run uses, or that the limits allow."""
        return min(float(self.settings.grid.build().frequencies_hz[-1]), self.strongest_hz)

    @property
    def coil_hz(self) -> float:
        """The largest field within limits.coil_v."""
        gain_hz_per_v = abs(self.settings.calibration.coil_nt_per_v) / NT_PER_HZ
        return _HEADROOM * self.settings.limits.coil_v * gain_hz_per_v

    def burst(self, rabi_hz: float, duration_s: float) -> tuple[RfPulse, ...]:
        return (RfPulse(start_s=(self.sensing_s - duration_s) / 2, duration_s=duration_s, rabi_hz=rabi_hz),)

    def pi_half(self, start_s: float, phase_deg: float = 0.0) -> RfPulse:
        return RfPulse(
            start_s=start_s,
            duration_s=self.pulse_s,
            rabi_hz=self.pulse_hz,
            phase_deg=phase_deg,
            is_pi_half=True,
        )

    def ramsey(
        self, gap_pulses: float = 3.0, *, centre_s: float | None = None, phase_deg: float = 90.0
    ) -> tuple[RfPulse, ...]:
        """P = sin(2 pi detuning `ramsey_time_s`). The gap is counted in pulse lengths."""
        centre_s, half_s = self.sensing_s / 2 if centre_s is None else centre_s, gap_pulses * self.pulse_s / 2
        return self.pi_half(centre_s - half_s - self.pulse_s), self.pi_half(centre_s + half_s, phase_deg)

    def ramsey_time_s(self, gap_pulses: float = 3.0) -> float:
        return (gap_pulses + 4 / math.pi) * self.pulse_s
