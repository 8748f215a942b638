"""The matched filter."""

import numpy as np

from spinscope_physics.arrays import Floats


def matched_filter(field_hz: Floats, pulse_hz: Floats) -> Floats:
    """g[j] = sum over i of x[j + i] p[i], with zeros past the end. Works along the last axis."""
    length = field_hz.shape[-1]
    output = np.zeros(field_hz.shape)
    for shift in np.flatnonzero(pulse_hz[:length]):
        output[..., : length - shift] += pulse_hz[shift] * field_hz[..., shift:]
    return output
