"""Compiling a shot to the samples that the instruments play."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from spinscope.sensor.shots import RfPulse, Shot
from spinscope.sequence.timeline import Timeline, lay_out
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_drivers.daq.interface import DaqProgram
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ


@dataclass(frozen=True)
class CompiledShot:
    shot: Shot
    timeline: Timeline
    rf_v: Floats
    rf_rate_hz: float
    daq: DaqProgram


def compile_shot(shot: Shot, signal: Signal | None, settings: Settings) -> CompiledShot:
    """Check the shot with `checks.check_shots` first: this allocates whatever it is asked for."""
    coil = coil_signal(shot, signal)
    timeline = lay_out(shot, coil, settings)
    daq, external = settings.daq, settings.timing.start == "external"
    lines = np.zeros(timeline.samples, dtype=np.uint32)
    for role, spans in timeline.high.items():
        for start, end in spans:
            lines[start:end] |= np.uint32(daq.bit(role))
    coil_v = np.zeros(timeline.samples)
    offset, driven_v = coil_samples(coil, settings)
    coil_v[timeline.origin + offset :][: len(driven_v)] = driven_v
    program = DaqProgram(
        timeline.rate_hz, coil_v, lines, daq.external_terminal if external else daq.mains_terminal
    )
    return CompiledShot(
        shot, timeline, _rf_samples(shot, timeline, settings), settings.awg.sample_rate_hz, program
    )


def coil_signal(shot: Shot, signal: Signal | None) -> Signal:
    return shot.coil or signal or Signal()


def coil_samples(coil: Signal, settings: Settings) -> tuple[int, Floats]:
    """The volts, and the DAQ sample of the first, counted from the start of sensing."""
    rate_hz, delay_s = settings.daq.sample_rate_hz, settings.calibration.coil_delay_us / 1e6
    start, end = ((edge_s - delay_s) * rate_hz for edge_s in coil.span_s)
    # A held sample is half a step late, so each takes the value at the middle of its hold.
    time_s = (np.arange(math.floor(start), math.ceil(end), dtype=np.float64) + 0.5) / rate_hz + delay_s
    field_hz = coil.field_hz(time_s)
    if (bandwidth_hz := settings.calibration.coil_bandwidth_hz) is not None:
        # A pole of time constant tau turns b + tau db/dt into b.
        rise_hz = coil.field_hz(time_s + 0.5 / rate_hz) - coil.field_hz(time_s - 0.5 / rate_hz)
        field_hz += rise_hz * rate_hz / (2 * math.pi * bandwidth_hz)
    return math.floor(start), field_hz * (NT_PER_HZ / settings.calibration.coil_nt_per_v)


def carrier_hz(shot: Shot, settings: Settings) -> float:
    return settings.sensor.larmor_hz + settings.calibration.larmor_offset_hz + shot.carrier_offset_hz


def peak_volts(pulse: RfPulse, shot: Shot, settings: Settings) -> float:
    """The amplitude of the samples that gives the pulse its Rabi frequency."""
    calibration = settings.calibration
    linear_v, compression = pulse.rabi_hz / calibration.rabi_hz_per_v, calibration.rf_compression_per_v2
    if compression * linear_v**2 > 4 / 27:  # The top of V (1 - c V^2).
        raise SettingError(
            "calibration.rf_compression_per_v2",
            f"a Rabi frequency of {pulse.rabi_hz:g} Hz is beyond the RF amplifier, going by "
            "calibration.rabi_hz_per_v and calibration.rf_compression_per_v2",
        )
    volts = linear_v
    for _ in range(20 if compression else 0):
        volts -= (volts - compression * volts**3 - linear_v) / max(1 - 3 * compression * volts**2, 1e-9)
    # Holding each sample shrinks the carrier by sinc(f / rate), which would stretch the recovered time axis.
    angle = math.pi * carrier_hz(shot, settings) / settings.awg.sample_rate_hz
    return volts * (calibration.pulse_trim if pulse.is_pi_half else 1.0) * angle / math.sin(angle)


def _rf_samples(shot: Shot, timeline: Timeline, settings: Settings) -> Floats:
    """All pulses share one time axis, so their phases do not depend on the trigger's jitter."""
    rate_hz, first_s = settings.awg.sample_rate_hz, timeline.time_s(timeline.rf_trigger)
    radians_per_s = 2 * np.pi * carrier_hz(shot, settings)
    samples_v = np.zeros(timeline.rf_samples)
    for pulse in shot.rf:
        start, end = ((edge_s - first_s) * rate_hz for edge_s in (pulse.start_s, pulse.end_s))
        index = range(math.floor(start), math.ceil(end))
        phase = radians_per_s * (first_s + (index[0] + 0.5) / rate_hz) + math.radians(pulse.phase_deg)
        wave = peak_volts(pulse, shot, settings) * _cosine(phase, radians_per_s / rate_hz, len(index))
        # An edge inside a sample weights it, so that the pulse's area is right at any rate.
        for edge in {0, len(index) - 1}:
            wave[edge] *= min(end, index[edge] + 1) - max(start, index[edge])
        samples_v[index[0] : index[-1] + 1] += wave
    return samples_v


@lru_cache(maxsize=3)
def _cosine(phase: float, step: float, count: int) -> Floats:
    """Kept, since most shots of a run differ only in their amplitude."""
    return np.cos(phase + step * np.arange(count, dtype=np.float64))
