import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.fft import dst
from sklearn.linear_model import Lasso

from spinscope.recovery.lasso import (
    sine_matrix,
    solve_lasso,
    solve_lasso_batch,
    solve_lasso_path,
    solve_lasso_paths,
)

ROWS = {
    "distinct": lambda rng, n: rng.choice(np.arange(1.0, n), 6 * n // 10, replace=False),
    "repeated": lambda rng, n: rng.integers(1, n, 3 * n // 2).astype(float),
    "fractional": lambda rng, n: rng.uniform(1, n - 1, 6 * n // 10),
    "aliased": lambda rng, n: rng.integers(-n, 3 * n, n).astype(float),
}
# 100 is solved directly and the others by FFT, which folds odd and even lengths differently.
SIZES = [100, 401, 404]


def problem(rows, points, seed=0):
    rng = np.random.default_rng(seed)
    harmonics = ROWS[rows](rng, points) if isinstance(rows, str) else np.asarray(rows, dtype=float)
    field_hz = rng.normal(0, 50, points - 1)
    field_hz[rng.integers(0, points - 1, 6)] = rng.normal(0, 1000, 6)
    noise_hz = rng.normal(0, 30 / points, len(harmonics))
    return harmonics, sine_matrix(harmonics, points) @ field_hz + noise_hz


def assert_optimal(x, harmonics, coefficients_hz, lambda_hz, weights=1.0):
    matrix = sine_matrix(harmonics, len(x) + 1)
    pull = 2 * matrix.T @ (weights * (coefficients_hz - matrix @ x))
    gaps = np.where(x == 0, np.abs(pull) - lambda_hz, np.abs(pull - lambda_hz * np.sign(x)))
    assert gaps.max() <= 1e-8 * lambda_hz + 1e-10


def test_the_matrix_is_the_papers_sine_transform():
    x = np.random.default_rng(0).normal(size=99)
    np.testing.assert_allclose(sine_matrix(np.arange(1.0, 100), 100) @ x, dst(x, 1) / 200, atol=1e-14)


@pytest.mark.parametrize("points", SIZES)
@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("weighted", [False, True])
def test_it_is_optimal_and_agrees_with_coordinate_descent(rows, points, weighted):
    k, m = problem(rows, points)
    weights = np.exp(np.random.default_rng(1).uniform(-4, 2, len(k))) if weighted else np.ones(len(k))
    lambda_hz, root = 104 / points, np.sqrt(weights)
    x = solve_lasso(k, m, points, lambda_hz, weights=weights if weighted else None)
    assert np.count_nonzero(x) >= 3
    assert_optimal(x, k, m, lambda_hz, weights)
    peer = Lasso(lambda_hz / (2 * len(k)), fit_intercept=False, tol=1e-13, max_iter=100_000)
    np.testing.assert_allclose(x, peer.fit(sine_matrix(k, points) * root[:, None], m * root).coef_, atol=1e-4)


def test_it_is_where_the_papers_plain_fista_goes():
    k, m = problem("distinct", 100)
    matrix, x, y, t = sine_matrix(k, 100), np.zeros(99), np.zeros(99), 1.0
    for _ in range(2000):
        moved = y - 100 * 2 * matrix.T @ (matrix @ y - m)
        new, later = np.sign(moved) * np.maximum(np.abs(moved) - 104, 0), (1 + np.sqrt(1 + 4 * t * t)) / 2
        x, y, t = new, new + (t - 1) / later * (new - x), later
    np.testing.assert_allclose(solve_lasso(k, m, 100, 1.04), x, atol=1e-5)


@pytest.mark.parametrize("seed", range(150))
def test_it_is_optimal_on_hard_problems_from_any_start(seed):
    rng = np.random.default_rng(seed)
    points = int(rng.integers(4, 130))
    count = int(rng.integers(1, 2 * points))
    clustered, even, low = (
        rng.uniform(0.2, 0.3, count) * points,
        2 * rng.integers(0, points, count),
        rng.integers(1, 4, count),
    )
    k, m = problem((clustered, even, low)[seed % 3], points, seed)
    weights, lambda_hz = rng.exponential(1, count) * (rng.random(count) > 0.2), 10 ** rng.uniform(-4, 1)
    start = rng.normal(0, 500, points - 1) if seed % 2 else None
    assert_optimal(
        solve_lasso(k, m, points, lambda_hz, weights=weights, start=start), k, m, lambda_hz, weights
    )


def test_mirror_images_that_the_rows_cannot_tell_apart_share_the_field():
    k = np.arange(2.0, 100, 2)
    x = solve_lasso(k, 1000 * sine_matrix(k, 100)[:, 20], 100, 1.04)
    assert x[20] > 300
    np.testing.assert_allclose(x, -x[::-1], atol=0.1)


@pytest.mark.parametrize(("rows", "points"), [*((rows, 100) for rows in ROWS), ("repeated", 900)])
def test_lambda_zero_gives_the_least_squares_solution_of_least_norm(rows, points):
    k, m = problem(rows, points)
    x = solve_lasso(k, m, points, 0.0, start=np.full(points - 1, 50.0))
    assert_optimal(x, k, m, 0.0)
    np.testing.assert_allclose(x, np.linalg.pinv(sine_matrix(k, points), rcond=1e-10) @ m, atol=1e-4)


@pytest.mark.parametrize("points", [100, 405])
@pytest.mark.parametrize("lambda_hz", [0.0, 1.04])
def test_rows_that_say_nothing_give_zero(points, lambda_hz):
    start, zero = np.ones(points - 1), np.zeros(points - 1)
    for k, m, w in ([[], [], []], [[0.0], [5.0], [1.0]], [[3.0], [0.0], [1.0]], [[3.0], [5.0], [0.0]]):
        np.testing.assert_array_equal(
            solve_lasso(k, m, points, lambda_hz, weights=np.array(w), start=start), zero
        )


@pytest.mark.parametrize("points", [100, 405])
def test_a_path_in_any_order_equals_single_solves(points):
    k, m = problem("distinct", points)
    lambdas_hz = (
        np.random.default_rng(0).permutation([0, 1, 1, 1e4, *np.geomspace(0.1, 10, 40)]) * 100 / points
    )
    singles = [solve_lasso(k, m, points, lambda_hz) for lambda_hz in lambdas_hz]
    np.testing.assert_allclose(solve_lasso_path(k, m, points, lambdas_hz), singles, atol=1e-4)


def test_batches_equal_single_solves_and_zero_weights_drop_rows():
    k, m = np.array([problem("distinct", 100, seed) for seed in range(250)]).transpose(1, 0, 2)
    counts = 30 + np.arange(250) % 31
    weights = (np.arange(60) < counts[:, None]).astype(float)
    with ThreadPoolExecutor(4) as pool:
        singles = list(pool.map(lambda k, m, n: solve_lasso(k[:n], m[:n], 100, 1.04), k, m, counts))
    np.testing.assert_allclose(solve_lasso_batch(k, m, 100, 1.04, weights=weights), singles, atol=1e-4)
    paths = solve_lasso_paths(k, m, 100, np.array([0.5, 1.04, 3.0]), weights=weights)
    np.testing.assert_allclose(paths[:, 1], singles, atol=1e-4)
    assert solve_lasso_batch(k[:0], m[:0], 100, 1.04).shape == (0, 99)
    assert solve_lasso_path(k[0], m[0], 100, np.zeros(0)).shape == (0, 99)


def test_ten_thousand_points_need_no_matrix():
    rng, points, lambda_hz = np.random.default_rng(0), 10_000, 0.0104
    field_hz = rng.normal(0, 50, points - 1) + 1000 * (rng.random(points - 1) < 0.06)
    rows = rng.choice(points - 1, 6000, replace=False)
    m = dst(field_hz, 1)[rows] / (2 * points)
    x = solve_lasso(rows + 1.0, m, points, lambda_hz)
    pull = dst(np.bincount(rows, m - dst(x, 1)[rows] / (2 * points), points - 1), 1) / points
    np.testing.assert_allclose(pull[x != 0], lambda_hz * np.sign(x[x != 0]), rtol=1e-8)
    assert np.abs(pull).max() <= lambda_hz * (1 + 1e-8)
    tracemalloc.start()
    solve_lasso(rows + 1.0, m, points, lambda_hz)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8e6


@pytest.mark.parametrize("points", [100, 405])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"coefficients_hz": [1.0]}, "shape"),
        ({"coefficients_hz": [1.0, np.nan]}, "finite"),
        ({"coefficients_hz": [1.0, np.nan], "lambda_hz": 0.0}, "finite"),
        ({"harmonics": [1.0, np.inf]}, "finite"),
        ({"lambda_hz": -1.0}, "negative"),
        ({"weights": [1.0, -1.0]}, "negative"),
        ({"weights": [1.0, np.nan]}, "finite"),
    ],
)
def test_bad_problems_are_refused(points, change, cause):
    good = {"harmonics": [1.0, 2.0], "coefficients_hz": [1.0, 2.0], "points": points, "lambda_hz": 1.0}
    with pytest.raises(ValueError, match=cause):
        solve_lasso(**good | change)
