"""The noise presets."""

from dataclasses import dataclass, fields, replace

import numpy as np

from spinscope_drivers.twin_config import TwinConfig
from spinscope_physics.arrays import Floats

MAINS_FIELD_HZ = {1: 424.0, 3: 70.0, 5: 62.0}
"""By harmonic, as measured in the paper's laboratory."""
_TUNING_WINDOW_S = 5e-3


@dataclass(frozen=True)
class NoiseModel:
    """The fields are those of `TwinConfig`. The defaults are the preset "none"."""

    bias_sd_hz: float = 0.0
    bias_memory_s: float = 0.0
    quadratic_hz: float = 0.0
    mains_scale: float = 0.0
    atoms: float = 6e5
    atom_spread: float = 0.0
    counted_atoms: int | None = None
    camera_noise: float = 0.0
    fringe_depth: float = 0.0
    cloud_drift_px: float = 0.0

    def mains_field_hz(self, time_from_crest_s: Floats, mains_hz: float) -> Floats:
        """Less its mean over the 5 ms about the crest, for that is where a lab tunes its resonance."""
        phase = 2 * np.pi * mains_hz * np.asarray(time_from_crest_s, dtype=np.float64)
        field_hz = np.zeros_like(phase)
        if self.mains_scale:
            for harmonic, amplitude_hz in MAINS_FIELD_HZ.items():
                tuned_out = np.sinc(harmonic * mains_hz * _TUNING_WINDOW_S)
                field_hz += self.mains_scale * amplitude_hz * (np.cos(harmonic * phase) - tuned_out)
        return field_hz


def noise_model(twin: TwinConfig, larmor_hz: float) -> NoiseModel:
    """The preset, with the parts that the settings override."""
    given = {field.name: getattr(twin, field.name) for field in fields(NoiseModel)}
    model = replace(_preset(twin.preset, larmor_hz), **{k: v for k, v in given.items() if v is not None})
    return replace(model, counted_atoms=model.counted_atoms or None)


def _preset(name: str, larmor_hz: float) -> NoiseModel:
    if name == "none":
        return NoiseModel()
    if name == "paper":
        return NoiseModel(bias_sd_hz=200.0, counted_atoms=1000)
    bias_gauss = 0.861 * larmor_hz / 603e3
    return NoiseModel(
        bias_sd_hz=200.0,
        bias_memory_s=600.0,
        quadratic_hz=71.89 * bias_gauss**2,
        mains_scale=1.0,
        atom_spread=0.15,
        camera_noise=1.0,
        fringe_depth=0.03,
        cloud_drift_px=1.5,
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
