"""The kernel of the sensor model: the polarisation of dressed shots, and its gradient.

Bias and mains make a slow field D(t). The spin follows the axis n of f Fx + D Fz, tilted by sin(theta) =
D / hypot(f, D), and turns about it by phi(t) = 2 pi t sqrt(f^2 + mean of D^2 so far). In that turning frame

    H/h = b(t) (sin(theta), cos(theta) sin(phi), cos(theta) cos(phi)) . F - q (1 - 3 sin^2(theta)) Fn^2 / 2

The signal is a train of kicks, each an exact rotation, so the response keeps its whole non-linearity. What is
left out is of order (dD/dt) / f^2, q / f and the readout's f_R / (2 f_L): about 0.02 in P from 1 kHz up. The
state is a complex 3-vector u + i v, with <F> = u x v. It is fast because nothing is done between kicks, one
backward pass gives every derivative, and shots run in vector lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel
from spinscope_physics.rotations import Quaternion, Vector, rotate

_LANES = 96
# Rows of the lane buffer. Fixed offsets into one flat array let the compiler see that they never overlap.
_U, _V, _U_BACK, _V_BACK = range(0, 12 * _LANES, 3 * _LANES)
_RABI, _BIAS, _TWIST, _ALONG, _ACROSS = range(12 * _LANES, 17 * _LANES, _LANES)


class Shots(NamedTuple):
    rabi_hz: Floats
    duration_s: float
    opening: int
    """0 for a sine shot, 1 for cosine and 2 for power."""
    pulse_rabi_hz: float
    larmor_hz: float
    mains: Floats
    """[3, times from 0 to T]: the field in Hz, and the means so far of it and of its square."""
    bias_hz: Floats
    bias_weights: Floats
    """With `bias_hz`, a quadrature rule over the shot-to-shot bias error."""


@kernel(fastmath=True)
def respond(
    shots: Shots,
    backgrounds: Floats,
    starts_s: Floats,
    scales: Floats,
    kicks: Floats,
    moments: Floats,
    slopes: Floats,
) -> None:
    """Signal b is the sum over k of scales[b, k] times `kicks` (times, areas), delayed by starts_s[b, k].

    backgrounds[b] is the mean bias in Hz, the share of the mains, and q. Adds to moments[b, :, shot] the
    means over the bias error d of P, P^2 and P d. Adds to slopes[b, :, k, shot] the means of dP/dscale, and
    of the same for kicks a quarter of a Rabi cycle later.
    """
    nodes, length = len(shots.bias_hz), kicks.shape[1]
    total, kick_count = len(shots.rabi_hz) * nodes, starts_s.shape[1] * length
    lanes, times_s, order = np.zeros(17 * _LANES), np.empty(kick_count), np.empty(kick_count, np.int64)
    shot_of, weights = np.empty(_LANES, np.int64), np.empty(_LANES)
    for b in range(len(backgrounds)):
        inside = _sort_kicks(starts_s[b], kicks[0], shots.duration_s, times_s, order)
        offset_hz, mains_share, quadratic_hz = backgrounds[b, 0], backgrounds[b, 1], backgrounds[b, 2]
        for first in range(0, total, _LANES):
            count = min(_LANES, total - first)
            padded = (count + 7) // 8 * 8
            for n in range(padded):
                shot_of[n], node = divmod(min(first + n, total - 1), nodes)
                rabi_hz, weights[n] = shots.rabi_hz[shot_of[n]], shots.bias_weights[node]
                lanes[_RABI + n] = rabi_hz
                lanes[_BIAS + n] = offset_hz + shots.bias_hz[node] + rabi_hz**2 / (4 * shots.larmor_hz)
            end = _mains_at(shots, shots.duration_s, mains_share)
            _open(lanes, padded, shots, _mains_at(shots, 0.0, mains_share), end, quadratic_hz)
            now_s = 0.0
            for i in range(inside):
                angle = 2 * math.pi * scales[b, order[i] // length] * kicks[1, order[i] % length]
                if angle != 0:
                    _twist(lanes, padded, _U, times_s[i] - now_s)
                    _kick(lanes, padded, times_s[i], _mains_at(shots, times_s[i], mains_share), angle)
                    now_s = times_s[i]
            _twist(lanes, padded, _U, shots.duration_s - now_s)
            _close(lanes, padded, shots, end)
            for n in range(count):
                weighted = weights[n] * lanes[_ALONG + n]
                moments[b, 0, shot_of[n]] += weighted
                moments[b, 1, shot_of[n]] += weighted * lanes[_ALONG + n]
                moments[b, 2, shot_of[n]] += weighted * shots.bias_hz[(first + n) % nodes]
            now_s = shots.duration_s
            for i in range(inside - 1, -1, -1):
                k, unit = order[i] // length, 2 * math.pi * kicks[1, order[i] % length]
                if quadratic_hz != 0:
                    _twist(lanes, padded, _U, times_s[i] - now_s)
                    _twist(lanes, padded, _U_BACK, times_s[i] - now_s)
                now_s = times_s[i]
                _unkick(lanes, padded, now_s, _mains_at(shots, now_s, mains_share), unit * scales[b, k])
                for n in range(count):
                    slopes[b, 0, k, shot_of[n]] += unit * weights[n] * lanes[_ALONG + n]
                    slopes[b, 1, k, shot_of[n]] += unit * weights[n] * lanes[_ACROSS + n]


@kernel
def _sort_kicks(
    starts_s: Floats, delays_s: Floats, duration_s: float, times_s: Floats, order: np.ndarray
) -> int:
    """Those within the sensing time, by insertion: they come nearly in order."""
    count = 0
    for index in range(len(starts_s) * len(delays_s)):
        time_s, place = starts_s[index // len(delays_s)] + delays_s[index % len(delays_s)], count
        if 0 <= time_s <= duration_s:
            while place > 0 and times_s[place - 1] > time_s:
                times_s[place], order[place] = times_s[place - 1], order[place - 1]
                place -= 1
            times_s[place], order[place] = time_s, index
            count += 1
    return count


@kernel(fastmath=True, inline=True)
def _mains_at(shots: Shots, time_s: float, share: float) -> Vector:
    table = shots.mains
    place = time_s / shots.duration_s * (table.shape[1] - 1)
    low = min(int(place), table.shape[1] - 2)
    after, before = place - low, low + 1 - place
    return (
        share * (before * table[0, low] + after * table[0, low + 1]),
        share * (before * table[1, low] + after * table[1, low + 1]),
        share * share * (before * table[2, low] + after * table[2, low + 1]),
    )


@kernel(fastmath=True)
def _open(lanes: Floats, count: int, shots: Shots, start: Vector, end: Vector, quadratic_hz: float) -> None:
    """m = -1, after an opening pulse if there is one. The detuning tips that pulse's axis."""
    sine, cosine, power = 1.0 * (shots.opening == 0), 1.0 * (shots.opening == 1), 1.0 * (shots.opening == 2)
    per_hz = 1 / shots.pulse_rabi_hz
    for n in range(count):
        rabi_hz, bias_hz = lanes[_RABI + n], lanes[_BIAS + n]
        tip = (bias_hz + start[0]) * per_hz
        level = 1 / math.sqrt(1 + tip * tip)
        u = sine + cosine * level - power * tip * level, (cosine * tip + power) * level, 0.0
        v = 0.0, -sine, -cosine - power
        sin_tilt, cos_tilt = _tilt(rabi_hz, bias_hz + start[0])
        _put(lanes, _U + n, (cos_tilt * u[0], u[1], -sin_tilt * u[0]))
        _put(lanes, _V + n, (sin_tilt * v[2], v[1], cos_tilt * v[2]))
        square_hz2 = bias_hz * (bias_hz + 2 * end[1]) + end[2]
        lanes[_TWIST + n] = quadratic_hz / 2 * (1 - 3 * square_hz2 / (square_hz2 + rabi_hz * rabi_hz))


