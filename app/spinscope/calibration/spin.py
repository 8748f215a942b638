"""Turning a spin-1 through a list of rotations."""

import math

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel


@kernel
def final_polarisations(turns: Floats, twists: Floats, ends: NDArray[np.intp]) -> Floats:
    """P = <Fz> of each shot, from m=-1. Shot s has the pieces from ends[s - 1] up to ends[s].

    Piece n applies exp(-i (turns[:, n] . F + twists[n] Fz^2)), with the twist split in halves about the turn.
    That is exact without a twist, and of second order in the piece's length with one. It is fast because a
    spin-1 turn is a closed form in the two Cayley-Klein numbers: no matrix is built or exponentiated.
    """
    polarisations, first, root2 = np.empty(ends.size), 0, math.sqrt(2.0)
    for shot in range(ends.size):
        plus, zero, minus = 0j, 0j, 1 + 0j
        for n in range(first, ends[shot]):
            x, y, z = turns[0, n], turns[1, n], turns[2, n]
            angle = math.sqrt(x * x + y * y + z * z)
            scale = math.sin(angle / 2) / angle if angle > 0 else 0.5
            a, b = complex(math.cos(angle / 2), -z * scale), complex(y * scale, -x * scale)
            a_bar, b_bar = a.conjugate(), b.conjugate()
            half_twist = complex(math.cos(twists[n] / 2), math.sin(twists[n] / 2))
            zero *= half_twist
            plus, zero, minus = (
                a * a * plus - root2 * a * b_bar * zero + b_bar * b_bar * minus,
                root2 * (a * b * plus - a_bar * b_bar * minus) + (a * a_bar - b * b_bar) * zero,
                b * b * plus + root2 * a_bar * b * zero + a_bar * a_bar * minus,
            )
            zero *= half_twist
        polarisations[shot], first = abs(plus) ** 2 - abs(minus) ** 2, ends[shot]
    return polarisations
