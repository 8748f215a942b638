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
from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_drivers.apparatus.spins import coil_current, final_populations

REGIONS = parse_regions("plus 96 198 35; zero 96 128 35; minus 96 58 35")
MAINS_HZ = {1: 424.0, 3: 70.0, 5: 62.0}


def true_populations(compiled, settings, hidden, *, bias_hz=0.0, mains=None, quadratic_hz=0.0):
    """`mains` maps harmonics to amplitudes, whose mean over the sensing time is taken off."""
    step_s, samples = 1 / compiled.daq.rate_hz, compiled.timeline.high["gradient"][0][0]
    current_v, _ = coil_current(compiled.daq.coil_v[:samples], step_s, hidden.coil_bandwidth_hz)
    playback = Playback(step_s, current_v, trace_lines(compiled.daq.lines[:samples], 0, step_s, settings.daq))
    field_hz = (
        settings.sensor.larmor_hz + hidden.larmor_offset_hz + bias_hz + hidden.coil_hz_per_v * current_v
    )
    from_crest_s, sensing_s = (
        (np.arange(samples) + 0.5) * step_s - hidden.mains_crest_s,
        settings.grid.build().duration_s,
    )
    for harmonic, amplitude_hz in (mains or {}).items():
        rate_hz = harmonic * settings.timing.mains_hz
        field_hz += amplitude_hz * (np.cos(math.tau * rate_hz * from_crest_s) - np.sinc(rate_hz * sensing_s))
    rf = RfOutput(samples_v=compiled.rf_v, rate_hz=compiled.rf_rate_hz, starts_on="rising")
    return final_populations(
        playback, rf, field_hz, until_s=samples * step_s, quadratic_hz=quadratic_hz, hidden=hidden
    )


@dataclass
class FastRig:
    hidden: Hidden = field(default_factory=Hidden)
    mains: dict = field(default_factory=lambda: dict(MAINS_HZ))
    bias_sd_hz: float = 200.0
    bias_memory_shots: float = 24.0
    count_noise: float = 0.003
    rabi_jitter: float = 0.0
    quadratic_hz: float = 53.3
    spoil: object = None
    """Given a scan's label, a shot's index and its populations, it returns what is seen instead."""
    scans: dict = field(default_factory=dict)
    peak_rf_v: float = 0.0
    peak_coil_v: float = 0.0

    def calibrate(self, folder, settings=None, seed=0):
        return Procedure(self, settings or Settings(), folder, seed, lambda report: None).run()

    def within_reach(self, settings):
        return settings

    def take(self, label, plan, settings):
        compiler = Compiler(plan.signal, settings)
        compiler.check(plan.shots)
        rng, kept, counted = np.random.default_rng(plan.seed), math.exp(-1 / self.bias_memory_shots), []
        drift = rng.normal()
        for index, shot in enumerate(plan.shots):
            drift = kept * drift + math.sqrt(1 - kept**2) * rng.normal()
            compiled = compiler.compile(shot)
            self.peak_rf_v = max(self.peak_rf_v, np.abs(compiled.rf_v).max())
            self.peak_coil_v = max(self.peak_coil_v, np.abs(compiled.daq.coil_v).max())
            gain = self.hidden.rabi_hz_per_v * (1 + self.rabi_jitter * rng.normal())
            shares = true_populations(
                compiled,
                settings,
                replace(self.hidden, rabi_hz_per_v=gain),
                bias_hz=self.bias_sd_hz * drift,
                mains=self.mains,
                quadratic_hz=self.quadratic_hz,
            )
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
