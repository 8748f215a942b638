"""Many shots that share one field: each dresses at its own Rabi frequency, then reads out.

In the carrier's frame, with e = f_R / (2 f_L), the counter-rotating term is averaged out to second order:

    H/h = (d + b(t) + e f_R / 2) Fz + q (1 - 3 e^2 / 2) Fz^2 + f_R (1 - e^2 / 4) Fx

and a turn by e (the micromotion) is applied wherever the RF changes. What is left out is of order e^2, plus
e^4 f_R T. Each step is a fourth-order Magnus turn from the field's exact integral and first moment, and q
enters by Strang splitting. It is fast because a step spans many carrier cycles, shots run in vector lanes,
and with q = 0 a stretch of still field is a single turn.
"""

import math

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel
from spinscope_physics.rotations import Quaternion, rotate, then, turn

Stage = tuple[float, float, int, int]
"""Equal steps under one RF pulse: its start and end in seconds, and the range of its steps' indices."""

_LANES = 128
# Rows of the lane buffer. Fixed offsets in one flat array let the compiler see that they never overlap.
_X, _Y, _Z, _X_IMAG, _Y_IMAG, _Z_IMAG = range(0, 6 * _LANES, _LANES)
_RABI, _DETUNING, _ALONG, _ACROSS, _KICK, _KICK_IMAG = range(6 * _LANES, 12 * _LANES, _LANES)
_SHORTEST_LEAP = 8


@kernel(fastmath=True)
def propagate_dressed(
    pulses: Floats,
    first_pulse: NDArray[np.int64],
    common: Floats,
    stages: tuple[Stage, Stage],
    sensor: tuple[float, float, float, float],
    rabi_hz: Floats,
    detunings_hz: Floats,
    out: Floats,
) -> None:
    """Fill out[s, m] with the populations of shot m of signal s.

    Signal s is rows first_pulse[s] to first_pulse[s + 1] of `pulses` (start_s, duration_s, amplitude_hz),
    plus `common`: for each step, the integral of 2 pi b dt and of 2 pi b u dt, where u runs from -1/2 to 1/2.
    `stages` are the dressing and the readout. `sensor` is f_L, q, and the readout's Rabi frequency and phase.
    """
    larmor_hz, quadratic_hz, readout_hz, readout_rad = sensor
    lanes, moments = np.empty(12 * _LANES), np.empty(common.shape)
    for s in range(rabi_hz.shape[0]):
        for step in range(len(common)):
            moments[step, 0], moments[step, 1] = common[step, 0], common[step, 1]
        for p in range(first_pulse[s], first_pulse[s + 1]):
            for stage in stages:
                _add_pulse(moments, stage, pulses[p, 0], pulses[p, 1], pulses[p, 2])
        for first in range(0, rabi_hz.shape[1], _LANES):
            count = min(_LANES, rabi_hz.shape[1] - first)
            padded = (count + 7) // 8 * 8
            _prepare(lanes, padded, rabi_hz[s, first : first + count], detunings_hz[s, first : first + count])
            _drive(lanes, padded, moments, stages[0], larmor_hz, quadratic_hz, 0.0)
            for n in range(padded):
                lanes[_RABI + n] = readout_hz
            _drive(lanes, padded, moments, stages[1], larmor_hz, quadratic_hz, readout_rad)
            for n in range(count):
                x, y = lanes[_X + n], lanes[_Y + n]
                x_imag, y_imag = lanes[_X_IMAG + n], lanes[_Y_IMAG + n]
                across, spin = (
                    (x * x + y * y + x_imag * x_imag + y_imag * y_imag) / 2,
                    x * y_imag - y * x_imag,
                )
                out[s, first + n, 0] = max(across + spin, 0.0)
                out[s, first + n, 1] = lanes[_Z + n] * lanes[_Z + n] + lanes[_Z_IMAG + n] * lanes[_Z_IMAG + n]
                out[s, first + n, 2] = max(across - spin, 0.0)


@kernel(fastmath=True)
def _prepare(lanes: Floats, padded: int, rabi_hz: Floats, detunings_hz: Floats) -> None:
    for n in range(padded):
        lanes[_X + n], lanes[_Y + n], lanes[_Z + n] = math.sqrt(0.5), 0.0, 0.0
        lanes[_X_IMAG + n], lanes[_Y_IMAG + n], lanes[_Z_IMAG + n] = 0.0, -math.sqrt(0.5), 0.0
        lanes[_RABI + n] = rabi_hz[n] if n < len(rabi_hz) else 0.0
        lanes[_DETUNING + n] = detunings_hz[n] if n < len(rabi_hz) else 0.0