@kernel(fastmath=True)
def _close(lanes: Floats, count: int, shots: Shots, mains: Vector) -> None:
    """The readout. Leaves P, and its gradient with respect to the state for the way back."""
    per_hz, duration_s = 1 / shots.pulse_rabi_hz, shots.duration_s
    for n in range(count):
        sin_tilt, cos_tilt, sin_turn, cos_turn = _frame(lanes, n, duration_s, mains)
        tip = (lanes[_BIAS + n] + mains[0]) * per_hz
        read = -cos_tilt, tip * cos_turn + sin_tilt * sin_turn, sin_tilt * cos_turn - tip * sin_turn
        u, v = _get(lanes, _U + n), _get(lanes, _V + n)
        spin = _cross(u, v)
        lanes[_ALONG + n] = read[0] * spin[0] + read[1] * spin[1] + read[2] * spin[2]
        _put(lanes, _U_BACK + n, _cross(v, read))
        _put(lanes, _V_BACK + n, _cross(read, u))


@kernel(fastmath=True, inline=True)
def _twist(lanes: Floats, count: int, row: int, interval_s: float) -> None:
    """The quadratic shift: a phase on the component along n."""
    for n in range(count):
        sine, cosine = _sin_cos(lanes[_TWIST + n] * interval_s)
        real, imag = lanes[row + n], lanes[row + _V + n]
        lanes[row + n], lanes[row + _V + n] = real * cosine + imag * sine, imag * cosine - real * sine


