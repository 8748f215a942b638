"""Fringe removal: rebuilding the probe that lit the atoms from recent probes."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dposv

from spinscope.imaging.layout import Singles
from spinscope_drivers.arrays import Floats

_PIXELS_A_PROBE = 20


class ProbeLibrary:
    """The last few probes, as vectors whose `fitted` part is free of atoms.

    The rebuilt probe is sum(c_k p_k), where c minimises sum((through - sum(c_k p_k))^2 / light) over that part.
    A new probe changes one row of the Gram matrix, so a shot costs probes x pixels, not probes^2 x pixels.
    Probes are held as differences from the first: they are so alike that single precision would lose the fringes.
    """

    def __init__(self, capacity: int, first: Singles, fitted: slice, light: Singles) -> None:
        self._capacity = max(1, min(capacity, len(light) // _PIXELS_A_PROBE))
        self._fitted = fitted
        self._weights = 1 / light
        self._rows: NDArray[np.float32] = np.zeros((self._capacity + 1, len(first)), np.float32)
        self._rows[0] = first
        self._gram = np.zeros((self._capacity + 1, self._capacity + 1))
        self._gram[0, 0] = first[fitted].astype(float) ** 2 @ self._weights
        self._added = 0

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def add(self, probe: Singles) -> None:
        """Takes the place of the oldest, once the library is full."""
        slot = 1 + self._added % self._capacity
        self._added += 1
        np.subtract(probe, self._rows[0], out=self._rows[slot])
        products = self._products(self._rows[slot])
        self._gram[slot, : len(products)] = self._gram[: len(products), slot] = products

    def rebuild(self, through: Singles) -> tuple[Singles, float]:
        """The probe, and its noise variance as a share of one probe's."""
        size = len(self) + 1
        gram = self._gram[:size, :size]
        # Probe k is row 0 plus row k.
        overlaps = gram[1:, 1:] + gram[0, 1:] + gram[1:, :1] + gram[0, 0]
        products = self._products(through - self._rows[0]) + gram[0]
        # The ridge only matters where probes repeat exactly.
        overlaps.flat[::size] += 1e-9 * gram[0, 0] + 1e-6 * gram.diagonal()[1:]
        coefficients: Floats = dposv(overlaps, products[1:] + products[0])[1]
        mix = np.concatenate([[coefficients.sum()], coefficients]).astype(np.float32)
        return mix @ self._rows[:size], float(coefficients @ coefficients)

    def _products(self, vector: Singles) -> Floats:
        weighted = vector[self._fitted] * self._weights
        return (self._rows[: len(self) + 1, self._fitted] @ weighted).astype(float)
