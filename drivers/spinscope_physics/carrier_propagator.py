"""A spin-1 state under an ideal RF carrier, with the whole lab-frame Hamiltonian."""

import math

import numpy as np

from spinscope_physics.arrays import Complexes, Floats
from spinscope_physics.jit import kernel
from spinscope_physics.rotations import (
    FROM_CARTESIAN,
    TILE,
    TO_CARTESIAN,
    Quaternion,
    apply_turns,
    kick_rate_hz,
    store_turn,
    then,
    turn,
)

NODES: Floats = (1 + np.polynomial.legendre.leggauss(4)[0]) / 2
"""Where the field is sampled in each segment, as fractions of its length."""

_NODES_TO_CUBIC = np.linalg.inv(np.vander(NODES, increasing=True)).T
# Four such steps stay well short of a cycle, so the kicks cannot fall in step with the counter-rotating term.
_MAX_COUNTER_RAD = 1.2
_MAX_STEP_RAD = 0.05
_TOLERANCE = 2e-5


def propagate_carrier(
    edges_s: Floats, drives_hz: Complexes, offsets_hz: Floats, carrier_hz: float, quadratic_hz: float
) -> Complexes:
    """The state at every edge, from m = -1, in the frame that turns with the carrier, up to a global phase.

    H/h = (f + offset(t)) Fz + q Fz^2 + 2 f_R cos(2 pi f t + phi) Fx. Between edges n and n + 1,
    f_R exp(i phi) is drives_hz[n], and the offset is the cubic through offsets_hz[n] at `NODES`.

    The change of frame is exact: the counter-rotating term stays. Each step is a Magnus expansion whose first
    two terms are integrated in closed form, so the error is of fourth order and five steps to a cycle of that
    term keep it under 1e-4. q enters by Strang splitting. Segments without RF take one exact step.
    """
    rate_hz = _step_rate_hz(edges_s, np.abs(drives_hz), offsets_hz, carrier_hz, quadratic_hz)
    vectors = np.empty((len(edges_s), 3), dtype=np.complex128)
    vectors[0] = TO_CARTESIAN[:, 2]
    cubics_hz = offsets_hz @ _NODES_TO_CUBIC
    _propagate(edges_s, drives_hz, cubics_hz, float(carrier_hz), float(quadratic_hz), rate_hz, vectors)
    return vectors @ FROM_CARTESIAN.T


def _step_rate_hz(
    edges_s: Floats, rabis_hz: Floats, offsets_hz: Floats, carrier_hz: float, quadratic_hz: float
) -> float:
    lengths_s = edges_s[1:] - edges_s[:-1]
    rabi_hz, offset_hz = float(rabis_hz.max(initial=0.0)), float(np.abs(offsets_hz).max(initial=0.0))
    driven_s = float(lengths_s @ np.sign(rabis_hz))
    if not (math.isfinite(rabi_hz + offset_hz + carrier_hz + quadratic_hz + driven_s) and carrier_hz > 0):
        raise ValueError("the fields and times must be finite, and the carrier's frequency positive")
    counter, strongest = 4 * math.pi * carrier_hz, 2 * math.pi * math.hypot(rabi_hz, offset_hz)
    # What is left of the third Magnus term, summed over the shot, is this times the step to the fourth power.
    cubed = float(lengths_s @ (rabis_hz * rabis_hz * (rabis_hz + offset_hz)))
    drift = counter**2 * (2 * math.pi) ** 3 * cubed / 3600
    return max(
        counter / _MAX_COUNTER_RAD,
        strongest / _MAX_STEP_RAD,
        math.pow(drift / _TOLERANCE, 0.25),
        4 * kick_rate_hz(rabi_hz, quadratic_hz, driven_s, _TOLERANCE),
    )


