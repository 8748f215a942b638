"""The algebra that the propagators share.

In the Cartesian basis a spin-1 state is a complex 3-vector. A field turns it as it would any vector, so a run
of steps is a product of unit quaternions (SU(2)), at 16 multiplications each. Since Fz^2 = 1 - |z><z|, the
quadratic shift is a phase on the z component alone: a "kick" between turns.
"""

import math

import numpy as np

from spinscope_physics.arrays import Complexes, Floats
from spinscope_physics.jit import kernel

Quaternion = tuple[float, float, float, float]
Vector = tuple[float, float, float]

TO_CARTESIAN: Complexes = np.array([[-1, 0, 1], [-1j, 0, -1j], [0, math.sqrt(2), 0]]) / math.sqrt(2)
FROM_CARTESIAN: Complexes = TO_CARTESIAN.conj().T

TILE = 256
"""Turns are made this many at a time, in vector lanes, and stay in the first-level cache until used."""


@kernel(fastmath=True, inline=True)
def turn(x: float, y: float, z: float) -> Quaternion:
    """The rotation by the vector (x, y, z), in radians. A series, good to 1e-15 at 0.6 and 1e-11 at 1.3."""
    u = 0.25 * (x * x + y * y + z * z)
    cosine = 1 + u * (-1 / 2 + u * (1 / 24 + u * (-1 / 720 + u * (1 / 40320 + u * (-1 / 3628800)))))
    sinc = 1 / 2 + u * (-1 / 12 + u * (1 / 240 + u * (-1 / 10080 + u * (1 / 725760 + u * (-1 / 79833600)))))
    return cosine, sinc * x, sinc * y, sinc * z


@kernel(fastmath=True, inline=True)
def then(first: Quaternion, second: Quaternion) -> Quaternion:
    a, b, c, d = second
    w, x, y, z = first
    return (
        a * w - b * x - c * y - d * z,
        a * x + b * w + c * z - d * y,
        a * y - b * z + c * w + d * x,
        a * z + b * y - c * x + d * w,
    )


@kernel(fastmath=True, inline=True)
def rotate(by: Quaternion, x: float, y: float, z: float) -> Vector:
    """Through the matrix, which does not wait on the vector and is shared by its real and imaginary parts."""
    w, a, b, c = by
    a2, b2, c2 = a + a, b + b, c + c
    return (
        (1 - b * b2 - c * c2) * x + (a * b2 - w * c2) * y + (a * c2 + w * b2) * z,
        (a * b2 + w * c2) * x + (1 - a * a2 - c * c2) * y + (b * c2 - w * a2) * z,
        (a * c2 - w * b2) * x + (b * c2 + w * a2) * y + (1 - a * a2 - b * b2) * z,
    )


@kernel(inline=True)
def store_turn(tile: Floats, n: int, by: Quaternion) -> None:
    tile[n], tile[TILE + n], tile[2 * TILE + n], tile[3 * TILE + n] = by


@kernel(fastmath=True)
def apply_turns(tile: Floats, count: int, kick_rad: float, vector: Complexes) -> None:
    """Apply the first `count` turns of a tile, each between two half kicks (Strang splitting)."""
    half = complex(math.cos(kick_rad / 2), math.sin(kick_rad / 2))
    kick = half * half
    x, y, z = vector[0], vector[1], vector[2] * half
    for n in range(count):
        by = tile[n], tile[TILE + n], tile[2 * TILE + n], tile[3 * TILE + n]
        real, imag = rotate(by, x.real, y.real, z.real), rotate(by, x.imag, y.imag, z.imag)
        x, y, z = complex(real[0], imag[0]), complex(real[1], imag[1]), complex(real[2], imag[2]) * kick
    vector[0], vector[1], vector[2] = x, y, z * half.conjugate()


def populations(state: Complexes) -> Floats:
    """(p_plus, p_zero, p_minus)."""
    return np.asarray(state.real**2 + state.imag**2)


def kick_rate_hz(rabi_hz: float, quadratic_hz: float, duration_s: float, tolerance: float) -> float:
    """How often to kick, for a splitting error near `tolerance` in a population.

    Kicks h apart err by about q f_R (2 pi h)^2 at the ends, and by q T times that along the way.
    """
    shift_hz = abs(quadratic_hz)
    return 2 * math.pi * math.sqrt(shift_hz * rabi_hz * (1 + shift_hz * duration_s) / (12 * tolerance))
