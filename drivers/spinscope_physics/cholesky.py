"""Cholesky's method for kernels with small matrices, where a call to LAPACK would cost more than the work."""

import math

from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel


@kernel(fastmath=True)
def factorise(matrix: Floats) -> float:
    """Replace the lower triangle by its factor. Returns half the log of the determinant."""
    log_root = 0.0
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            # Rounding can take the last of a pivot that the rows before it almost explain.
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, 1e-14 * matrix[i, i]))
        log_root += math.log(matrix[i, i])
    return log_root


@kernel(fastmath=True)
def solve(root: Floats, vector: Floats) -> None:
    """In place, with the factor from `factorise`."""
    for i in range(len(vector)):
        for j in range(i):
            vector[i] -= root[i, j] * vector[j]
        vector[i] /= root[i, i]
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= root[j, i] * vector[j]
        vector[i] /= root[i, i]
