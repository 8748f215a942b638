"""FISTA on the normal equations (Beck and Teboulle), restarted when its momentum points uphill.

    trial = soft(y + (target - G y) / L, lambda / (2 L)),    y = trial + momentum (trial - x)

The objective's error falls as 1/n^2, and linearly with restarts. An iteration needs one product with G,
because G y follows from G trial and G x. L is raised to the curvature that the steps meet; for distinct,
whole harmonics that is at most the paper's 1/(2N). It stops when the optimality conditions hold to 1e-9 of
lambda.
"""

import math

import numpy as np

from spinscope.recovery.lasso_finish import MAX_SUPPORT, finish, new_support, violation
from spinscope.recovery.lasso_gram import fill_normal_equations, fourier_gram, multiply_sparse
from spinscope_physics.arrays import Floats
from spinscope_physics.jit import kernel

RUNNING, RIPE, SOLVED, STALLED, INVALID = range(5)
"""RIPE is running, and worth an exact finish."""

MAX_ITERATIONS = 100_000

_TRIAL, _TRIAL_PRODUCT, _X, _X_PRODUCT, _Y, _Y_PRODUCT = range(6)
_THRESHOLD, _TOLERANCE, _CURVATURE, _AGE, _ITERATION, _RIPE_AT = range(6)
_COLD_ITERATIONS = 4
# In units of G's mean diagonal. Sparse steps meet about this much, so few have to be taken again.
_FIRST_CURVATURE = 1.4


@kernel(fastmath=True)
def solve_directly(
    harmonics: Floats, coefficients_hz: Floats, weights: Floats, lambdas_hz: Floats, out: Floats
) -> int:
    """For small N, wholly compiled. out[p, n] is for problem p at lambda n, and starts from out[p, n - 1].

    out[p, 0] holds the first start. Returns the worst status.
    """
    size, worst = out.shape[2], SOLVED
    lags, target, work, state = np.empty(3 * size + 3), np.empty(size), np.empty((6, size)), np.empty(6)
    trial, trial_product, x, x_product = work[_TRIAL], work[_TRIAL_PRODUCT], work[_X], work[_X_PRODUCT]
    support = new_support(size)
    for p in range(out.shape[0]):
        fill_normal_equations(harmonics[p], coefficients_hz[p], weights[p], lags, target)
        support.counts[0] = support.counts[1] = 0
        for j in range(size):
            x[j] = out[p, 0, j]
        multiply_sparse(lags, x, x_product)
        for n in range(len(lambdas_hz)):
            status = _begin(lags, target, lambdas_hz[n], work, state)
            while status < SOLVED:
                multiply_sparse(lags, trial, trial_product)
                status = _iterate(target, work, state)
                rounds = _rounds_to_try(harmonics.shape[1], x, state) if status == RIPE else 0
                goal = state[_THRESHOLD], state[_TOLERANCE]
                if rounds and finish(lags, target, goal, rounds, support, x, x_product):
                    status = SOLVED
            worst = max(worst, status)
            for j in range(size):
                out[p, n, j] = x[j]
    return worst


def solve_by_fft(
    harmonics: Floats, coefficients_hz: Floats, weights: Floats, lambdas_hz: Floats, out: Floats
) -> int:
    """As `solve_directly`, for large N: an iteration costs N log N."""
    size, worst = out.shape[2], SOLVED
    work, state = np.empty((6, size)), np.empty(6)
    x, x_product = work[_X], work[_X_PRODUCT]
    for p in range(len(out)):
        if not np.isfinite(harmonics[p] + coefficients_hz[p] + weights[p]).all():
            return INVALID
        gram, support = (
            fourier_gram(harmonics[p], coefficients_hz[p], weights[p], size + 1),
            new_support(size),
        )
        x[:] = out[p, 0]
        gram.multiply(x, x_product)
        for n, lambda_hz in enumerate(lambdas_hz):
            status = _begin(gram.lags, gram.target, lambda_hz, work, state)
            while status < SOLVED:
                gram.multiply(work[_TRIAL], work[_TRIAL_PRODUCT])
                status = _iterate(gram.target, work, state)
                rounds = _rounds_to_try(harmonics.shape[1], x, state) if status == RIPE else 0
                goal = state[_THRESHOLD], state[_TOLERANCE]
                if rounds and finish(gram.lags, gram.target, goal, rounds, support, x, x_product):
                    status = SOLVED
            worst, out[p, n] = max(worst, status), x
    return worst


