"""Shots in bulk, under the noise that [twin] describes but without instruments or images."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast, get_args

import numpy as np
from scipy.signal import lfilter

from spinscope.errors import InputError
from spinscope.recovery.measurements import Kind, Measurements, from_counts, from_sites
from spinscope.sensor.array import array_shot, dressing_hz, site_gains
from spinscope.sensor.prediction import predict_sweeps
from spinscope.sensor.shots import Shot, ramsey_shot, sine_shot
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.rig_identity import for_this_rig
from spinscope.settings.schema import Settings
from spinscope.signals import Signal, random_pulses
from spinscope.studies.counting_noise import count_atoms
from spinscope.studies.exact_shots import exact_populations
from spinscope_drivers.apparatus.hidden import draw_hidden
from spinscope_drivers.apparatus.presets import noise_model
from spinscope_drivers.apparatus.row import RowDesign, build_row
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_MAINS_TABLE_POINTS = 4096


def _on_the_twin(settings: Settings) -> Settings:
    """A simulation is never the real bench, whatever the instruments' sections say."""
    if settings.simulated:
        return settings
    return settings.replace(
        **{name: getattr(settings, name).replace(simulated=True) for name in ("awg", "daq", "camera")}
    )


def calibration_notes(settings: Settings) -> tuple[str, ...]:
    """Says so if a simulation sets the calibration aside."""
    rig = settings.calibration.rig
    if not rig or for_this_rig(_on_the_twin(settings)).calibration.rig:
        return ()
    return (f"The calibration was measured on {rig}, so the simulation does not use it.",)


