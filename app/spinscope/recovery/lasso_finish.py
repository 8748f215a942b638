"""The exact finish: once FISTA has nearly found the support, the rest of the LASSO is linear algebra.

With the signs s known on the support S, the minimum solves G_SS x = target_S - (lambda / 2) s. The finish
moves towards that point, drops an entry that reaches zero on the way, and takes in entries that break the
optimality conditions. Its answer counts only if it meets them all. Otherwise FISTA goes on from where it was.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinscope.recovery.lasso_gram import gram_entry, multiply_sparse
from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

MAX_SUPPORT = 512
"""This bounds the factor's memory. Larger supports are left to FISTA."""

# Keeps the factor finite when columns are dependent. It shortens a step, but does not move the solution.
_RIDGE = 1e-11


class Support(NamedTuple):
    """Kept from solve to solve along a path, so that a Cholesky factor is reused as far as it holds."""

    columns: NDArray[np.int64]
    counts: NDArray[np.int64]
    """How many columns there are, and how many rows of the factor are up to date."""
    factor: Floats
    """Lower triangular, with the reciprocals of its diagonal."""
    scratch: Floats


@kernel
def new_support(size: int) -> Support:
    room = min(size, MAX_SUPPORT)
    counts = np.empty(2, dtype=np.int64)
    counts[0] = counts[1] = 0
    return Support(np.empty(room, dtype=np.int64), counts, np.empty((room, room)), np.empty((5, size)))


@kernel(fastmath=True, inline=True)
def violation(x: float, pull: float, threshold: float) -> float:
    """How far one entry is from the optimality conditions. `pull` is target - G x there."""
    return abs(pull) - threshold if x == 0 else abs(pull - math.copysign(threshold, x))


@kernel(fastmath=True)
def finish(
    lags: Floats,
    target: Floats,
    goal: tuple[float, float],
    rounds: int,
    support: Support,
    guess: Floats,
    guess_product: Floats,
) -> bool:
    """Replace `guess` and its product with G by the solution, if that is found within `rounds` linear solves.

    `goal` is lambda / 2, and the tolerance on the optimality conditions.
    """
    threshold, tolerance = goal
    columns, counts, factor, scratch = support
    x, signs, product, excess, move = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for j in range(len(x)):
        x[j], product[j] = guess[j], guess_product[j]
        signs[j] = 0.0 if x[j] == 0 else math.copysign(1.0, x[j])
        excess[j] = target[j] - product[j] - threshold * signs[j]
    if not _adopt(columns, counts, x, signs, move):
        return False
    for _ in range(rounds):
        _factorise(lags, len(x), columns, counts, factor)
        _solve(factor, columns, counts[0], excess, move)
        if _move(columns, counts[0], move, x, signs, excess):
            _drop_unsigned(columns, counts, signs)
            continue
        multiply_sparse(lags, x, product)
        worst = 0.0
        for j in range(len(x)):
            worst = max(worst, violation(x[j], target[j] - product[j], threshold))
        if worst <= tolerance:
            for j in range(len(x)):
                guess[j], guess_product[j] = x[j], product[j]
            return True
        for j in range(len(x)):
            pull = target[j] - product[j]
            if signs[j] == 0 and abs(pull) - threshold >= 0.3 * worst and counts[0] < len(columns):
                signs[j], columns[counts[0]] = math.copysign(1.0, pull), j
                counts[0] += 1
            excess[j] = pull - threshold * signs[j]
    return False


@kernel
def _adopt(
    columns: NDArray[np.int64], counts: NDArray[np.int64], x: Floats, signs: Floats, sizes: Floats
) -> bool:
    """Make the support that of x. New columns go in largest first, since dropping a late one costs least."""
    _drop_unsigned(columns, counts, signs)
    for j in range(len(x)):
        sizes[j] = abs(x[j])
    kept = counts[0]
    for n in range(kept):
        sizes[columns[n]] = 0.0
    for j in range(len(x)):
        if sizes[j] > 0:
            place = counts[0]
            if place == len(columns):
                return False
            while place > kept and sizes[columns[place - 1]] < sizes[j]:
                columns[place] = columns[place - 1]
                place -= 1
            columns[place] = j
            counts[0] += 1
    return True


@kernel
def _drop_unsigned(columns: NDArray[np.int64], counts: NDArray[np.int64], signs: Floats) -> None:
    kept = 0
    for n in range(counts[0]):
        if signs[columns[n]] == 0:
            counts[1] = min(counts[1], n)
        else:
            columns[kept] = columns[n]
            kept += 1
    counts[0] = kept


@kernel(fastmath=True)
def _factorise(
    lags: Floats, size: int, columns: NDArray[np.int64], counts: NDArray[np.int64], factor: Floats
) -> None:
    ridge = _RIDGE * lags[size + 1]
    for i in range(counts[1], counts[0]):
        for j in range(i + 1):
            rest = gram_entry(lags, size, columns[i], columns[j])
            for k in range(j):
                rest -= factor[np.uint64(i), k] * factor[j, k]
            factor[i, j] = rest * factor[j, j] if j < i else 1 / math.sqrt(max(rest, 0.0) + ridge)
    counts[1] = counts[0]


@kernel(fastmath=True)
def _solve(factor: Floats, columns: NDArray[np.int64], count: int, excess: Floats, move: Floats) -> None:
    for i in range(count):
        rest = excess[columns[i]]
        for k in range(i):
            rest -= factor[i, k] * move[k]
        move[i] = rest * factor[i, i]
    for i in range(count - 1, -1, -1):
        solved = move[i] = move[i] * factor[i, i]
        for k in range(i):
            move[k] -= factor[np.uint64(i), k] * solved


@kernel(fastmath=True)
def _move(
    columns: NDArray[np.int64], count: int, move: Floats, x: Floats, signs: Floats, excess: Floats
) -> bool:
    """Go as far as the signs hold. Returns whether an entry reached zero, and takes away its sign."""
    share, blocker = 1.0, -1
    for n in range(count):
        j = columns[n]
        if signs[j] * (x[j] + share * move[n]) < 0:
            share, blocker = -x[j] / move[n], n
    for n in range(count):
        j = columns[n]
        x[j] += share * move[n]
        excess[j] *= 1 - share
        if n == blocker or (blocker >= 0 and signs[j] * x[j] <= 0 and signs[j] * move[n] < 0):
            x[j] = signs[j] = 0.0
    return blocker >= 0
