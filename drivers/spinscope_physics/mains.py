"""The field that the mains makes at the atoms."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from spinscope_physics.arrays import Floats

HARMONICS = 7
"""How many are modelled, from the fundamental up, even ones included."""
TUNING_WINDOW_S = 5e-3
"""Unless told otherwise, a lab has tuned its carrier to the mean field over this long about the crest."""


def mains_basis(time_s: ArrayLike, frequency_hz: float, harmonics: int = HARMONICS) -> Floats:
    """[..., 2 x harmonics]: the cosine of each harmonic, then the sines. It multiplies `Mains.terms_hz`."""
    phases = 2 * np.pi * frequency_hz * np.multiply.outer(time_s, np.arange(1, harmonics + 1))
    return np.concatenate([np.cos(phases), np.sin(phases)], axis=-1)


@dataclass(frozen=True)
class Mains:
    """The sum over n = 1, 2, 3 ... of amplitude cos(2 pi n f t + phase), with t counted from the crest."""

    amplitudes_hz: tuple[float, ...] = ()
    phases_deg: tuple[float, ...] = ()
    """Those that are not given are zero."""
    frequency_hz: float = 50.0

    @classmethod
    def from_terms(cls, terms_hz: Floats, frequency_hz: float) -> Self:
        cosines, sines = np.split(terms_hz, 2)
        phases_deg = np.degrees(np.arctan2(-sines, cosines))
        return cls(tuple(np.hypot(cosines, sines).tolist()), tuple(phases_deg.tolist()), frequency_hz)

    @property
    def harmonics(self) -> int:
        return max(len(self.amplitudes_hz), HARMONICS)

    @property
    def terms_hz(self) -> Floats:
        amplitudes_hz, phases = np.zeros((2, self.harmonics))
        amplitudes_hz[: len(self.amplitudes_hz)] = self.amplitudes_hz
        phases[: len(self.phases_deg)] = np.radians(self.phases_deg[: self.harmonics])
        return np.concatenate([amplitudes_hz * np.cos(phases), -amplitudes_hz * np.sin(phases)])

    def field_hz(self, from_crest_s: ArrayLike) -> Floats:
        return np.asarray(mains_basis(from_crest_s, self.frequency_hz, self.harmonics) @ self.terms_hz)

    def mean_hz(self, window_s: float = TUNING_WINDOW_S) -> float:
        """Over a window that is centred on the crest."""
        cycles = self.frequency_hz * window_s * np.arange(1, self.harmonics + 1)
        return float(self.terms_hz[: self.harmonics] @ np.sinc(cycles))
