"""The errors of an image: photon and read noise in each pixel, and the fringes that removal leaves."""

import math
from dataclasses import dataclass

import numpy as np

from spinscope.imaging import kernels
from spinscope.imaging.frames import Frames
from spinscope.imaging.kernels import Singles
from spinscope.imaging.layout import Layout
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats

_MEMORY_SHOTS = 20


@dataclass(frozen=True)
class Densities:
    """The optical density of a layout's pixels, and its variance."""

    values: Singles
    variances: Singles
    background: tuple[Singles, Singles]
    """The same two for the background alone, with the variances that apply to sums over it."""


def densities_with_variances(
    through: Singles,
    probe: Singles,
    probe_noise: float,
    layout: Layout,
    frames: Frames,
    settings: ImagingSettings,
) -> Densities:
    """`probe_noise` is the rebuilt probe's variance as a share of one frame's.

    Without a gain, photon noise is scaled to the scatter between neighbouring pixels of the background.
    """
    gain = settings.electrons_per_count
    slope = 1 / settings.saturation_counts if settings.saturation_counts else 0.0
    # Subtracting the dark frame doubles the read noise's variance.
    photon, read = (1 / gain, 2 * frames.read_noise_counts**2) if gain else (1.0, 0.0)
    densities, linear, variances = kernels.absorption(
        through, probe, layout.least_light / 2, slope, photon, read, probe_noise
    )
    np.log(densities, out=densities)
    densities += linear
    if gain is None and layout.has_background:
        steps = np.diff(densities[layout.outside] / np.sqrt(np.maximum(variances[layout.outside], 1e-30)))
        variances *= max(float(np.mean(steps**2)) / 2, 1e-9)
    background = densities[layout.outside], _sampling_variances(densities, variances, layout)
    return Densities(densities, variances, background)


def _sampling_variances(densities: Singles, variances: Singles, layout: Layout) -> Singles:
    """The background's variances. Where only some pixels are sampled, fringes add to them as noise does."""
    values, noise = densities[layout.outside], variances[layout.outside]
    if not layout.has_background:
        return noise
    fringes = max(float(np.einsum("i,i", values, values) - noise.sum()) / len(values), 0.0)
    return np.asarray(noise + fringes * layout.unsampled, np.float32)


class FringeResidue:
    """How much more the counts in empty discs scatter than pixel noise explains, in recent shots."""

    def __init__(self) -> None:
        self._excess = self._white = self._discs = 0.0

    def update(self, counts: Floats, white_variances: Floats, areas: Floats) -> None:
        keep, white = 1 - 1 / _MEMORY_SHOTS, float(white_variances @ (1 / areas))
        self._excess = keep * self._excess + float(counts @ (counts / areas)) - white
        self._white = keep * self._white + white
        self._discs = keep * self._discs + len(areas)

    @property
    def variance_a_pixel(self) -> float:
        """The variance that fringes add to a sum, for each pixel in it.

        One standard error is taken off, since chance alone leaves an excess half of the time.
        """
        if self._discs == 0:
            return 0.0
        return max(self._excess - self._white * math.sqrt(2 / self._discs), 0.0) / self._discs
