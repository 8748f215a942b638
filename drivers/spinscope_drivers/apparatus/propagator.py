"""A spin-1 state under held samples of the field. States are ordered m = +1, 0, -1."""

import numpy as np
from numpy.typing import NDArray

from spinscope_drivers.arrays import Floats
from spinscope_drivers.jit import kernel

State = NDArray[np.complex128]


def propagate_samples(
    transverse_hz: Floats,
    longitudinal_hz: Floats,
    step_s: float,
    quadratic_hz: float,
    state: State | None = None,
) -> State:
    """H/h = longitudinal_hz[n] Fz + q Fz^2 + transverse_hz[n] Fx, held for each step."""
    start = np.array([0, 0, 1] if state is None else state, dtype=np.complex128)
    x, z = (np.ascontiguousarray(hz, dtype=np.float64) for hz in (transverse_hz, longitudinal_hz))
    _propagate(x, z, float(step_s), float(quadratic_hz), start)
    return start


def populations(state: State) -> Floats:
    """(p_plus, p_zero, p_minus)."""
    return np.asarray(state.real**2 + state.imag**2)


@kernel
def _propagate(x: Floats, z: Floats, step_s: float, quadratic_hz: float, state: State) -> None:
    kick = np.exp(-1j * np.pi * quadratic_hz * step_s)
    plus, zero, minus = state[0], state[1], state[2]
    for n in range(len(x)):
        rate = np.sqrt(x[n] ** 2 + z[n] ** 2) + 1e-300
        sine = np.sin(np.pi * rate * step_s) / rate
        a, b = complex(np.cos(np.pi * rate * step_s), -sine * z[n]), -1j * sine * x[n]
        c, plus, minus = a.conjugate(), plus * kick, minus * kick
        plus, zero, minus = (
            (a * a * plus + 2**0.5 * a * b * zero + b * b * minus) * kick,
            2**0.5 * b * (a * plus + c * minus) + (a * c + b * b) * zero,
            (b * b * plus + 2**0.5 * c * b * zero + c * c * minus) * kick,
        )
    state[0], state[1], state[2] = plus, zero, minus
