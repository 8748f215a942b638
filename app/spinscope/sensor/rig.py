"""The one description of a rig: all that decides what a shot reads, beside its RF and the signal."""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from spinscope_physics.arrays import Floats
from spinscope_physics.mains import Mains


@dataclass(frozen=True)
class Rig:
    """The defaults are an ideal rig.

    Calibration measures a real one, and recovery refines that from its shots.
    """

    offset_hz: float = 0.0
    """The resonance less the carrier, on average over the sensing time and over shots."""
    rabi_scale: float = 1.0
    """The true Rabi frequency over that asked for."""
    pi_half_scale: float = 1.0
    """A further factor on pi/2 pulses."""
    rabi_spread2: float = 0.0
    """The relative variance of the Rabi frequency across the cloud."""
    contrast: float = 1.0
    """The share of the atoms that follow the RF. The rest end up in all three states alike."""
    imbalance: float = 0.0
    """m = +1 is counted this much too well, and m = -1 this much too poorly."""
    zero_excess: float = 0.0
    """m = 0 is counted this much too well."""
    readout_offset: float = 0.0
    """Added to every polarisation."""
    quadratic_hz: float = 0.0
    bias_sd_hz: float = 0.0
    """Of the resonance, from shot to shot."""
    rabi_jitter: float = 0.0
    """The relative s.d. of the Rabi frequency, from shot to shot."""
    field_noise_hz: float = 0.0
    """White noise in the field, as the s.d. of its mean over `NOISE_TIME_S`."""
    polarisation_sd: float = 0.0
    """Noise in P that neither the counts' own errors nor anything above explains."""
    purity_sd: float = 0.0
    """The same for the purity, which `model.Response` defines."""
    bias_memory_shots: float = 0.0
    """Over how many shots the bias drifts. One shot's reading does not depend on it."""
    mains: Mains = field(default_factory=Mains)

    def vector(self) -> Floats:
        """The numbers in the order of the fields, and then the mains' terms. Fits work on this."""
        return np.array([*(getattr(self, name) for name in _NUMBERS), *self.mains.terms_hz])

    @classmethod
    def from_vector(cls, vector: Floats, mains_hz: float) -> Self:
        numbers = dict(zip(_NUMBERS, vector.tolist(), strict=False))
        return cls(**numbers, mains=Mains.from_terms(vector[MAINS], mains_hz))


NOISE_TIME_S = 50e-6
_NUMBERS = [each.name for each in fields(Rig)][:-1]

# Places in `Rig.vector`.
OFFSET, RABI_SCALE, PI_HALF_SCALE, RABI_SPREAD2, CONTRAST, IMBALANCE, ZERO_EXCESS, READOUT_OFFSET = range(8)
QUADRATIC, BIAS_SD, RABI_JITTER, FIELD_NOISE, POLARISATION_SD, PURITY_SD = range(8, 14)
NOISES = slice(BIAS_SD, PURITY_SD + 1)
MAINS = slice(len(_NUMBERS), None)
