"""The same LASSO problems in other solvers. Each is handed its matrix ready made, outside the timing."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.fft import dst

from benchmarks.speed.harness import Comparison, Contest
from spinscope.recovery.lasso import sine_matrix, solve_lasso
from spinscope_physics.arrays import Floats

Ladder = Iterator[tuple[str, Callable[[], list[Floats]]]]


@dataclass(frozen=True)
class Problem:
    harmonics: Floats
    coefficients_hz: Floats
    points: int
    lambda_hz: float

    @cached_property
    def matrix(self) -> Floats:
        return np.asfortranarray(sine_matrix(self.harmonics, self.points))

    @cached_property
    def alpha(self) -> float:
        """The peers divide the squares by twice the number of rows."""
        return self.lambda_hz / (2 * len(self.harmonics))

    def solve(self) -> Floats:
        return solve_lasso(self.harmonics, self.coefficients_hz, self.points, self.lambda_hz)

    @cached_property
    def floor(self) -> float:
        """A lower bound on the objective, by duality. It holds whether or not our solution is right."""
        residual = self.coefficients_hz - self.matrix @ self.solve()
        residual *= min(1.0, self.lambda_hz / 2 / np.abs(residual @ self.matrix).max())
        return float(residual @ (2 * self.coefficients_hz - residual))

    def excess(self, x: Floats) -> float:
        """How far the objective is above its minimum at most, as a fraction."""
        objective = np.sum((self.matrix @ x - self.coefficients_hz) ** 2) + self.lambda_hz * np.abs(x).sum()
        return abs(float(objective) / self.floor - 1)


def compare(work: str, problems: Sequence[Problem]) -> Comparison:
    contest = Contest[list[Floats]](
        lambda found: max(map(Problem.excess, problems, found)), 1e-6, len(problems)
    )
    ours = contest.time("Spinscope", lambda: [problem.solve() for problem in problems])
    with warnings.catch_warnings():
        # The loose rungs of a ladder are expected not to converge.
        warnings.simplefilter("ignore")
        peers = [
            contest.time_peer("scikit-learn", _by_tolerance(_sklearn, problems), name="Lasso"),
            contest.time_peer("scikit-learn", _by_tolerance(_sklearn_path, problems), name="lasso_path"),
            contest.time_peer("celer", _by_tolerance(_celer, problems)),
            contest.time_peer("skglm", _by_tolerance(_skglm, problems)),
            contest.time_peer("pylops", _pylops(problems, fast=False), _pylops(problems, fast=True)),
        ]
    return Comparison(work, ours, peers, most_error=contest.most_error)


def _by_tolerance(solver: Callable[[Problem, float], Any], problems: Sequence[Problem]) -> Ladder:
    def run(tolerance: float) -> list[Floats]:
        return [solver(problem, tolerance) for problem in problems]

    for exponent in range(2, 15):
        yield f"tolerance 1e-{exponent}", partial(run, 10.0**-exponent)


def _sklearn(problem: Problem, tolerance: float) -> Any:
    from sklearn.linear_model import Lasso

    model = Lasso(problem.alpha, fit_intercept=False, tol=tolerance, copy_X=False)
    return model.fit(problem.matrix, problem.coefficients_hz, check_input=False).coef_


def _sklearn_path(problem: Problem, tolerance: float) -> Any:
    """The leanest public way into its coordinate descent, with every check switched off."""
    from sklearn import config_context
    from sklearn.linear_model import lasso_path

    lean = {"precompute": False, "copy_X": False, "check_input": False}
    with config_context(skip_parameter_validation=True, assume_finite=True):
        path = lasso_path(
            problem.matrix, problem.coefficients_hz, alphas=[problem.alpha], tol=tolerance, **lean
        )
    return path[1][:, 0]


def _celer(problem: Problem, tolerance: float) -> Any:
    from celer import celer_path

    path = celer_path(problem.matrix, problem.coefficients_hz, "lasso", alphas=[problem.alpha], tol=tolerance)
    return path[1][:, 0]


def _skglm(problem: Problem, tolerance: float) -> Any:
    from skglm import Lasso

    model = Lasso(problem.alpha, fit_intercept=False, tol=tolerance)
    return model.fit(problem.matrix, problem.coefficients_hz).coef_


def _pylops(problems: Sequence[Problem], *, fast: bool) -> Ladder:
    """Its FISTA, told the step, on the matrix or on a fast sine transform."""
    import pylops

    def transform(problem: Problem) -> Any:
        rows, size = problem.harmonics.astype(int) - 1, problem.points - 1

        def forward(x: Floats) -> Any:
            return dst(x, 1)[rows] / (2 * problem.points)

        def adjoint(values: Floats) -> Any:
            return dst(np.bincount(rows, values, size), 1) / (2 * problem.points)

        return pylops.FunctionOperator(forward, adjoint, len(rows), size)

    operators = [transform(problem) if fast else pylops.MatrixMult(problem.matrix) for problem in problems]

    def run(iterations: int) -> list[Floats]:
        fista = partial(pylops.optimization.sparsity.fista, niter=iterations, tol=0)
        return [
            fista(operator, each.coefficients_hz, eps=each.lambda_hz, alpha=2 * each.points)[0]
            for operator, each in zip(operators, problems, strict=True)
        ]

    # A large matrix cannot beat the transform, and would take minutes to show it.
    if fast or problems[0].points <= 1000:
        for iterations in np.geomspace(8, 2000, 32).astype(int).tolist():
            yield f"{'DST' if fast else 'matrix'}, {iterations} iterations", partial(run, iterations)
