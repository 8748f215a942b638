"""One playing of the card, as the atoms and the camera meet it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinscope_drivers.apparatus import optics
from spinscope_drivers.apparatus.broadband import broadband_field_hz
from spinscope_drivers.apparatus.cables import Playback, RfOutput
from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_drivers.apparatus.optics import Cloud, Optics
from spinscope_drivers.apparatus.presets import NoiseModel
from spinscope_drivers.apparatus.rf_spread import cloud_parts
from spinscope_drivers.apparatus.row import Row
from spinscope_drivers.apparatus.spins import final_populations
from spinscope_physics.arrays import Floats, Pixels

_TRAP_WIDTH_UM = 30.0
_THERMAL_UM_PER_S = 9.78e3
"""Rb-87 at 1 uK."""
_GRADIENT_UM_PER_S2 = optics.SEPARATION_UM / (4e-3 * 12e-3)
_FRINGE_JITTER_RAD = 0.3
# Separate random streams, so that turning one noise on leaves the others alone.
_COUNTS, _FRAME, _FRINGES, _RF_GAIN, _BROADBAND = range(5)


@dataclass(frozen=True)
class Scene:
    """Everything is fixed when the card plays. The costly parts are worked out when first asked for."""

    playback: Playback
    rf: RfOutput | None
    hidden: Hidden
    row: Row
    noise: NoiseModel
    seed: tuple[int, ...]
    start_s: float
    mains_hz: float
    larmor_hz: float
    """With this shot's bias error."""
    atoms: float
    probe_brightness: float
    drift_um: Floats

    @cached_property
    def populations(self) -> Floats:
        """[site, state], when the gradient parts the states, or the probe scatters them."""
        playback, lines, noise = self.playback, self.playback.lines, self.noise
        until_s = min(lines["gradient"].first_s, lines["probe"].first_s, playback.duration_s)
        steps = min(playback.coil_v.size, math.ceil(until_s / playback.step_s) + 1)
        from_crest_s = self.start_s - self.hidden.mains_crest_s + (np.arange(steps) + 0.5) * playback.step_s
        field_hz = self.larmor_hz + self.hidden.coil_hz_per_v * playback.coil_v[:steps]
        field_hz += noise.mains_field_hz(from_crest_s, self.mains_hz)
        if noise.broadband_hz:
            band = noise.broadband_hz, noise.broadband_band_hz
            field_hz += broadband_field_hz(*band, playback.step_s, steps, self._rng(_BROADBAND))
        sites_hz_per_v = self.row.gains * self.hidden.rabi_hz_per_v * noise.rf_gain(self._rng(_RF_GAIN))
        volt_seconds = self._rf_volt_seconds(until_s) if noise.rabi_spread else 0.0
        populations = np.zeros((len(sites_hz_per_v), 3))
        for site, rabi_hz_per_v in enumerate(sites_hz_per_v.tolist()):
            for gain, share in cloud_parts(noise.rabi_spread, rabi_hz_per_v * volt_seconds):
                hidden = replace(self.hidden, rabi_hz_per_v=gain * rabi_hz_per_v)
                populations[site] += share * final_populations(
                    playback,
                    self.rf,
                    field_hz,
                    until_s=until_s,
                    quadratic_hz=noise.quadratic_hz,
                    hidden=hidden,
                )
        return noise.mixed(populations)

    def _rf_volt_seconds(self, until_s: float) -> float:
        """The area under the RF's envelope. A sine's mean size is 2/pi of its peak."""
        if self.rf is None:
            return 0.0
        played_s = until_s if self.rf.starts_on == "always" else self.rf.samples_v.size / self.rf.rate_hz
        return math.pi / 2 * float(np.abs(self.rf.samples_v).mean()) * played_s

    @cached_property
    def counts(self) -> Floats:
        """[site, state]: the atoms that end in m = +1, 0 and -1."""
        shares = self.row.shares[:, None] * self.populations
        rng, expected = self._rng(_COUNTS), self.atoms * shares
        if counted := self.noise.counted_atoms:
            return np.asarray(rng.poisson(counted * shares) * (self.atoms / counted))
        return rng.poisson(expected).astype(np.float64) if self.noise.atom_spread else expected

    def expose(self, view: Optics, start_s: float, duration_s: float) -> Pixels:
        """The frame of a camera whose shutter was open then."""
        probe, view = self.playback.lines["probe"], view.holding(self._sites_um)
        # A frame's noise goes by whole milliseconds from the probe, so a trigger's lead leaves it alone.
        first_s = probe.first_s if probe.rises_s.size else 0.0
        rng = self._rng(_FRAME, abs(round((first_s + round(start_s - first_s, 3)) * 1e9)))
        lit_s = probe.high_s(start_s, start_s + duration_s)
        if not lit_s or not self.probe_brightness:
            return optics.digitise(np.zeros(view.shape, dtype=np.float32), self.noise.camera_noise, rng)
        phases = self._rng(_FRINGES).uniform(0, 2 * np.pi, optics.FRINGE_COUNT)
        phases += rng.normal(0, _FRINGE_JITTER_RAD, optics.FRINGE_COUNT)
        intensity = view.probe(self.probe_brightness, self.noise.fringe_depth, phases)
        # The first pulse of light casts their shadow for as long as it lasts, and blows them away.
        if self.atoms and start_s < probe.falls_s[0]:
            intensity = optics.transmit(intensity, view.optical_density(self._clouds(view, probe.first_s)))
        light_counts = intensity * np.float32(optics.SATURATION_COUNTS * lit_s / optics.NOMINAL_PROBE_S)
        return optics.digitise(light_counts, self.noise.camera_noise, rng)

    def _clouds(self, view: Optics, time_s: float) -> list[Cloud]:
        """The camera looks along gravity, so the clouds spread and part but do not fall across the frame."""
        release_s = min(self.playback.lines["trap_release"].first_s, time_s)
        width_um = math.hypot(_TRAP_WIDTH_UM, _THERMAL_UM_PER_S * (time_s - release_s))
        on_s, off_s = self.playback.lines["gradient"].clipped(release_s, time_s)
        apart_um = _GRADIENT_UM_PER_S2 * float(np.sum((off_s - on_s) * (time_s - (on_s + off_s) / 2)))
        trap_um, axis = view.layout(self.hidden)
        return [
            Cloud(float(atoms), trap_um + site_um + self.drift_um + spin * apart_um * axis, width_um)
            for site_um, counts in zip(self._sites_um, self.counts * self.noise.efficiencies, strict=True)
            for spin, atoms in zip((1, 0, -1), counts, strict=True)
        ]

    @property
    def _sites_um(self) -> Floats:
        """[site, row or column], from the trap. The row lies across the gradient, toward higher rows."""
        angle = math.radians(self.hidden.plus_direction_deg % 180)
        along = np.array([math.cos(angle), -math.sin(angle)])
        return np.outer(self.row.places_um, along if along[0] >= 0 else -along)

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self.seed, *purpose])
