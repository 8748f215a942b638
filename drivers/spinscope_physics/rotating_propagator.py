"""A spin-1 state under any sequence of RF pulses, in the carrier's frame, with its derivatives.

    H/h = (bias + b(t)) Fz + q Fz^2 + scale (x(t) Fx + y(t) Fy)

Each step is a fourth-order Magnus turn, and q is a phase between steps (Strang splitting). With steps of 25
us a population is good to 2e-3. In the Cartesian basis (see `rotations`) a small extra turn dr at time t
changes the final state by the sum over k of (dr . W_k(t)) e_k(T). Here e_1 and e_2 are the two states that
stay orthogonal to the atoms' state s, and W_k = s x conj(e_k). So carrying e_1 and e_2 along gives every
derivative in the one pass. It is fast because `LANES` versions of a shot, which differ in bias and scale, run
side by side in single precision.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

Singles = NDArray[np.float32]
Triple = tuple[np.float32, np.float32, np.float32]

LANES = 16
X, Y, RAD_PER_HZ, SHIFT_RAD, CELL, PLACE, WIDTH, IS_PI_HALF, TWIST_PER_HZ, LEAN_X, LEAN_Y = range(11)
"""The columns of a table of steps: the RF's turn about x and y; 2 pi times the step's length; a fixed turn
about z; the cell of the field that it lies in, with its middle and its width as shares of that cell; 1 within
a pi/2 pulse; 2 pi times the time for which q acts after it; and that times the lean of the axis that it acts
about.
"""
STEP_COLUMNS = 11

# Rows of the flat work array. Fixed offsets let the compiler see that they never overlap. A state has six
# rows: the real parts of x, y and z, then the imaginary. W has four: real and imaginary, for k = 1 and 2.
_STATE, _FIRST, _SECOND = 0, 6 * LANES, 12 * LANES
_LAST_W, BY_SCALE, BY_PI_HALF, BIAS_HZ, SCALE = (row * LANES for row in (18, 22, 26, 30, 31))
WORK_SIZE = 32 * LANES
HISTORY_SIZE = 8 * LANES
"""For each step: the mean of W_z over it, then its change."""

_single = np.float32


@kernel(fastmath=True)
def propagate_lanes(
    steps: Singles,
    field_hz: Singles,
    quadratic_hz: float,
    pi_half_scale: float,
    work: Singles,
    history: Singles,
) -> None:
    """From m = -1, with the rows `BIAS_HZ` and `SCALE` of `work` filled in.

    field_hz[cell] is the field's mean over a cell, and its rise across it.
    """
    work[:BIAS_HZ] = 0
    half = _single(math.sqrt(0.5))
    for n in range(LANES):
        work[_STATE + n], work[_STATE + 4 * LANES + n] = half, -half
        work[_FIRST + n], work[_FIRST + 4 * LANES + n] = half, half
        work[_SECOND + 2 * LANES + n] = 1
    for s in range(len(steps)):
        step, cell = steps[s], int(steps[s, CELL])
        gain = _single(1 + (pi_half_scale - 1) * step[IS_PI_HALF])
        rise_rad = step[RAD_PER_HZ] * field_hz[cell, 1]
        along = step[SHIFT_RAD] + step[RAD_PER_HZ] * field_hz[cell, 0] + rise_rad * step[PLACE]
        # The field's first moment over the step, crossed with the drive, is Magnus's second term.
        lever = rise_rad * step[WIDTH] * (1 + (step[X] * step[X] + step[Y] * step[Y]) / 60) / 12
        twist = quadratic_hz * step[TWIST_PER_HZ]
        _step(
            work,
            history,
            s * HISTORY_SIZE,
            (gain * step[X], gain * step[Y], along),
            (step[RAD_PER_HZ], _single(lever), step[IS_PI_HALF]),
            _single(1 - twist * twist / 2 * (1 - twist * twist / 12)),
            _single(twist * (1 - twist * twist / 6)),
        )
        if step[LEAN_X] != 0 or step[LEAN_Y] != 0:
            _lean(work, _single(quadratic_hz * step[LEAN_X]), _single(quadratic_hz * step[LEAN_Y]))


@kernel(fastmath=True)
def _lean(work: Singles, x: np.float32, y: np.float32) -> None:
    """The splitting's errors cancel between equal steps. Where steps differ, this takes out what is left."""
    for at in (_STATE, _FIRST, _SECOND):
        for n in range(LANES):
            real, imag = np.uint64(at + n), np.uint64(at + 3 * LANES + n)
            one, two = np.uint64(LANES), np.uint64(2 * LANES)
            real_z, imag_z = work[real + two], work[imag + two]
            work[real + two] -= x * work[imag] + y * work[imag + one]
            work[imag + two] += x * work[real] + y * work[real + one]
            work[real], work[real + one] = work[real] - x * imag_z, work[real + one] - y * imag_z
            work[imag], work[imag + one] = work[imag] + x * real_z, work[imag + one] + y * real_z


