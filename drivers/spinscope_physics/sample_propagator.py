"""A spin-1 state under held samples of the field, in the lab frame. States are ordered m = +1, 0, -1."""

import cmath
import math

import numpy as np

from spinscope_physics.arrays import Complexes, Floats
from spinscope_physics.jit import kernel
from spinscope_physics.rotations import (
    FROM_CARTESIAN,
    TILE,
    TO_CARTESIAN,
    apply_turns,
    kick_rate_hz,
    store_turn,
    then,
    turn,
)

State = Complexes

# Four such steps are under half a Larmor cycle, so kicks cannot keep time with the counter-rotating term.
_MAX_STEP_RAD = 0.6
_SPLITTING_TOLERANCE = 2e-5
_WOBBLE_TOLERANCE = 1e-3
_CHUNK_STEPS = 2**16


def propagate_samples(
    transverse_hz: Floats,
    longitudinal_hz: Floats,
    step_s: float,
    quadratic_hz: float,
    state: State | None = None,
) -> State:
    """Evolve under H/h = longitudinal_hz[n] Fz + q Fz^2 + transverse_hz[n] Fx, each held for `step_s`.

    The state starts in m = -1 unless given. With q = 0 the result is exact to rounding. Otherwise q enters as
    a kick after every fourth step, an error of second order: about 1e-5 for a 5 ms shot at 10 MSa/s. Coarse
    samples and strong fields are cut finer, to keep it to a few 1e-3 at worst. It is fast because the turns
    need no sines and are made in vector lanes. It releases the GIL.
    """
    x_hz, z_hz = (np.require(hz, np.float64, ["C", "W"]) for hz in (transverse_hz, longitudinal_hz))
    if x_hz.ndim != 1 or x_hz.shape != z_hz.shape:
        raise ValueError(f"the fields need one sample each a step, not shapes {x_hz.shape} and {z_hz.shape}")
    peak_x_hz, peak_z_hz = _peak(x_hz), _peak(z_hz)
    if not math.isfinite(peak_x_hz + peak_z_hz + quadratic_hz + step_s) or step_s < 0:
        raise ValueError("the fields and the step must be finite, and the step not negative")
    start = np.asarray((0, 0, 1) if state is None else state, dtype=np.complex128)
    duration_s = len(x_hz) * step_s
    shift_rad = 2 * math.pi * quadratic_hz * duration_s
    if peak_x_hz == 0:
        phases_rad = 2 * math.pi * step_s * z_hz.sum() * np.array([1, 0, -1]) + [shift_rad, 0, shift_rad]
        return np.asarray(start * np.exp(-1j * phases_rad))

    vector = TO_CARTESIAN @ start
    parts = _count_parts(peak_x_hz / 2, peak_z_hz, abs(quadratic_hz), step_s, duration_s)
    _propagate(x_hz, z_hz, 2 * math.pi * step_s, parts, float(quadratic_hz), vector)
    return np.asarray(FROM_CARTESIAN @ vector * cmath.exp(-1j * shift_rad))


def _peak(samples: Floats) -> float:
    return float(max(samples.max(initial=0.0), -samples.min(initial=0.0)))


def _count_parts(rabi_hz: float, larmor_hz: float, shift_hz: float, step_s: float, duration_s: float) -> int:
    """Into how many steps each sample must be cut."""
    turning = 2 * math.pi * math.hypot(2 * rabi_hz, larmor_hz) / _MAX_STEP_RAD
    kicking = 4 * kick_rate_hz(rabi_hz, shift_hz, duration_s, _SPLITTING_TOLERANCE)
    parts = max(1, math.ceil(step_s * max(turning, kicking)))
    # Holding a sample makes the spin wobble, and kicks at the samples' edges all catch the same side of it.
    secular_hz = 2 * math.pi * duration_s * (shift_hz * larmor_hz + rabi_hz**2 / 4)
    wobble_error = shift_hz * (2 * math.pi * step_s) ** 2 / 12 * (larmor_hz + secular_hz)
    if wobble_error > _WOBBLE_TOLERANCE:
        parts = max(parts, 4 * math.ceil(math.sqrt(wobble_error / _WOBBLE_TOLERANCE)))
    # Kicks that slid against the samples could beat with the wobble.
    return parts if parts <= 2 else parts + -parts % 4


def _propagate(
    x_hz: Floats, z_hz: Floats, rad_per_hz: float, parts: int, quadratic_hz: float, vector: Complexes
) -> None:
    """Cut each sample into `parts` steps. Samples left over from fours are cut four times finer."""
    whole = len(x_hz) - len(x_hz) % 4
    chunk = max(whole, 4) if parts == 1 else 4 * max(1, _CHUNK_STEPS // (4 * parts))
    spans = [(slice(first, min(first + chunk, whole)), parts) for first in range(0, whole, chunk)]
    for span, cuts in [*spans, (slice(whole, None), 4 * parts)]:
        x, z = (hz[span] if cuts == 1 else hz[span].repeat(cuts) for hz in (x_hz, z_hz))
        _step_in_fours(x, z, rad_per_hz / cuts, quadratic_hz, vector)


@kernel(fastmath=True)
def _step_in_fours(
    x_hz: Floats, z_hz: Floats, rad_per_hz: float, quadratic_hz: float, vector: Complexes
) -> None:
    tile = np.empty(4 * TILE)
    for first in range(0, len(x_hz), 4 * TILE):
        x, z = x_hz[first : first + 4 * TILE], z_hz[first : first + 4 * TILE]
        for n in range(len(x) // 4):
            a = turn(rad_per_hz * x[4 * n], 0.0, rad_per_hz * z[4 * n])
            b = turn(rad_per_hz * x[4 * n + 1], 0.0, rad_per_hz * z[4 * n + 1])
            c = turn(rad_per_hz * x[4 * n + 2], 0.0, rad_per_hz * z[4 * n + 2])
            d = turn(rad_per_hz * x[4 * n + 3], 0.0, rad_per_hz * z[4 * n + 3])
            store_turn(tile, n, then(then(a, b), then(c, d)))
        apply_turns(tile, len(x) // 4, 4 * rad_per_hz * quadratic_hz, vector)
