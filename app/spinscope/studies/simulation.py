"""Shots in bulk, under the noise that [twin] describes but without instruments or images."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from spinscope.errors import InputError
from spinscope.recovery.measurements import Kind, Measurements, from_polarisation
from spinscope.sensor.prediction import predict_populations, predict_sweeps
from spinscope.sensor.shots import ramsey_shot
from spinscope.settings.schema import Settings
from spinscope.signals import Signal, random_pulses
from spinscope_drivers.apparatus.presets import noise_model
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

IMAGING_SIGMA = 0.004
"""What the twin's camera noise and fringes add to the polarisation."""


class Simulator:
    def __init__(self, settings: Settings) -> None:
        self.settings, self.grid = settings, settings.grid.build()
        self.noise = noise_model(settings.twin, settings.sensor.larmor_hz)
        # A calibrated apparatus reads with the right sign, whatever its phase and polarity.
        self.sensor = settings.sensor.replace(readout_phase_deg=90.0)
        middles_s = (np.arange(1000, dtype=np.float64) + 0.5) * self.grid.duration_s / 1000
        self._mean_mains_hz = float(self._mains_from_start_hz(middles_s).mean())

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

    def detunings_hz(self, rng: np.random.Generator, runs: int, shots: int) -> Floats:
        """The bias error [run, shot], for shots in the order in which they are taken."""
        memory_s = self.noise.bias_memory_s
        kept = np.exp(-self.settings.timing.load_s / memory_s) if memory_s > 0 else 0.0
        kicks = rng.normal(0, self.noise.bias_sd_hz, (runs, shots))
        kicks[:, 1:] *= np.sqrt(1 - kept**2)
        return np.asarray(lfilter([1.0], [1.0, -kept], kicks, axis=1))

    def mains_hz(self, time_s: Floats) -> Floats:
        """Sensing is centred on the crest, and the carrier is tuned to the mean field during it."""
        return self._mains_from_start_hz(time_s) - self._mean_mains_hz

    def _mains_from_start_hz(self, time_s: Floats) -> Floats:
        return self.noise.mains_field_hz(time_s - self.grid.duration_s / 2, self.settings.timing.mains_hz)

    def sweeps(
        self,
        signals: Sequence[Signal],
        frequencies_hz: Floats,
        rng: np.random.Generator,
        detunings_hz: Floats | None = None,
    ) -> list[Measurements]:
        """A run of sine shots for each signal, at that row of frequencies."""
        populations = predict_sweeps(
            signals,
            frequencies_hz,
            self.detunings_hz(rng, *frequencies_hz.shape) if detunings_hz is None else detunings_hz,
            self.grid,
            self.sensor,
            quadratic_hz=self.noise.quadratic_hz,
            background_hz=self.mains_hz if self.noise.mains_scale else None,
        )
        return [self.count("sine", *run, rng) for run in zip(frequencies_hz, populations, strict=True)]

    def ramsey(self, signal: Signal, rng: np.random.Generator) -> Measurements:
        """Every window, shuffled. The mains stands still during one."""
        centres_s = rng.permutation(self.grid.times_s)
        detunings_hz = self.detunings_hz(rng, 1, len(centres_s))[0] + self.mains_hz(centres_s)
        fields = {"larmor_hz": self.sensor.larmor_hz, "quadratic_hz": self.noise.quadratic_hz}
        populations = [
            predict_populations(ramsey_shot(centre_s, self.sensor), signal, detuning_hz=detuning_hz, **fields)
            for centre_s, detuning_hz in zip(centres_s.tolist(), detunings_hz.tolist(), strict=True)
        ]
        return self.count("ramsey", centres_s, np.array(populations), rng)

    def count(
        self, kind: Kind, positions: Floats, populations: Floats, rng: np.random.Generator
    ) -> Measurements:
        atoms = (self.noise.counted_atoms or self.noise.atoms) * np.maximum(populations, 0)
        noisy = self.noise.counted_atoms or self.noise.camera_noise
        plus, zero, minus = (rng.poisson(atoms) if noisy else atoms).T
        total = np.maximum(plus + zero + minus, 1)
        polarisation, imaging = (plus - minus) / total, IMAGING_SIGMA * self.noise.camera_noise
        sigma = np.sqrt(np.maximum((plus + minus) / total - polarisation**2, 1 / total) / total + imaging**2)
        polarisation += rng.normal(0, imaging, len(positions))
        return from_polarisation(kind, positions, polarisation, sigma, self.grid, self.sensor)
