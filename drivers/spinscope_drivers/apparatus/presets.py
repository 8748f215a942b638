"""The noise presets."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from spinscope_drivers.twin_config import TwinConfig
from spinscope_physics.arrays import Floats
from spinscope_physics.mains import Mains
from spinscope_physics.units import NT_PER_HZ, quadratic_shift_hz

PAPER_LAB_MAINS = Mains((424.0, 0.0, 70.0, 0.0, 62.0))
"""As measured in the paper's laboratory."""
_ROUGH_HARMONICS = np.array([(1, 1), (0, 0.1), (0.1, 0.45), (0, 0.05), (0.05, 0.22), (0, 0.03), (0, 0.05)])
"""The least and most of each, over the fundamental. The third and fifth span what labs have measured."""


@dataclass(frozen=True)
class NoiseModel:
    """The numbers are those of `TwinConfig`. The defaults are the preset "none"."""

    bias_sd_hz: float = 0.0
    bias_memory_s: float = 0.0
    quadratic_hz: float = 0.0
    mains_scale: float = 0.0
    mains: Mains = PAPER_LAB_MAINS
    """Before `mains_scale`."""
    broadband_hz: float = 0.0
    broadband_band_hz: float = 50e3
    rabi_error: float = 0.0
    rabi_jitter: float = 0.0
    rabi_spread: float = 0.0
    contrast: float = 1.0
    efficiencies: tuple[float, ...] = (1.0, 1.0, 1.0)
    """twin.detection."""
    atoms: float = 6e5
    atom_spread: float = 0.0
    counted_atoms: int | None = None
    camera_noise: float = 0.0
    fringe_depth: float = 0.0
    cloud_drift_px: float = 0.0

    def mains_field_hz(self, time_from_crest_s: Floats, mains_hz: float) -> Floats:
        """Less its mean about the crest, for that is where a lab tunes its resonance."""
        if not self.mains_scale:
            return np.zeros(np.shape(time_from_crest_s))
        mains = replace(self.mains, frequency_hz=mains_hz)
        return self.mains_scale * (mains.field_hz(time_from_crest_s) - mains.mean_hz())

    def rf_gain(self, rng: np.random.Generator) -> float:
        """One shot's Rabi frequency in the middle of the cloud, over the one that was asked for."""
        return (1 + self.rabi_error) * (1 + self.rabi_jitter * rng.normal())

    def mixed(self, populations: Floats) -> Floats:
        """With the lost contrast, which moves each toward a third."""
        return self.contrast * populations + (1 - self.contrast) / 3


def noise_model(twin: TwinConfig, larmor_hz: float) -> NoiseModel:
    """The preset, with the parts that the settings override."""
    preset = _preset(twin, larmor_hz)
    mains = Mains(
        tuple(size_nt / NT_PER_HZ for size_nt in twin.mains_nt) or preset.mains.amplitudes_hz,
        twin.mains_phases_deg or preset.mains.phases_deg,
    )
    model = replace(
        preset,
        mains=mains,
        mains_scale=1.0 if twin.mains_nt else preset.mains_scale,
        efficiencies=twin.detection or preset.efficiencies,
    )
    given = {part.name: getattr(twin, part.name, None) for part in fields(NoiseModel)}
    model = replace(model, **{name: value for name, value in given.items() if value is not None})
    return replace(model, counted_atoms=model.counted_atoms or None)


def _preset(twin: TwinConfig, larmor_hz: float) -> NoiseModel:
    if twin.preset == "none":
        return NoiseModel()
    if twin.preset == "paper":
        return NoiseModel(bias_sd_hz=200.0, counted_atoms=1000)
    lab = NoiseModel(
        bias_sd_hz=200.0,
        bias_memory_s=600.0,
        quadratic_hz=quadratic_shift_hz(larmor_hz),
        mains_scale=1.0,
        atom_spread=0.15,
        camera_noise=1.0,
        fringe_depth=0.03,
        cloud_drift_px=1.5,
    )
    return _roughened(lab, twin.seed) if twin.preset == "rough" else lab


def _roughened(lab: NoiseModel, seed: int) -> NoiseModel:
    """Some other lab. The app must never read this; it has to learn it from the shots."""
    uniform = np.random.default_rng(seed).uniform
    amplitudes_hz = uniform(200, 900) * uniform(*_ROUGH_HARMONICS.T)
    # The fundamental sets where the crest is, so its phase is only as wrong as the lab's timing.
    phases_deg = (uniform(-15, 15), *uniform(-180, 180, len(amplitudes_hz) - 1).tolist())
    return replace(
        lab,
        mains=Mains(tuple(amplitudes_hz.tolist()), phases_deg),
        bias_sd_hz=lab.bias_sd_hz * math.exp(uniform(math.log(0.2), math.log(2))),
        broadband_hz=uniform(0, 100),
        rabi_error=uniform(-0.02, 0.02),
        rabi_jitter=uniform(0, 0.01),
        rabi_spread=uniform(0, 0.003),
        contrast=uniform(0.75, 1),
        efficiencies=tuple(uniform(0.96, 1.04, 3).tolist()),
    )


class Drift:
    """A stationary process of unit variance whose correlation is exp(-|lag|), with time in memories.

    It is a sum of cosines with Cauchy-distributed frequencies, so its value does not depend on when
    or how often it was read.
    """

    _TERMS = 256

    def __init__(self, rng: np.random.Generator) -> None:
        self._rates = rng.standard_cauchy(self._TERMS)
        self._phases = rng.uniform(0, 2 * np.pi, self._TERMS)

    def at(self, time: float) -> float:
        return float(np.cos(self._rates * time + self._phases).sum() * np.sqrt(2 / self._TERMS))
