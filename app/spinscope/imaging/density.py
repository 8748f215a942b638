"""Optical density from light."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from spinscope.imaging.frames import Frames
from spinscope.settings.imaging import ImagingSettings
from spinscope.settings.region_text import Region
from spinscope_physics.arrays import Floats, Pixels

LEAST_TRANSMISSION = 1e-3
"""Noise can take a black pixel below zero, where it has no logarithm."""

OPAQUE_TRANSMISSION = 0.03
"""Stray and off-resonant light keep a real camera from seeing optical densities much above 3.5."""

_USUAL_BLUR_PX = 5.0


def optical_density(frames: Frames, settings: ImagingSettings) -> Floats:
    """Of every pixel, against the shot's own probe, with nothing removed. NaN where unlit or stamped."""
    if not frames.sound:
        return np.full(frames.atoms.shape if frames.atoms.ndim == 2 else (1, 1), np.nan)
    through, probe = frames.atoms - frames.baseline.astype(np.float64), frames.light().astype(np.float64)
    lit = probe > least_light(probe[::4, ::4], frames.read_noise_counts)
    return np.where(lit, density(through, np.where(lit, probe, 1.0), settings.saturation_counts), np.nan)


def smoothed(image: Floats, regions: Sequence[Region]) -> Floats:
    """For drawing an array, whose clouds are fainter than one pixel's noise. NaN stays where it is."""
    from scipy.ndimage import gaussian_filter

    blur, known = regions[0].radius / 4 if regions else _USUAL_BLUR_PX, np.isfinite(image)
    total, weight = (gaussian_filter(each, blur) for each in (np.where(known, image, 0.0), known * 1.0))
    return np.where(known, total / np.maximum(weight, 1e-9), np.nan)


def density(through: Pixels, probe: Pixels, saturation_counts: float | None) -> Pixels:
    """Beer's law for a saturable atom: ln(probe/through) + (probe - through)/saturation. Needs probe > 0."""
    result: Pixels = np.log(probe / np.maximum(through, LEAST_TRANSMISSION * probe))
    if saturation_counts is not None:
        result += (probe - through) / saturation_counts
    return result


def least_light(probe: Pixels, read_noise_counts: float) -> float:
    """The counts above which a pixel is lit."""
    rank = int(0.99 * (probe.size - 1))
    return max(0.02 * float(np.partition(probe.ravel(), rank)[rank]), 4 * read_noise_counts, 1e-12)


def is_opaque(through: Pixels, probe: Pixels, read_noise_counts: float) -> NDArray[np.bool_]:
    """Where a deep shadow lets too little through to measure."""
    return through < np.maximum(OPAQUE_TRANSMISSION * probe, np.minimum(read_noise_counts, 0.1 * probe))
