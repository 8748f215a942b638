"""Averaging over a cloud whose atoms do not all meet the same RF."""

import math
from functools import cache

import numpy as np

from spinscope_physics.arrays import Floats

_TOLERANCE = 3e-4
_MOST_GAUSS_NODES = 8
_REACH = 4.0
"""In standard deviations. The atoms beyond it are too few to count."""


def cloud_parts(spread: float, cycles: float) -> list[tuple[float, float]]:
    """The relative RF gain and the share of the atoms of each part, for a Gaussian of that relative s.d.

    `cycles` is the most by which the RF can turn the spin. The more it is, the more parts are needed.
    """
    # A population of spin 1 swings at up to twice the angle of the turn.
    swing = 4 * math.pi * cycles * spread
    for count in range(1, _MOST_GAUSS_NODES + 1):
        if swing ** (2 * count) * math.factorial(count) / math.factorial(2 * count) < _TOLERANCE:
            nodes, weights = _gauss_hermite(count)
            break
    else:
        # Even steps need fewer parts here, so long as they are too close to beat with the swing.
        nodes = np.linspace(-_REACH, _REACH, math.ceil(_REACH * (swing + _REACH) / math.pi) + 1)
        weights = np.exp(-(nodes**2) / 2)
    return list(zip((1 + spread * nodes).tolist(), (weights / weights.sum()).tolist(), strict=True))


@cache
def _gauss_hermite(count: int) -> tuple[Floats, Floats]:
    return np.polynomial.hermite_e.hermegauss(count)
