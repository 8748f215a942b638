"""The errors of an image: photon and read noise in each pixel, and the fringes that removal leaves."""

import math

import numpy as np

from spinscope.imaging.frames import Frames
from spinscope.imaging.layout import Layout, Singles
from spinscope.settings.imaging import ImagingSettings
from spinscope_drivers.arrays import Floats

_MEMORY_SHOTS = 20


def pixel_variances(
    through: Singles,
    probe: Singles,
    probe_noise: float,
    densities: Singles,
    layout: Layout,
    frames: Frames,
    settings: ImagingSettings,
) -> Singles:
    """Of the optical density, to first order: each frame gives (1/I + 1/I_sat)^2 (I/gain + 2 read^2).

    `probe_noise` is the rebuilt probe's variance as a share of one frame's. Without a gain, the whole is scaled
    to the scatter between neighbouring pixels of the background.
    """
    slope = 1 / settings.saturation_counts if settings.saturation_counts else 0.0
    photon = 1 / (settings.electrons_per_count or 1.0)
    read = 2 * frames.read_noise_counts**2 if settings.electrons_per_count else 0.0
    through = np.maximum(through, 0.02 * probe)
    variances: Singles = np.square(1 / through + slope) * (photon * through + read)
    variances += np.square(1 / probe + slope) * (probe_noise * photon * probe + probe_noise * read)
    if settings.electrons_per_count is None and layout.has_background:
        steps = np.diff(densities[layout.outside] / np.sqrt(variances[layout.outside]))
        variances *= max(float(steps @ steps) / (2 * len(steps)), 1e-9)
    return variances


class FringeResidue:
    """How much more the counts in empty discs scatter than pixel noise explains, over the last twenty shots."""

    def __init__(self) -> None:
        self._excess = self._white = self._discs = 0.0

    def update(self, counts: Floats, white_variances: Floats, areas: Floats) -> None:
        keep = 1 - 1 / _MEMORY_SHOTS
        self._excess = keep * self._excess + float(((counts**2 - white_variances) / areas).sum())
        self._white = keep * self._white + float((white_variances / areas).sum())
        self._discs = keep * self._discs + len(areas)

    @property
    def variance_a_pixel(self) -> float:
        """Less its own standard error, since chance alone would otherwise leave an excess half of the time."""
        if self._discs == 0:
            return 0.0
        return max(self._excess - self._white * math.sqrt(2 / self._discs), 0.0) / self._discs
