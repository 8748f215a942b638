"""What the twin's images would count, without making them."""

from dataclasses import dataclass

import numpy as np

from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.region_text import SPIN_NAMES
from spinscope_drivers.apparatus.presets import NoiseModel
from spinscope_physics.arrays import Floats

_LEAST_LOAD = 0.2
"""Of the usual atom number. A run would retake a shot with fewer."""


@dataclass(frozen=True)
class _ImagingError:
    """Of one cloud's count, as measured on the twin's frames with `lab` noise."""

    empty_sd_atoms: float
    variance_per_atom: float
    neighbour_correlation: float
    """What is left of the fringes is shared by clouds that lie side by side."""


_SUMMED = _ImagingError(1300.0, 0.14, 0.17)
_WEIGHTED = _ImagingError(590.0, 1.5, 0.3)
"""Gaussian fits do about as well."""


def count_atoms(
    populations: Floats,
    noise: NoiseModel,
    imaging: ImagingSettings,
    rng: np.random.Generator,
    shares: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Counts [shot, 3] and their imaging covariances [shot, 3, 3], from populations at full contrast.

    For one shot of an array, each row is a site, with its share of the atoms.
    """
    shots, usual = len(populations), noise.counted_atoms or noise.atoms
    loads = np.maximum(1 + noise.atom_spread * rng.normal(size=(shots, 1)).clip(-3, 3), _LEAST_LOAD)
    if shares is not None:
        loads = loads[0] * shares[:, None]
    atoms = usual * loads * noise.mixed(np.maximum(populations, 0))
    if noise.counted_atoms or noise.atom_spread:
        atoms = rng.poisson(atoms).astype(np.float64)
    atoms *= noise.efficiencies

    # With counted_atoms, each one that is counted stands for this many in the picture.
    pictured = max(noise.atoms, 1.0) / max(usual, 1.0)
    error = _SUMMED if imaging.counting == "sum" else _WEIGHTED
    sigmas = np.sqrt(error.empty_sd_atoms**2 + error.variance_per_atom * pictured * atoms)
    sigmas *= noise.camera_noise / pictured
    correlations = np.eye(3) + error.neighbour_correlation * (np.eye(3, k=1) + np.eye(3, k=-1))
    atoms += sigmas * (rng.normal(size=(shots, 3)) @ np.linalg.cholesky(correlations).T)

    atoms[atoms.sum(axis=1) <= 0] = 1 / 3  # An empty picture favours no state.
    believed = np.array([imaging.efficiency(name) for name in SPIN_NAMES])
    sigmas /= believed
    quoted = np.eye(3) if error is _SUMMED else correlations  # A sum's reading does not know of them.
    return atoms / believed, sigmas[:, :, None] * quoted * sigmas[:, None, :]
