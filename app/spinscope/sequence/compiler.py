"""Compiling shots to the samples that the instruments play. No shot that breaks a limit comes out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from spinscope.sensor.shots import RfPulse, Shot
from spinscope.sequence.limits import Limits
from spinscope.sequence.timeline import Timeline, lay_out
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_drivers.awg.interface import AwgLimits
from spinscope_drivers.daq.interface import DaqLimits, DaqProgram
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ


@dataclass(frozen=True)
class CompiledShot:
    """The checked samples in short form. `rf_v` and `daq` write them out, so a plan is checked quickly."""

    shot: Shot
    coil: Signal
    settings: Settings
    timeline: Timeline
    rf_phasors_v: NDArray[np.complex128]
    """The carrier's amplitude and phase in each stretch of RF samples."""
    rf_lengths: NDArray[np.int64]
    coil_offset: int
    """The DAQ sample, counted from the start of sensing, at which `driven_v` begins."""
    driven_v: Floats

    @property
    def rf_rate_hz(self) -> float:
        return self.settings.awg.sample_rate_hz

    @cached_property
    def rf_v(self) -> Floats:
        count = self.timeline.rf_samples
        carrier = _carrier(carrier_hz(self.shot, self.settings) / self.rf_rate_hz, count.bit_length())
        samples_v, start = np.empty(count), 0
        for phasor_v, end in zip(self.rf_phasors_v.tolist(), self.rf_lengths.cumsum().tolist(), strict=True):
            np.dot(carrier[start:end], (phasor_v.real, -phasor_v.imag), out=samples_v[start:end])
            start = end
        return samples_v

    @cached_property
    def daq(self) -> DaqProgram:
        timeline, daq = self.timeline, self.settings.daq
        lines = np.zeros(timeline.samples, dtype=np.uint32)
        for role, spans in timeline.high.items():
            for start, end in spans:
                lines[start:end] |= np.uint32(daq.bit(role))
        coil_v = np.zeros(timeline.samples)
        coil_v[timeline.origin + self.coil_offset :][: len(self.driven_v)] = self.driven_v
        terminal = daq.external_terminal if self.settings.timing.start == "external" else daq.mains_terminal
        return DaqProgram(timeline.rate_hz, coil_v, lines, terminal)


class Compiler:
    """For one run. Raises `SettingError` at a broken limit: of [limits], or of the instruments if given."""

    def __init__(
        self,
        signal: Signal | None,
        settings: Settings,
        awg: AwgLimits | None = None,
        daq: DaqLimits | None = None,
    ) -> None:
        self._signal, self._settings = signal or Signal(), settings
        self._limits = Limits(settings, awg, daq)
        self._coils: dict[Signal | None, tuple[int, Floats]] = {}

    def compile(self, shot: Shot) -> CompiledShot:
        settings, coil = self._settings, shot.coil or self._signal
        timeline = lay_out(shot, coil, settings)
        self._limits.check_sampling(timeline, carrier_hz(shot, settings))
        phasors_v, lengths = _rf_stretches(shot, timeline, settings)
        self._limits.check_rf(np.abs(phasors_v), lengths)
        if shot.coil not in self._coils:
            offset, driven_v = coil_samples(coil, settings)
            self._limits.check_coil(driven_v)
            self._coils[shot.coil] = offset, driven_v
        return CompiledShot(shot, coil, settings, timeline, phasors_v, lengths, *self._coils[shot.coil])

    def check(self, shots: Iterable[Shot]) -> None:
        """A whole plan, before any output moves."""
        for shot in dict.fromkeys(shots):
            self.compile(shot)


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


def _rf_stretches(
    shot: Shot, timeline: Timeline, settings: Settings
) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
    """The burst as stretches of one phasor, and their lengths. Pulses that overlap add up.

    All pulses share one time axis, so their phases do not depend on the trigger's jitter.
    """
    rate_hz, first_s = settings.awg.sample_rate_hz, timeline.time_s(timeline.rf_trigger)
    unlike = {(p.rabi_hz, p.is_pi_half): p for p in shot.rf}
    peaks_v = {strength: peak_volts(pulse, shot, settings) for strength, pulse in unlike.items()}
    starts_s, durations_s, phases_deg, volts = np.reshape(
        [(p.start_s, p.duration_s, p.phase_deg, peaks_v[p.rabi_hz, p.is_pi_half]) for p in shot.rf], (-1, 4)
    ).T
    first_phase = 2 * np.pi * carrier_hz(shot, settings) * (first_s + 0.5 / rate_hz)
    phasors_v = volts * np.exp(1j * (first_phase + np.radians(phases_deg)))
    edges = (np.concatenate([starts_s, starts_s + durations_s]) - first_s) * rate_hz
    steps_v = np.concatenate([phasors_v, -phasors_v])
    # An edge inside a sample is split between it and the next, so that a pulse's area is right at any rate.
    whole, late = np.divmod(edges.round(6), 1)
    samples = np.concatenate([[0], whole, whole + 1, [timeline.rf_samples]]).astype(np.int64)
    order = np.argsort(samples, kind="stable")
    # Rounding makes the gaps between pulses exactly silent.
    levels_v = np.concatenate([[0], steps_v * (1 - late), steps_v * late])[order[:-1]].cumsum().round(11)
    lengths = np.diff(samples[order])
    return levels_v[lengths > 0], lengths[lengths > 0]


@lru_cache(maxsize=2)
def _carrier(cycles_a_sample: float, bits: int) -> Floats:
    """Its cosine and sine, as columns of 2**bits samples. Kept, since the shots of a run share it."""
    phase = 2 * np.pi * cycles_a_sample * np.arange(1 << bits, dtype=np.float64)
    return np.column_stack([np.cos(phase), np.sin(phase)])