@kernel(fastmath=True, inline=True)
def _step(
    work: Singles,
    history: Singles,
    at: int,
    turn: Triple,
    terms: Triple,
    cosine: np.float32,
    sine: np.float32,
) -> None:
    rad_per_hz, lever, is_pi_half = terms
    one, half, start = _single(1), _single(0.5), np.uint64(at)
    for n in range(LANES):
        drive_x, drive_y = turn[0] * work[SCALE + n], turn[1] * work[SCALE + n]
        x, y, z = (
            drive_x - lever * drive_y,
            drive_y + lever * drive_x,
            turn[2] + rad_per_hz * work[BIAS_HZ + n],
        )
        angle2 = x * x + y * y + z * z
        matrix = _rotation(x, y, z, angle2)
        state = _turn(work, _STATE + n, matrix, cosine, sine)
        # W turns with the spin. Its mean over the turn exceeds that of its two ends by tan(a/2) / (a/2).
        excess = _single(1 / 12) + angle2 * (_single(1 / 120) + angle2 * _single(1 / 900))
        for k in range(2):
            w = _crossed(state, _turn(work, _FIRST + 6 * LANES * k + n, matrix, cosine, sine), x, y)
            for part in range(2):
                row, now = (2 * k + part) * LANES + n, w[part]
                before, along_axis = work[_LAST_W + row], w[2 + part] + z * now
                mean = (one + excess * angle2) * half * (before + now) - excess * z * along_axis
                work[_LAST_W + row] = now
                work[BY_SCALE + row] += along_axis - z * mean
                work[BY_PI_HALF + row] += is_pi_half * (along_axis - z * mean)
                history[start + np.uint64(row)] = mean
                history[start + np.uint64(4 * LANES + row)] = (now - before) * (
                    one + angle2 * _single(1 / 60)
                )


@kernel(fastmath=True, inline=True)
def _rotation(x: np.float32, y: np.float32, z: np.float32, u: np.float32) -> tuple[Triple, Triple, Triple]:
    """The matrix of the turn by the vector (x, y, z), whose square is u. The series hold up to 3 rad."""
    one = _single(1)
    w = _single(1 / 10321920) - u * _single(1 / 3715891200)
    w = one + u * (_single(-1 / 8) + u * (_single(1 / 384) + u * (_single(-1 / 46080) + u * w)))
    sinc = _single(1 / 185794560) - u * _single(1 / 81749606400)
    sinc = _single(0.5) + u * (
        _single(-1 / 48) + u * (_single(1 / 3840) + u * (_single(-1 / 645120) + u * sinc))
    )
    a, b, c = sinc * x, sinc * y, sinc * z
    a2, b2, c2 = a + a, b + b, c + c
    return (
        (one - b * b2 - c * c2, a * b2 - w * c2, a * c2 + w * b2),
        (a * b2 + w * c2, one - a * a2 - c * c2, b * c2 - w * a2),
        (a * c2 - w * b2, b * c2 + w * a2, one - a * a2 - b * b2),
    )