@kernel(fastmath=True)
def _propagate(
    edges_s: Floats,
    drives_hz: Complexes,
    cubics_hz: Floats,
    carrier_hz: float,
    quadratic_hz: float,
    rate_hz: float,
    vectors: Complexes,
) -> None:
    tile, phasors = np.empty(4 * TILE), np.empty(2 * TILE)
    for n in range(len(drives_hz)):
        vector, cubic = vectors[n + 1], (cubics_hz[n, 0], cubics_hz[n, 1], cubics_hz[n, 2], cubics_hz[n, 3])
        vector[0], vector[1], vector[2] = vectors[n, 0], vectors[n, 1], vectors[n, 2]
        length_s = edges_s[n + 1] - edges_s[n]
        if drives_hz[n] == 0:
            by = _phasor(length_s * (cubic[0] + cubic[1] / 2 + cubic[2] / 3 + cubic[3] / 4))
            x, y = vector[0], vector[1]
            vector[0], vector[1] = by.real * x - by.imag * y, by.imag * x + by.real * y
            vector[2] *= _phasor(quadratic_hz * length_s)
            continue
        blocks = int(length_s * rate_hz / 4) + 1
        step_s = length_s / (4 * blocks)
        for first in range(0, blocks, TILE):
            count = min(TILE, blocks - first)
            span = edges_s[n], step_s, first, count, blocks
            _fill_tile(tile, phasors, span, drives_hz[n], cubic, carrier_hz)
            apply_turns(tile, count, 8 * math.pi * quadratic_hz * step_s, vector)


@kernel(inline=True)
def _phasor(cycles: float) -> complex:
    return complex(math.cos(2 * math.pi * cycles), math.sin(2 * math.pi * cycles))


@kernel(fastmath=True)
def _fill_tile(
    tile: Floats,
    phasors: Floats,
    span: tuple[float, float, int, int, int],
    drive_hz: complex,
    cubic_hz: tuple[float, float, float, float],
    carrier_hz: float,
) -> None:
    """The turns of `count` blocks of four steps, from block `first` of a segment of `blocks`."""
    start_s, step_s, first, count, blocks = span
    rad_per_hz, width = 2 * math.pi * step_s, 0.25 / blocks
    drive, sweep = drive_hz * rad_per_hz, 2 * carrier_hz * rad_per_hz
    advance = _phasor(-2 * carrier_hz * step_s)
    counter = drive.conjugate() * _phasor(-2 * carrier_hz * (start_s + (4 * first + 0.5) * step_s))
    stride = (advance * advance) * (advance * advance)
    for n in range(count):
        phasors[n], phasors[TILE + n] = counter.real, counter.imag
        counter *= stride

    # Series in the counter-rotating term's sweep over one step: its mean, its first moment, and its
    # commutator with itself, which is the Bloch-Siegert shift.
    u, power = sweep * sweep, drive.real * drive.real + drive.imag * drive.imag
    mean = math.sin(sweep / 2) / (sweep / 2) if sweep > 0 else 1.0
    moment = sweep / 12 * (1 - u / 40 * (1 - u / 112 * (1 - u / 216)))
    shift = power * sweep / 12 * (1 - u / 20 * (1 - u / 42 * (1 - u / 72)))
    # The third Magnus term, averaged over the carrier's phase, only weakens the drive.
    terms = drive * (1 - u * power / 360), mean, moment, shift, rad_per_hz, width
    for n in range(count):
        at, counter = (4 * (first + n) + 0.5) * width, complex(phasors[n], phasors[TILE + n])
        a = _magnus_step(terms, cubic_hz, at, counter)
        b = _magnus_step(terms, cubic_hz, at + width, counter * advance)
        c = _magnus_step(terms, cubic_hz, at + 2 * width, counter * (advance * advance))
        d = _magnus_step(terms, cubic_hz, at + 3 * width, counter * (advance * advance * advance))
        store_turn(tile, n, then(then(a, b), then(c, d)))


@kernel(fastmath=True, inline=True)
def _magnus_step(
    terms: tuple[complex, float, float, float, float, float],
    cubic_hz: tuple[float, float, float, float],
    at: float,
    counter: complex,
) -> Quaternion:
    """The field's integral over a step, plus its first moment crossed with its steady part."""
    drive, mean, moment, shift, rad_per_hz, width = terms
    c0, c1, c2, c3 = cubic_hz
    z = rad_per_hz * (c0 + at * (c1 + at * (c2 + at * c3)) + width * width / 12 * (c2 + 3 * at * c3))
    moment_x, moment_y = moment * counter.imag, -moment * counter.real
    moment_z = rad_per_hz * width / 12 * (c1 + at * (2 * c2 + 3 * at * c3))
    return turn(
        drive.real + mean * counter.real + moment_y * z - moment_z * drive.imag,
        drive.imag + mean * counter.imag + moment_z * drive.real - moment_x * z,
        z + shift + moment_x * drive.imag - moment_y * drive.real,
    )
