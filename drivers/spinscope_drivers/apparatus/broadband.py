"""Field noise that is white from zero up to the edge of a band."""

import math

import numpy as np

from spinscope_physics.arrays import Floats

_MEMORY_CYCLES = 8
"""Of the band's edge. Samples further apart than this are as good as independent."""


def broadband_field_hz(
    rms_hz: float,
    band_hz: float,
    step_s: float,
    count: int,
    rng: np.random.Generator,
    top_hz: float = math.inf,
) -> Floats:
    """`count` samples. What lies above `top_hz`, or is too fast for them, is left out of the RMS."""
    from scipy.fft import irfft, next_fast_len

    # The transform is periodic, so spare samples keep the end from resembling the start.
    length = next_fast_len(count + min(math.ceil(_MEMORY_CYCLES / (band_hz * step_s)), 4 * count), real=True)
    bin_hz, top_hz = 1 / (length * step_s), min(top_hz, band_hz, 0.5 / step_s)
    edges_hz = ((np.arange(math.ceil(top_hz / bin_hz + 0.5) + 1) - 0.5) * bin_hz).clip(0, top_hz)
    sizes_hz = rms_hz * np.sqrt(np.diff(edges_hz) / band_hz)
    sizes_hz[1:] /= 2  # Each but the steady term has a mirror image at its negative frequency.
    spectrum = sizes_hz * rng.standard_normal(2 * len(sizes_hz)).view(np.complex128)
    return np.asarray(irfft(spectrum, length, norm="forward")[:count])