@kernel(fastmath=True)
def _add_pulse(moments: Floats, stage: Stage, start_s: float, duration_s: float, amplitude_hz: float) -> None:
    begin_s, end_s, first, last = stage
    if start_s >= end_s or start_s + duration_s <= begin_s:
        return
    step_s, rate = (end_s - begin_s) / (last - first), 2 * math.pi / duration_s
    area = amplitude_hz * duration_s
    for n in range(int(max(start_s - begin_s, 0.0) / step_s), last - first):
        middle = rate * (begin_s + (n + 0.5) * step_s - start_s)
        low, high = max(middle - rate * step_s / 2, 0.0), min(middle + rate * step_s / 2, 2 * math.pi)
        if low >= 2 * math.pi:
            break
        lever = (low - middle) * math.cos(low) - (high - middle) * math.cos(high)
        moments[first + n, 0] += area * (math.cos(low) - math.cos(high))
        moments[first + n, 1] += area * (lever + math.sin(high) - math.sin(low)) / (rate * step_s)


@kernel(fastmath=True)
def _drive(
    lanes: Floats,
    count: int,
    moments: Floats,
    stage: Stage,
    larmor_hz: float,
    quadratic_hz: float,
    phase_rad: float,
) -> None:
    """One RF pulse. It leaves the states in a frame turned about z, in which the drive lies along x."""
    begin_s, end_s, step, last = stage
    rad_per_hz = 2 * math.pi * (end_s - begin_s) / (last - step)
    kick_rad = rad_per_hz * quadratic_hz
    for n in range(count):
        tilt = lanes[_RABI + n] / (2 * larmor_hz)
        lanes[_ALONG + n] = rad_per_hz * (lanes[_DETUNING + n] + tilt * lanes[_RABI + n] / 2)
        lanes[_ACROSS + n] = rad_per_hz * lanes[_RABI + n] * (1 - tilt * tilt / 4)
        lanes[_KICK + n], _, _, lanes[_KICK_IMAG + n] = turn(0.0, 0.0, kick_rad * (2 - 3 * tilt * tilt))
    opening_rad, closing_rad = (
        4 * math.pi * larmor_hz * begin_s + 2 * phase_rad,
        4 * math.pi * larmor_hz * end_s + 2 * phase_rad,
    )
    _switch(lanes, count, -phase_rad, -0.5 / larmor_hz, opening_rad, kick_rad / 2)
    while step < last:
        still = step
        while quadratic_hz == 0 and still < last and moments[still, 0] == 0 and moments[still, 1] == 0:
            still += 1
        if still - step >= _SHORTEST_LEAP:
            _leap(lanes, count, still - step)
            step = still
        else:
            _step(lanes, count, moments[step, 0], moments[step, 1])
            step += 1
    _switch(lanes, count, 0.0, 0.5 / larmor_hz, closing_rad, -kick_rad / 2)


@kernel(fastmath=True)
def _switch(
    lanes: Floats, count: int, frame_rad: float, tilt_per_hz: float, counter_rad: float, kick_rad: float
) -> None:
    """Turn the frame about z, then into or out of the micromotion, and add or take back half a kick."""
    frame = math.cos(frame_rad / 2), 0.0, 0.0, math.sin(frame_rad / 2)
    x, y = tilt_per_hz * math.sin(counter_rad), tilt_per_hz * math.cos(counter_rad)
    cosine, sine = math.cos(kick_rad), math.sin(kick_rad)
    for n in range(count):
        _turn_lane(lanes, n, then(frame, turn(x * lanes[_RABI + n], y * lanes[_RABI + n], 0.0)), cosine, sine)


@kernel(fastmath=True)
def _step(lanes: Floats, count: int, area: float, moment: float) -> None:
    for n in range(count):
        x = lanes[_ACROSS + n]
        by = turn(x, moment * x * (1 + x * x / 60), lanes[_ALONG + n] + area)
        _turn_lane(lanes, n, by, lanes[_KICK + n], lanes[_KICK_IMAG + n])


@kernel(fastmath=True)
def _leap(lanes: Floats, count: int, steps: int) -> None:
    for n in range(count):
        x, z = lanes[_ACROSS + n], lanes[_ALONG + n]
        angle = max(math.sqrt(x * x + z * z), 1e-100)
        sinc = math.sin(steps * angle / 2) / angle
        _turn_lane(lanes, n, (math.cos(steps * angle / 2), sinc * x, 0.0, sinc * z), 1.0, 0.0)


@kernel(fastmath=True, inline=True)
def _turn_lane(lanes: Floats, n: int, by: Quaternion, kick_cosine: float, kick_sine: float) -> None:
    lanes[_X + n], lanes[_Y + n], z = rotate(by, lanes[_X + n], lanes[_Y + n], lanes[_Z + n])
    lanes[_X_IMAG + n], lanes[_Y_IMAG + n], z_imag = rotate(
        by, lanes[_X_IMAG + n], lanes[_Y_IMAG + n], lanes[_Z_IMAG + n]
    )
    lanes[_Z + n] = z * kick_cosine - z_imag * kick_sine
    lanes[_Z_IMAG + n] = z * kick_sine + z_imag * kick_cosine
