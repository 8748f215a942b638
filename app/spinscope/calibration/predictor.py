"""What a rig with given gains would return for a list of calibration shots."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from spinscope.calibration.probes import POINTS_A_CYCLE, Probe
from spinscope.calibration.spin import final_polarisations
from spinscope.sensor.shots import Shot
from spinscope.sequence.compiler import carrier_hz, peak_volts
from spinscope.sequence.timeline import lay_out
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

MAINS_HARMONICS = np.array([1.0, 2.0, 3.0, 5.0])
_LONGEST_PIECE_S = 50e-6
_PIECES_A_RABI_CYCLE = 5
_PIECES_A_TONE_CYCLE = 16


@dataclass(frozen=True)
class Rig:
    """Everything about the apparatus that the shots are fitted for."""

    offset_hz: float
    """The resonance less sensor.larmor_hz, averaged over a whole mains cycle."""
    log_rabi_hz_per_v: float
    compression: float
    """The share of the Rabi frequency that is lost at `full_drive_hz`."""
    pulse_excess: float
    """How much further a pi/2 pulse turns than that law says: edges, and saturation beyond the cubic."""
    coil_hz_per_v: float
    coil_lag_s: float
    """At low frequency, the pole's share included."""
    coil_roll_off_s2: float
    """1 / bandwidth^2, which unlike the bandwidth may pass through zero."""
    quadratic_hz: float
    contrast: float
    baseline: float
    rabi_variance: float
    """Relative, across the cloud. It damps long bursts."""
    mains_hz: tuple[float, ...]
    """The cosine amplitudes of `MAINS_HARMONICS`, then the sines, in time from the start edge."""

    def vector(self) -> Floats:
        *scalars, mains_hz = astuple(self)
        return np.array([*scalars, *mains_hz])

    @classmethod
    def from_vector(cls, vector: Floats) -> Self:
        values, count = vector.tolist(), 2 * len(MAINS_HARMONICS)
        return cls(*values[:-count], tuple(values[-count:]))  # type: ignore[call-arg]

    @property
    def rabi_hz_per_v(self) -> float:
        return math.exp(self.log_rabi_hz_per_v)

    def coil_response(self, frequency_hz: Floats) -> tuple[Floats, Floats]:
        """The gain in Hz/V and the phase lag of a delay and one pole."""
        squared = self.coil_roll_off_s2 * frequency_hz**2
        ratio = np.sqrt(np.maximum(squared, 0))
        lag = 2 * np.pi * frequency_hz * self.coil_lag_s - ratio + np.arctan(ratio)
        return self.coil_hz_per_v / np.sqrt(np.maximum(1 + squared, 0.05)), lag


def full_drive_hz(settings: Settings) -> float:
    return max(settings.sensor.pulse_rabi_hz, float(settings.grid.build().frequencies_hz[-1]))


def mains_basis(from_edge_s: Floats, mains_hz: float) -> Floats:
    """A row for each time, to multiply `Rig.mains_hz`."""
    phases = 2 * np.pi * mains_hz * np.outer(from_edge_s, MAINS_HARMONICS)
    return np.hstack([np.cos(phases), np.sin(phases)])


class Predictor:
    """Works in the frame of the carrier, with the counter-rotating term to first order in Rabi / carrier.

    That term shifts the resonance by Rabi^2 / (4 carrier), and kicks the spin at each edge of a pulse.
    """

    def __init__(self, probes: Sequence[Probe], *, kicks: bool = True) -> None:
        """A curve is drawn without `kicks`, which ripple at twice the carrier and would only alias."""
        settings = probes[0].settings
        self._full_drive_hz = full_drive_hz(settings)
        tables = [_pieces(probe) for probe in probes]
        counts = [table.shape[1] for table in tables]
        self._ends = np.cumsum(counts)
        self._shot = np.repeat(np.arange(len(probes)), counts)
        self._time_s, self._length_s, self._x_s, self._y_s, self._volts, self._is_pulse = np.hstack(tables)
        if not kicks:
            self._x_s[self._length_s == 0] = self._y_s[self._length_s == 0] = 0.0
        origin_s, self._carrier_hz, self._tone_v, self._tone_hz, self._tone_phase = np.array(
            [_constants(probe) for probe in probes]
        ).T[:, self._shot]
        # A staircase through samples of a tone holds less of it.
        self._tone_v /= np.sinc(self._tone_hz * self._length_s)
        self._detuning_hz = settings.sensor.larmor_hz - self._carrier_hz
        self._mains = mains_basis(origin_s + self._time_s, settings.timing.mains_hz)
        self._volt_seconds = self._sum(self._volts * self._length_s)
        length_s = self._sum(self._length_s)
        self.mean_mains = np.array([self._sum(self._length_s * term) / length_s for term in self._mains.T]).T
        """`mains_basis`, averaged over each shot."""

    def polarisations(self, rig: Rig, bias_hz: Floats | None = None) -> Floats:
        """`bias_hz` is each shot's own departure from the resonance."""
        linear_hz = rig.rabi_hz_per_v * self._volts
        rabi_hz = linear_hz * (1 - rig.compression * (linear_hz / self._full_drive_hz) ** 2)
        rabi_hz *= 1 + rig.pulse_excess * self._is_pulse
        gain_hz_per_v, lag = rig.coil_response(self._tone_hz)
        tone = np.cos(2 * np.pi * self._tone_hz * self._time_s + self._tone_phase - lag)
        field_hz = self._detuning_hz + rig.offset_hz + self._mains @ rig.mains_hz
        field_hz += gain_hz_per_v * self._tone_v * tone + rabi_hz**2 / (4 * self._carrier_hz)
        if bias_hz is not None:
            field_hz += bias_hz[self._shot]
        turns = 2 * np.pi * np.array([rabi_hz * self._x_s, rabi_hz * self._y_s, field_hz * self._length_s])
        ideal = final_polarisations(turns, 2 * np.pi * rig.quadratic_hz * self._length_s, self._ends)
        damping = np.exp(np.minimum(-0.5 * rig.rabi_variance * self.rf_angles(rig) ** 2, 1.0))
        return np.asarray(rig.baseline + rig.contrast * damping * ideal)

    def rf_angles(self, rig: Rig) -> Floats:
        """Roughly how far the RF turns the spin in each shot."""
        return 2 * np.pi * rig.rabi_hz_per_v * self._volt_seconds

    def _sum(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._shot, values), dtype=np.float64)


