"""Stands in for a calibration's recorder: the twin's atoms and the compiler, without drivers or images."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from spinscope.calibration.procedure import Procedure
from spinscope.calibration.recorder import Counted, Taken
from spinscope.imaging.reading import Reading
from spinscope.imaging.regions import SPIN_NAMES, parse_regions
from spinscope.sequence.compiler import Compiler
from spinscope.settings.schema import Settings
from spinscope.storage.manifest import now
from spinscope_drivers.apparatus.cables import Playback, RfOutput, trace_lines
from spinscope_drivers.apparatus.hidden import Hidden, draw_hidden
from spinscope_drivers.apparatus.presets import NoiseModel, noise_model
from spinscope_drivers.apparatus.row import Row
from spinscope_drivers.apparatus.scene import Scene
from spinscope_drivers.apparatus.spins import coil_current
from spinscope_drivers.twin_config import TwinConfig

REGIONS = parse_regions("plus 96 198 35; zero 96 128 35; minus 96 58 35")
LAB = noise_model(TwinConfig(), Settings().sensor.larmor_hz)
SHOT_S = 25.0


def lab_with(**changes):
    return replace(LAB, **changes)


def true_populations(compiled, settings, hidden, noise, *, bias_hz=0.0, seed=0):
    step_s, samples = 1 / compiled.daq.rate_hz, compiled.timeline.high["gradient"][0][0]
    current_v, _ = coil_current(compiled.daq.coil_v[:samples], step_s, hidden.coil_bandwidth_hz)
    lines = trace_lines(compiled.daq.lines[:samples], 0, step_s, settings.daq)
    return Scene(
        playback=Playback(step_s, current_v, lines),
        rf=RfOutput(samples_v=compiled.rf_v, rate_hz=compiled.rf_rate_hz, starts_on="rising"),
        hidden=hidden,
        row=Row(np.ones(1), np.zeros(1), np.ones(1)),
        noise=noise,
        seed=(seed,),
        start_s=0.0,
        mains_hz=settings.timing.mains_hz,
        larmor_hz=settings.sensor.larmor_hz + hidden.larmor_offset_hz + bias_hz,
        atoms=noise.atoms,
        probe_brightness=1.0,
        drift_um=np.zeros(2),
    ).populations[0]


@dataclass
class FastRig:
    hidden: Hidden = field(default_factory=Hidden)
    noise: NoiseModel = LAB
    count_noise: float = 0.003
    spoil: object = None
    """Given a scan's label, a shot's index and its populations, it returns what is seen instead."""
    scans: dict = field(default_factory=dict)
    peak_rf_v: float = 0.0
    peak_coil_v: float = 0.0

    @classmethod
    def like_the_twin(cls, settings):
        twin = settings.twin
        return cls(draw_hidden(twin, settings.timing.mains_hz), noise_model(twin, settings.sensor.larmor_hz))

    def calibrate(self, folder, settings=None, seed=0):
        return Procedure(self, settings or Settings(), folder, seed, lambda report: None).run()

    def within_reach(self, settings):
        return settings

    def finished(self, key, settings):
        return ()

    def take(self, label, plan, settings):
        compiler = Compiler(plan.signal, settings)
        compiler.check(plan.shots)
        rng, kept, counted = (
            np.random.default_rng(plan.seed),
            math.exp(-SHOT_S / self.noise.bias_memory_s),
            [],
        )
        drift = rng.normal()
        for index, shot in enumerate(plan.shots):
            drift = kept * drift + math.sqrt(1 - kept**2) * rng.normal()
            compiled = compiler.compile(shot)
            self.peak_rf_v = max(self.peak_rf_v, np.abs(compiled.rf_v).max())
            self.peak_coil_v = max(self.peak_coil_v, np.abs(compiled.daq.coil_v).max())
            luck = {"bias_hz": self.noise.bias_sd_hz * drift, "seed": int(rng.integers(2**32))}
            shares = true_populations(compiled, settings, self.hidden, self.noise, **luck)
            shares = shares * self.noise.efficiencies
            shares = self.spoil(label, index, shares) if self.spoil else shares
            atoms = dict(
                zip(SPIN_NAMES, (6e5 * (shares + rng.normal(0, self.count_noise, 3))).tolist(), strict=True)
            )
            counted.append(
                Counted(index, index + 1, Reading(atoms, dict.fromkeys(atoms, 1800.0), REGIONS, ()))
            )
        self.scans[label] = counted
        return Taken(label, now(), len(counted))

    def count(self, scans, imaging):
        return [self.scans[scan.name] for scan in scans], REGIONS