@kernel(fastmath=True)
def _begin(lags: Floats, target: Floats, lambda_hz: float, work: Floats, state: Floats) -> int:
    """Start from x, with no momentum."""
    size, largest, total, warm = len(target), 0.0, 0.0, False
    for j in range(size):
        largest = max(largest, abs(target[j]))
        total += target[j] + work[_X, j]
        warm |= work[_X, j] != 0
        work[_Y, j], work[_Y_PRODUCT, j] = work[_X, j], work[_X_PRODUCT, j]
    if not (abs(total + lambda_hz + lags[size + 1]) < math.inf and lambda_hz >= 0):
        return INVALID
    if largest <= lambda_hz / 2:
        for j in range(size):
            work[_X, j] = work[_X_PRODUCT, j] = 0.0
        return SOLVED
    state[_THRESHOLD], state[_TOLERANCE] = lambda_hz / 2, 0.5e-9 * lambda_hz + 1e-12 * largest
    state[_CURVATURE], state[_AGE], state[_ITERATION] = _FIRST_CURVATURE * lags[size + 1], 0, 0
    state[_RIPE_AT] = math.inf if lambda_hz == 0 else 1 if warm else _COLD_ITERATIONS
    _propose(target, work, state)
    return RUNNING


@kernel(fastmath=True)
def _propose(target: Floats, work: Floats, state: Floats) -> None:
    step = 1 / state[_CURVATURE]
    shrink = step * state[_THRESHOLD]
    for j in range(len(target)):
        moved = work[_Y, j] + step * (target[j] - work[_Y_PRODUCT, j])
        work[_TRIAL, j] = moved - shrink if moved > shrink else moved + shrink if moved < -shrink else 0.0


@kernel(fastmath=True)
def _iterate(target: Floats, work: Floats, state: Floats) -> int:
    """Given G trial, accept the trial or shorten the step, and propose the next."""
    threshold, tolerance = state[_THRESHOLD], state[_TOLERANCE]
    length = bend = uphill = unmet = 0.0
    for j in range(len(target)):
        trial, product = work[_TRIAL, j], work[_TRIAL_PRODUCT, j]
        stride = trial - work[_Y, j]
        length += stride * stride
        bend += stride * (product - work[_Y_PRODUCT, j])
        uphill -= stride * (trial - work[_X, j])
        unmet += 1.0 if violation(trial, target[j] - product, threshold) > tolerance else 0.0
    state[_ITERATION] += 1
    if unmet > 0 and bend > state[_CURVATURE] * length:
        state[_CURVATURE] = 1.05 * bend / length
    else:
        state[_AGE] = 0 if uphill > 0 else state[_AGE] + 1
        momentum = state[_AGE] / (state[_AGE] + 3)
        for row in range(2):
            new, old, ahead = work[_TRIAL + row], work[_X + row], work[_Y + row]
            for j in range(len(target)):
                ahead[j], old[j] = new[j] + momentum * (new[j] - old[j]), new[j]
        if unmet == 0:
            return SOLVED
    _propose(target, work, state)
    if state[_ITERATION] >= MAX_ITERATIONS:
        return STALLED
    return RIPE if state[_ITERATION] >= state[_RIPE_AT] else RUNNING


@kernel
def _rounds_to_try(rows: int, x: Floats, state: Floats) -> int:
    """Tries at a finish grow rarer and longer as the iterations mount, so they never take all the time."""
    iteration = int(state[_ITERATION])
    state[_RIPE_AT] = iteration + max(_COLD_ITERATIONS, iteration // 2)
    rounds, count = 12 + iteration // 2, 0
    for j in range(len(x)):
        count += x[j] != 0
    # The solution needs no more columns than there are rows, and dropping each of the rest takes a round.
    return 0 if count - rows > rounds // 4 or count > MAX_SUPPORT else rounds
