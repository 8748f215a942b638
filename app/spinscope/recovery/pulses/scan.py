"""The kernel of the search: try one more pulse at every start, beside each of many guesses."""

import math

import numpy as np
from numpy.typing import NDArray

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

_WORST_SHOT = 25.0
"""In squared sigmas, so that one wild shot cannot hide the right guess."""


@kernel(fastmath=True)
def scan(parents: NDArray[np.intp], table: Floats, shots: Floats, gap: int, costs: Floats) -> None:
    """Fill costs[0, parent, start] with minus the log likelihood, and costs[1] if more pulses follow.

    A row of `parents` lists starts, as columns of `table`. table[0] + i table[1] is a pulse's turn Z [shot,
    start], and table[2] the variance that it brings. By first-order Magnus, P = Im(sum Z) sin(r)/r with r =
    |sum Z|: good to about 0.1, which that variance allows for. `shots` holds P less the background's, its
    variance, a typical pulse's variance, and the power of those to follow. Starts run in vector lanes.
    """
    for p in range(len(parents)):
        closed, unclosed = costs[0, p], costs[1, p]
        closed[:], unclosed[:] = 0.0, 0.0
        closed_log, unclosed_log = 0.0, 0.0
        for m in range(table.shape[1]):
            across, along, variance = 0.0, 0.0, shots[1, m] + shots[2, m]
            for start in parents[p]:
                across, along = across + table[0, m, start], along + table[1, m, start]
                variance += table[2, m, start]
            closed_log += math.log(variance)
            unclosed_log += math.log(variance + shots[3, m])
            datum, weight, looser = shots[0, m], 1 / variance, 1 / (variance + shots[3, m])
            real, imag = table[0, m], table[1, m]
            for j in range(len(closed)):
                x, y = across + real[j], along + imag[j]
                u = min(x * x + y * y, 9.0)
                error = datum - y * (1 + u * (-1 / 6 + u * (1 / 120 + u * (-1 / 5040 + u / 362880))))
                closed[j] += min(weight * error * error, _WORST_SHOT)
                unclosed[j] += min(looser * error * error, _WORST_SHOT)
        for j in range(len(closed)):
            closed[j], unclosed[j] = (closed[j] + closed_log) / 2, (unclosed[j] + unclosed_log) / 2
        for start in parents[p]:
            for j in range(max(start - gap + 1, 0), min(start + gap, len(closed))):
                closed[j], unclosed[j] = math.inf, math.inf


@kernel
def valleys(costs: Floats) -> NDArray[np.intp]:
    """The flat indices of the finite local minima of each row."""
    places, count, length = np.empty(costs.size + 1, np.intp), 0, costs.shape[1]
    for row in range(len(costs)):
        before = math.inf
        for j in range(length):
            after = costs[row, j + 1] if j + 1 < length else math.inf
            places[count] = row * length + j
            count += (costs[row, j] <= before) & (costs[row, j] < after)
            before = costs[row, j]
    return places[:count]