class Simulator:
    """A calibrated rig: its resonance, gains, timing and polarity are right, but for twin.rabi_error.

    A calibration that was measured on this very twin sets the RF's gain and the mains crest, as in a run.
    """

    def __init__(self, settings: Settings) -> None:
        settings = for_this_rig(_on_the_twin(settings))
        polarity = 1 if math.sin(math.radians(settings.sensor.readout_phase_deg)) >= 0 else -1
        self.settings = settings.replace(calibration=settings.calibration.replace(polarity=polarity))
        """Those to plan and recover with."""
        self.grid, self.noise = settings.grid.build(), noise_model(settings.twin, settings.sensor.larmor_hz)
        self.larmor_hz = settings.sensor.larmor_hz + settings.calibration.larmor_offset_hz
        memory_s = self.noise.bias_memory_s
        self._bias_kept = math.exp(-settings.timing.load_s / memory_s) if memory_s > 0 else 0.0

        mains_hz, half_s = settings.timing.mains_hz, self.grid.duration_s / 2
        crest_s = half_s
        if (calibration := settings.calibration).rig:
            hidden = draw_hidden(settings.twin, mains_hz)
            gain = (1 + self.noise.rabi_error) * hidden.rabi_hz_per_v / calibration.rabi_hz_per_v
            self.noise = replace(self.noise, rabi_error=gain - 1)
            crest_s += hidden.mains_crest_s - calibration.mains_crest_ms / 1e3
        self._mains_times_s = np.linspace(0, 1 / mains_hz, _MAINS_TABLE_POINTS + 1)
        self._mains_table_hz = self.noise.mains_field_hz(self._mains_times_s - crest_s, mains_hz)
        self._mains_table_hz -= self.mains_hz((np.arange(1000.0) + 0.5) * half_s / 500).mean()

    def random_signal(self, rng: np.random.Generator, count: int, amplitude_spread: float = 0.0) -> Signal:
        """That many of the pulses that [signal] describes, anywhere."""
        signal = self.settings.signal
        try:
            return random_pulses(
                rng,
                count,
                self.grid.duration_s,
                amplitude_hz=signal.amplitude_nt / NT_PER_HZ,
                duration_s=signal.pulse_us * 1e-6,
                amplitude_spread=amplitude_spread,
            )
        except ValueError as error:
            raise InputError(f"signal.pulse_us: {error}") from None

    def detunings_hz(
        self, rng: np.random.Generator, runs: int, shots: int, after_hz: float | None = None
    ) -> Floats:
        """The bias error [run, shot], for shots in the order of taking. `after_hz` is the one before them."""
        kicks, fresh = rng.normal(0, self.noise.bias_sd_hz, (runs, shots)), math.sqrt(1 - self._bias_kept**2)
        kicks[:, 1:] *= fresh
        if after_hz is not None:
            kicks[:, :1] = fresh * kicks[:, :1] + self._bias_kept * after_hz
        return np.asarray(lfilter([1.0], [1.0, -self._bias_kept], kicks, axis=1))

    def mains_hz(self, time_s: Floats) -> Floats:
        """Sensing is centred on the crest, and the carrier is tuned to the mean field during it."""
        return np.asarray(
            np.interp(time_s % self._mains_times_s[-1], self._mains_times_s, self._mains_table_hz)
        )

    def run(self, signal: Signal, rng: np.random.Generator) -> "SimulatedRun":
        """For shots of any kind, all at once or one by one."""
        return SimulatedRun(self, signal, rng)

    def populations(
        self, shot: Shot, signal: Signal, bias_hz: float, rng: np.random.Generator, site_gain: float = 1.0
    ) -> Floats:
        """Over the whole cloud, before contrast is lost and the atoms are counted."""
        return exact_populations(
            shot,
            signal,
            self.noise,
            rng,
            larmor_hz=self.larmor_hz,
            bias_hz=bias_hz,
            mains_hz=self.mains_hz,
            site_gain=site_gain,
        )

    def sweeps(
        self,
        signals: Sequence[Signal],
        frequencies_hz: Floats,
        rng: np.random.Generator,
        detunings_hz: Floats | None = None,
    ) -> list[Measurements]:
        """A run of sine shots for each signal, at that row of frequencies."""
        runs, shots = frequencies_hz.shape
        detunings_hz = self.detunings_hz(rng, runs, shots) if detunings_hz is None else detunings_hz
        populations = self._sine_populations(signals, frequencies_hz, detunings_hz, rng).reshape(-1, 3)
        counts, covariances = count_atoms(populations, self.noise, self.settings.imaging, rng)
        every = from_counts("sine", frequencies_hz.flatten(), counts, self.settings, covariances=covariances)
        return [every.take(slice(run * shots, (run + 1) * shots)) for run in range(runs)]

    def array(self, signal: Signal, rng: np.random.Generator) -> Measurements:
        """One shot of the row that [array] describes, with its gains known."""
        settings, gains = self.settings, site_gains(self.settings)
        shot = array_shot(dressing_hz(settings), self.grid, settings.sensor)
        # One seed for all, since they meet the same RF jitter and field noise.
        bias_hz, seed = float(self.detunings_hz(rng, 1, 1)[0, 0]), rng.integers(2**63)
        populations = np.array(
            [self.populations(shot, signal, bias_hz, np.random.default_rng(seed), gain) for gain in gains]
        )
        shares = build_row(RowDesign(gains, settings.array.built_places), settings.twin).shares
        sites = np.flatnonzero(shares > settings.array.least_share * np.median(shares))
        counts, covariances = count_atoms(populations, self.noise, settings.imaging, rng, shares)
        clouds = [(1, shot, site) for site in sites.tolist()]
        return from_sites(clouds, counts[sites], settings, covariances=covariances[sites])

    def ramsey(self, signal: Signal, rng: np.random.Generator) -> Measurements:
        """Every window, shuffled."""
        run, centres_s = self.run(signal, rng), rng.permutation(self.grid.times_s).tolist()
        run.take([ramsey_shot(centre_s, self.settings.sensor) for centre_s in centres_s])
        return run.measurements()

    def _sine_populations(
        self,
        signals: Sequence[Signal],
        frequencies_hz: Floats,
        detunings_hz: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        noise, sensor = self.noise, self.settings.sensor
        if not (noise.rabi_error or noise.rabi_jitter or noise.rabi_spread or noise.broadband_hz):
            # The shots share their readout and their field but for the bias, which is far quicker.
            return predict_sweeps(
                signals,
                frequencies_hz,
                detunings_hz,
                self.grid,
                sensor.replace(larmor_hz=self.larmor_hz),
                quadratic_hz=noise.quadratic_hz,
                background_hz=self.mains_hz if noise.mains_scale else None,
            )
        populations = np.empty((*frequencies_hz.shape, 3))
        for (run, index), frequency_hz in np.ndenumerate(frequencies_hz):
            shot, bias_hz = sine_shot(float(frequency_hz), self.grid, sensor), float(detunings_hz[run, index])
            populations[run, index] = self.populations(shot, signals[run], bias_hz, rng)
        return populations


class SimulatedRun:
    """One signal, and a bias that drifts on from each shot to the next."""

    def __init__(self, simulator: Simulator, signal: Signal, rng: np.random.Generator) -> None:
        self._simulator, self._signal, self._rng = simulator, signal, rng
        self._shots: list[Shot] = []
        self._counts, self._covariances = np.empty((0, 3)), np.empty((0, 3, 3))
        self.biases_hz: list[float] = []
        """The truth, for each shot taken."""

    def take(self, shots: Sequence[Shot]) -> tuple[Floats, Floats]:
        """Their counts [shot, 3] of m = +1, 0 and -1, and the imaging covariances [shot, 3, 3]."""
        simulator, last_hz = self._simulator, self.biases_hz[-1] if self.biases_hz else None
        biases_hz = simulator.detunings_hz(self._rng, 1, len(shots), last_hz)[0].tolist()
        populations = [
            simulator.populations(shot, self._signal, bias_hz, self._rng)
            for shot, bias_hz in zip(shots, biases_hz, strict=True)
        ]
        counts, covariances = count_atoms(
            np.reshape(populations, (-1, 3)), simulator.noise, simulator.settings.imaging, self._rng
        )
        self._shots += shots
        self.biases_hz += biases_hz
        self._counts = np.concatenate([self._counts, counts])
        self._covariances = np.concatenate([self._covariances, covariances])
        return counts, covariances

    def measurements(self) -> Measurements:
        """Of the shots so far. As in a real run, those that only track the bias or calibrate are left out."""
        settings = self._simulator.settings
        used = [index for index, shot in enumerate(self._shots) if shot.kind in get_args(Kind)]
        shots = [self._shots[index] for index in used]
        kinds = {cast(Kind, shot.kind) for shot in shots} or {protocol_of(settings).kind}
        if len(kinds) > 1:
            raise ValueError(f"one set of measurements cannot mix {' and '.join(sorted(kinds))} shots")
        return from_counts(
            kinds.pop(), shots, self._counts[used], settings, covariances=self._covariances[used]
        )
