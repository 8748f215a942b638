"""The sensor model's time: a field is a straight line in each short cell, and RF steps within them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from spinscope.sensor.shots import Shot
from spinscope_physics.arrays import Floats

_WIDEST_CELL_S = 25e-6
_MOST_STEP_RAD = 1.6
_NODES, _WEIGHTS = (each / 2 for each in np.polynomial.legendre.leggauss(3))


@dataclass(frozen=True)
class Cells:
    """A field is an array [..., cell, 2]: its mean over each cell, and its rise across it."""

    first_s: float
    width_s: float
    count: int

    @classmethod
    def covering(cls, shots: Sequence[Shot], duration_s: float, step_s: float) -> Self:
        """The sensing time and all the RF, with two or more cells to each `step_s` of the waveform."""
        width_s = step_s / max(2, math.ceil(step_s / _WIDEST_CELL_S - 1e-9))
        edges_s = [0.0, duration_s, *(t for shot in shots for rf in shot.rf for t in (rf.start_s, rf.end_s))]
        first = math.floor(min(edges_s) / width_s)
        return cls(first * width_s, width_s, math.floor(max(edges_s) / width_s + 1e-6) + 1 - first)

    @property
    def edges_s(self) -> Floats:
        return self.first_s + self.width_s * np.arange(self.count + 1, dtype=np.float64)

    def sample(self, field_hz: Callable[[Floats], Floats]) -> Floats:
        """A smooth field. `field_hz` maps times [cell, 3] to values [..., cell, 3]."""
        values = field_hz(self.edges_s[:-1, None] + self.width_s * (0.5 + _NODES))
        return np.asarray(values @ np.column_stack([_WEIGHTS, 12 * _NODES * _WEIGHTS]))

    def from_integrals(self, once: Floats, twice: Floats) -> Floats:
        """A field of any detail, from its first and second integrals over time at `edges_s`."""
        mean = (once[..., 1:] - once[..., :-1]) / self.width_s
        moment = (once[..., 1:] + once[..., :-1]) / 2 - (twice[..., 1:] - twice[..., :-1]) / self.width_s
        return np.stack([mean, 12 / self.width_s * moment], axis=-1)

    def steps(self, shot: Shot, carrier_hz: float) -> Floats:
        """The shot's table for `rotating_propagator`: a step ends wherever a cell or an RF pulse does.

        The counter-rotating term enters to second order in e = Rabi frequency / (2 carrier). It shifts the
        resonance, weakens the drive a little, and kicks the spin by the angle e wherever the RF changes.
        """
        rows = [
            (rf.start_s, rf.end_s, rf.rabi_hz, math.radians(rf.phase_deg), rf.is_pi_half) for rf in shot.rf
        ]
        starts_s, ends_s, rabis_hz, phases, is_pi_half = np.array(rows or [(0.0, 0.0, 0.0, 0.0, False)]).T
        # In cells, and rounded, so that the end of one pulse and the start of the next are one edge.
        switches = np.round((np.concatenate([starts_s, ends_s]) - self.first_s) / self.width_s, 7)
        edges = np.union1d(switches, np.arange(math.ceil(switches.min()), switches.max()))
        where = edges.searchsorted(switches)

        def at_edges(opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
            sums = np.zeros(len(edges), np.complex128)
            np.add.at(sums, where, np.concatenate([opening, -closing]))
            return sums

        phasors_hz = rabis_hz * np.exp(1j * phases)
        counter = (1j * phasors_hz.conj() * np.exp(-4j * np.pi * carrier_hz * t) for t in (starts_s, ends_s))
        kicks = -at_edges(*counter) / (2 * carrier_hz)
        drives_hz, in_pi_half = (np.cumsum(at_edges(each, each)) for each in (phasors_hz, is_pi_half))

        # Each edge has its kick, then the stretch up to the next edge in as many parts as its drive needs.
        widths = np.diff(edges, append=edges[-1])
        parts = np.ceil(2 * np.pi * self.width_s * widths * np.abs(drives_hz) / _MOST_STEP_RAD).astype(int)
        parts, kicked = np.maximum(parts, widths > 0), np.abs(kicks) > 1e-9
        edge = np.repeat(np.arange(len(edges)), parts + kicked)
        part = np.arange(len(edge)) - edge.searchsorted(edge) - kicked[edge]
        width = np.where(part < 0, 0.0, widths[edge] / np.maximum(parts[edge], 1))
        cell = np.floor(edges[edge])
        rad_per_hz, tilt = 2 * np.pi * self.width_s * width, np.abs(drives_hz[edge]) / (2 * carrier_hz)
        turn = np.where(part < 0, kicks[edge], rad_per_hz * drives_hz[edge] * (1 - tilt**2 / 4))
        lean = 1j * np.round(np.diff(rad_per_hz * turn, append=0.0) / 12, 10)
        return np.column_stack(
            [
                turn.real,
                turn.imag,
                rad_per_hz,
                rad_per_hz * (tilt**2 * carrier_hz - shot.carrier_offset_hz),
                cell,
                edges[edge] + (part + 0.5) * width - cell - 0.5,
                width,
                np.minimum(in_pi_half.real[edge], 1),
                (rad_per_hz + np.append(rad_per_hz[1:], 0.0)[: len(edge)]) / 2,
                lean.real,
                lean.imag,
            ]
        )