@kernel(fastmath=True)
def _kick(lanes: Floats, count: int, time_s: float, mains: Vector, angle: float) -> None:
    sine, cosine = math.sin(angle / 2), math.cos(angle / 2)
    for n in range(count):
        sin_tilt, cos_tilt, sin_turn, cos_turn = _frame(lanes, n, time_s, mains)
        by = cosine, sine * sin_tilt, sine * cos_tilt * sin_turn, sine * cos_tilt * cos_turn
        _turn(lanes, _U + n, by)
        _turn(lanes, _V + n, by)


@kernel(fastmath=True)
def _unkick(lanes: Floats, count: int, time_s: float, mains: Vector, angle: float) -> None:
    """Undo a kick, leaving dP/dangle about its axis, and about the axis a quarter of a cycle on."""
    sine, cosine = math.sin(-angle / 2), math.cos(angle / 2)
    for n in range(count):
        sin_tilt, cos_tilt, sin_turn, cos_turn = _frame(lanes, n, time_s, mains)
        of_u = _cross(_get(lanes, _U + n), _get(lanes, _U_BACK + n))
        of_v = _cross(_get(lanes, _V + n), _get(lanes, _V_BACK + n))
        x, y, z = of_u[0] + of_v[0], of_u[1] + of_v[1], of_u[2] + of_v[2]
        lanes[_ALONG + n] = sin_tilt * x + cos_tilt * (sin_turn * y + cos_turn * z)
        lanes[_ACROSS + n] = cos_tilt * (cos_turn * y - sin_turn * z) + sine * x
        by = cosine, sine * sin_tilt, sine * cos_tilt * sin_turn, sine * cos_tilt * cos_turn
        _turn(lanes, _U + n, by)
        _turn(lanes, _V + n, by)
        _turn(lanes, _U_BACK + n, by)
        _turn(lanes, _V_BACK + n, by)


@kernel(fastmath=True, inline=True)
def _frame(lanes: Floats, n: int, time_s: float, mains: Vector) -> Quaternion:
    """The sines and cosines of theta and of phi."""
    rabi_hz, bias_hz = lanes[_RABI + n], lanes[_BIAS + n]
    dressed_hz = math.sqrt(abs(rabi_hz * rabi_hz + bias_hz * (bias_hz + 2 * mains[1]) + mains[2]))
    return _tilt(rabi_hz, bias_hz + mains[0]) + _sin_cos(dressed_hz * time_s)


@kernel(fastmath=True, inline=True)
def _tilt(rabi_hz: float, detuning_hz: float) -> tuple[float, float]:
    per_hz = 1 / math.sqrt(rabi_hz * rabi_hz + detuning_hz * detuning_hz)
    return detuning_hz * per_hz, rabi_hz * per_hz


@kernel(fastmath=True, inline=True)
def _sin_cos(cycles: float) -> tuple[float, float]:
    """Good to 1e-7, by series for half of the angle. The library's functions do not run in vector lanes."""
    x = math.pi * (cycles - np.rint(cycles))
    u = x * x
    sine = x * (1 + u * (-1 / 6 + u * (1 / 120 + u * (-1 / 5040 + u * (1 / 362880 - u / 39916800)))))
    cosine = 1 + u * (
        -1 / 2 + u * (1 / 24 + u * (-1 / 720 + u * (1 / 40320 + u * (u / 479001600 - 1 / 3628800))))
    )
    return 2 * sine * cosine, cosine * cosine - sine * sine


@kernel(fastmath=True, inline=True)
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel(inline=True)
def _get(lanes: Floats, at: int) -> Vector:
    return lanes[at], lanes[at + _LANES], lanes[at + 2 * _LANES]


@kernel(inline=True)
def _put(lanes: Floats, at: int, vector: Vector) -> None:
    lanes[at], lanes[at + _LANES], lanes[at + 2 * _LANES] = vector


@kernel(fastmath=True, inline=True)
def _turn(lanes: Floats, at: int, by: Quaternion) -> None:
    x, y, z = _get(lanes, at)
    _put(lanes, at, rotate(by, x, y, z))