def _bare_shot(probe: Probe) -> Shot:
    """The coil moves a shot by whole mains cycles at most, so the model can do without its trace."""
    return Shot(
        kind="calibration",
        rf=probe.rf,
        carrier_offset_hz=probe.carrier_offset_hz,
        mains_offset_s=probe.mains_offset_s,
    )


def _constants(probe: Probe) -> tuple[float, ...]:
    settings, shot, tone = probe.settings, _bare_shot(probe), probe.tone
    timeline = lay_out(shot, Signal(), settings)
    # The trace's straight lines and the card's hold each take a little off a tone.
    kept = np.sinc(1 / POINTS_A_CYCLE) ** 2 * np.sinc(tone.frequency_hz / timeline.rate_hz)
    tone_v = tone.amplitude_hz * NT_PER_HZ / settings.calibration.coil_nt_per_v
    return (
        -timeline.time_s(0),
        carrier_hz(shot, settings),
        tone_v * (float(kept) if tone.frequency_hz else 1.0),
        tone.frequency_hz,
        math.radians(tone.phase_deg),
    )


def _pieces(probe: Probe) -> Floats:
    """Rows: middle time, length, the RF's time along x and along y, its volts, and 1 for a pi/2 pulse."""
    return np.hstack([np.array(np.broadcast_arrays(*part)).reshape(6, -1) for part in _parts(probe)])


def _parts(probe: Probe) -> Iterator[tuple[Floats | float, ...]]:
    settings, shot, now_s = probe.settings, _bare_shot(probe), probe.rf[0].start_s
    carrier = carrier_hz(shot, settings)
    tone_pieces_hz = _PIECES_A_TONE_CYCLE * probe.tone.frequency_hz

    def cut(start_s: float, length_s: float, rabi_hz: float) -> tuple[Floats, float]:
        rate_hz = max(1 / _LONGEST_PIECE_S, _PIECES_A_RABI_CYCLE * rabi_hz, tone_pieces_hz)
        count = math.ceil(length_s * rate_hz)
        return start_s + (np.arange(count) + 0.5) * (length_s / count), length_s / count

    for pulse in probe.rf:
        if pulse.start_s > now_s + 1e-12:
            yield (*cut(now_s, pulse.start_s - now_s, 0.0), 0.0, 0.0, 0.0, 0.0)
        volts = peak_volts(pulse, shot, settings) * float(np.sinc(carrier / settings.awg.sample_rate_hz))
        drive, phase = (volts, float(pulse.is_pi_half)), math.radians(pulse.phase_deg)
        times_s, length_s = cut(pulse.start_s, pulse.duration_s, pulse.rabi_hz)
        opening, closing = (4 * math.pi * carrier * edge_s + phase for edge_s in (pulse.start_s, pulse.end_s))
        kick_s = 1 / (4 * math.pi * carrier)
        yield (pulse.start_s, 0.0, -kick_s * math.sin(opening), -kick_s * math.cos(opening), *drive)
        yield (times_s, length_s, length_s * math.cos(phase), length_s * math.sin(phase), *drive)
        yield (pulse.end_s, 0.0, kick_s * math.sin(closing), kick_s * math.cos(closing), *drive)
        now_s = pulse.end_s