@kernel(fastmath=True, inline=True)
def _turn(
    work: Singles, at: int, matrix: tuple[Triple, Triple, Triple], cosine: np.float32, sine: np.float32
) -> tuple[Triple, Triple]:
    """Turn one state, then twist it. Returns it as it was between the two."""
    real = _times(matrix, work[at], work[at + LANES], work[at + 2 * LANES])
    imag = _times(matrix, work[at + 3 * LANES], work[at + 4 * LANES], work[at + 5 * LANES])
    work[at], work[at + LANES], work[at + 2 * LANES] = real[0], real[1], real[2] * cosine - imag[2] * sine
    work[at + 3 * LANES], work[at + 4 * LANES] = imag[0], imag[1]
    work[at + 5 * LANES] = real[2] * sine + imag[2] * cosine
    return real, imag


@kernel(fastmath=True, inline=True)
def _times(matrix: tuple[Triple, Triple, Triple], x: np.float32, y: np.float32, z: np.float32) -> Triple:
    a, b, c = matrix
    return a[0] * x + a[1] * y + a[2] * z, b[0] * x + b[1] * y + b[2] * z, c[0] * x + c[1] * y + c[2] * z


@kernel(fastmath=True, inline=True)
def _crossed(
    state: tuple[Triple, Triple], other: tuple[Triple, Triple], x: np.float32, y: np.float32
) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """The real and imaginary parts of W_z, then of x W_x + y W_y."""
    (u, v), (a, b) = state, other
    across_u, across_v = x * u[1] - y * u[0], x * v[1] - y * v[0]
    across_a, across_b = x * a[1] - y * a[0], x * b[1] - y * b[0]
    return (
        u[0] * a[1] + v[0] * b[1] - u[1] * a[0] - v[1] * b[0],
        v[0] * a[1] - u[0] * b[1] - v[1] * a[0] + u[1] * b[0],
        across_u * a[2] + across_v * b[2] - u[2] * across_a - v[2] * across_b,
        across_v * a[2] - across_u * b[2] - v[2] * across_a + u[2] * across_b,
    )


@kernel(fastmath=True)
def read_lane(work: Singles, n: int, slopes: Floats) -> tuple[float, float]:
    """P = p_plus - p_minus and p_zero.

    slopes[0] and slopes[1] get what multiplies the four rows of a W in each.
    """
    x, y, z = _part(work, _STATE + n), _part(work, _STATE + LANES + n), _part(work, _STATE + 2 * LANES + n)
    for k in range(2):
        at = _FIRST + 6 * LANES * k + n
        of_spin = 2j * (y.conjugate() * _part(work, at) - x.conjugate() * _part(work, at + LANES))
        of_zero = 2 * z.conjugate() * _part(work, at + 2 * LANES)
        slopes[0, 2 * k], slopes[0, 2 * k + 1] = of_spin.real, -of_spin.imag
        slopes[1, 2 * k], slopes[1, 2 * k + 1] = of_zero.real, -of_zero.imag
    zero = (z * z.conjugate()).real
    total = (x * x.conjugate() + y * y.conjugate()).real + zero
    return 2 * (x.conjugate() * y).imag / total, zero / total


@kernel(inline=True)
def _part(work: Singles, at: int) -> complex:
    return complex(float(work[at]), float(work[at + 3 * LANES]))


@kernel(fastmath=True)
def add_field_slopes(steps: Singles, history: Singles, weights: Singles, by_field: Singles) -> None:
    """Add to by_field[i, cell] the derivatives of output i, where weights[i] multiplies the rows of a W."""
    size = 4 * LANES
    for s in range(len(steps)):
        at = np.uint64(s * HISTORY_SIZE)
        first, second, first_change, second_change = _single(0), _single(0), _single(0), _single(0)
        for row in range(size):
            mean, change = history[at + np.uint64(row)], history[at + np.uint64(size + row)]
            first, first_change = first + weights[0, row] * mean, first_change + weights[0, row] * change
            second, second_change = second + weights[1, row] * mean, second_change + weights[1, row] * change
        cell, rad_per_hz = int(steps[s, CELL]), steps[s, RAD_PER_HZ]
        place, lever = steps[s, PLACE], steps[s, WIDTH] * _single(1 / 12)
        by_field[0, cell, 0] += rad_per_hz * first
        by_field[0, cell, 1] += rad_per_hz * (place * first + lever * first_change)
        by_field[1, cell, 0] += rad_per_hz * second
        by_field[1, cell, 1] += rad_per_hz * (place * second + lever * second_change)
