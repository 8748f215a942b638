"""Fringe removal: rebuilding the probe that lit the atoms from recent probes."""

import numpy as np

from spinscope.imaging import kernels
from spinscope.imaging.kernels import Singles

_PIXELS_A_PROBE = 20


class ProbeLibrary:
    """The last few probes, as vectors whose last len(light) pixels are free of atoms.

    The rebuilt probe is sum(c_k p_k), where c minimises sum((through - sum(c_k p_k))^2 / light) there.
    A new probe changes one row of the Gram matrix, so a shot costs probes x pixels, not probes^2 x pixels.
    Probes are held as differences from the first, or single precision would lose the fringes.

    The fit sees sums of `group` neighbouring pixels. Fitting single pixels gives the smoothest picture, but
    does so by leaving some broad fringes in, and it is those that change a count of atoms.
    """

    def __init__(self, capacity: int, first: Singles, light: Singles, group: int = 1) -> None:
        self._group, groups = group, len(light) // group
        self._capacity = max(1, min(capacity, groups // _PIXELS_A_PROBE))
        self._start = len(first) - groups * group
        self._weights = np.reciprocal(kernels.grouped(light, len(light) - groups * group, group))
        self._fitted: Singles = np.zeros((self._capacity + 1, groups), np.float32)
        self._fitted[0] = kernels.grouped(first, self._start, group)
        self._rows: Singles = np.zeros((self._capacity + 1, len(first)), np.float32)
        self._rows[0] = first
        self._gram = np.zeros((self._capacity + 1, self._capacity + 1))
        self._added = 0
        self._stale = {0}

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def add(self, probe: Singles) -> None:
        """Takes the place of the oldest, once the library is full."""
        slot = 1 + self._added % self._capacity
        self._added += 1
        np.subtract(probe, self._rows[0], out=self._rows[slot])
        self._fitted[slot] = kernels.grouped(self._rows[slot], self._start, self._group)
        self._stale.add(slot)

    def rebuild(self, through: Singles) -> tuple[Singles, float]:
        """The probe, and its noise variance as a share of one probe's."""
        size = len(self) + 1
        rows, fitted, gram = self._rows[:size], self._fitted[:size], self._gram[:size, :size]
        change = kernels.grouped(through, self._start, self._group) - fitted[0]
        for slot in sorted(self._stale) or [0]:
            gram[slot], products = kernels.overlaps(fitted, self._weights, fitted[slot], change)
            gram[:, slot] = gram[slot]
        self._stale.clear()
        # Probe k is row 0 plus row k.
        normal = gram[1:, 1:] + gram[0, 1:] + gram[1:, :1] + gram[0, 0]
        products += gram[0]
        # The ridge only matters where probes repeat exactly.
        normal.flat[::size] += 1e-9 * gram[0, 0] + 1e-5 * gram.diagonal()[1:]
        coefficients = np.linalg.solve(normal, products[1:] + products[0])
        mix = np.concatenate([[coefficients.sum()], coefficients]).astype(np.float32)
        return kernels.combine(rows, mix), float(coefficients @ coefficients)
