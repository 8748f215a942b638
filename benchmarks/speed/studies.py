"""The paper's two studies: its tuning of lambda, and its figure 3. The peers are timed on a sample."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.speed.harness import Absent, Comparison, Contest, Timing
from benchmarks.speed.shot import in_lab_frame
from benchmarks.speed.spin_peers import GRID, SENSOR, spinsim_ladder
from spinscope.recovery.lasso import sine_matrix, solve_lasso_batch, solve_lasso_path
from spinscope.recovery.matched import matched_filter
from spinscope.recovery.scoring import target_of
from spinscope.sensor.shots import sine_shot
from spinscope.sequence.shot_table import ShotRow
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.studies.shot_count import study_shots
from spinscope.studies.sweeps import simulated_sweeps
from spinscope.studies.tuning import training_set, tune_lambda
from spinscope_physics.arrays import Floats

Ladder = Iterator[tuple[str, Callable[[], Floats]]]
_PAPER = with_values(Settings(), {"twin.preset": "paper"})
_SIGNALS, _SHOTS, _LAMBDAS_HZ = 1000, 60, np.geomspace(10, 0.1, 200)
_RECOVERIES, _SAMPLED_SIGNALS, _SAMPLED_SHOTS = 2 * 99 * 200, 10, 24
_MOST_EXCESS = 1e-6
"""Of the LASSO's objective over ours, as a fraction."""


def measure() -> list[Comparison]:
    with warnings.catch_warnings():
        # The loose rungs of a ladder are expected not to converge.
        warnings.simplefilter("ignore")
        return [_tuning(), _figure_3()]


def _tuning() -> Comparison:
    ours = _time_whole(lambda: tune_lambda(_PAPER, signals=_SIGNALS, lambdas=len(_LAMBDAS_HZ)))
    rng = np.random.default_rng(0)
    truths, runs = training_set(_PAPER, _SAMPLED_SHOTS, rng)
    rows = [
        ShotRow(sine_shot(run.positions[0], GRID, SENSOR), truth, rng.normal(0, 200), 0.0)
        for truth, run in zip(truths, runs, strict=True)
    ]
    exact = np.array([in_lab_frame(row) for row in rows])
    shot = Contest(lambda found: float(np.abs(found - exact).max()), 5e-3, len(rows))
    simulating = shot.time_peer("spinsim", spinsim_ladder(rows))

    problems = [(run.steps(GRID), run.values_hz) for run in runs[:_SAMPLED_SIGNALS]]
    matrices = [np.asfortranarray(sine_matrix(harmonics, GRID.points)) for harmonics, _ in problems]

    def paths(tolerance: float) -> Floats:
        pairs = zip(matrices, problems, strict=True)
        return np.array([_sklearn_path(matrix, data, _LAMBDAS_HZ, tolerance) for matrix, (_, data) in pairs])

    def objectives(found: Floats) -> Floats:
        triples = zip(matrices, problems, found, strict=True)
        return np.array([_objective(matrix, data, path, _LAMBDAS_HZ) for matrix, (_, data), path in triples])

    least = objectives(np.array([solve_lasso_path(*each, GRID.points, _LAMBDAS_HZ) for each in problems]))
    path = Contest(lambda found: float(np.max(objectives(found) / least - 1)), _MOST_EXCESS, len(problems))
    solving = path.time_peer("scikit-learn", _by_tolerance(paths), name="lasso_path")
    peers: list[Timing | Absent] = [each for each in (simulating, solving) if isinstance(each, Absent)]
    if isinstance(simulating, Timing) and isinstance(solving, Timing):
        simulating_s, solving_s = _SIGNALS * _SHOTS * simulating.seconds, _SIGNALS * solving.seconds
        parts = f"{simulating_s:.0f} s simulating, {solving_s:.0f} s solving"
        peers = [Timing(f"{simulating.name} with {solving.name}", simulating_s + solving_s, setting=parts)]
    return Comparison(
        "the paper's tuning: 1,000 signals x 200 lambdas, simulation included",
        ours,
        peers,
        note=f"Tuning: the peers' time is scaled up from {_SAMPLED_SHOTS} shots, each within 5e-3 of the lab "
        f"frame, and {_SAMPLED_SIGNALS} paths, each within 1e-6 of our objective.",
    )


def _figure_3() -> Comparison:
    sweeps, lambda_hz = simulated_sweeps(_PAPER), np.array([_PAPER.recovery.lambda_hz])
    ours = _time_whole(lambda: study_shots(sweeps))
    rng, problems, least = np.random.default_rng(0), [], []
    for sweep in sweeps:
        target = target_of(sweep.truth, GRID, sweep.settings)
        for count in range(1, GRID.points):
            shots = sweep.measurements.take(rng.permutation(GRID.points - 1)[:count])
            matrix = np.asfortranarray(sine_matrix(shots.steps(GRID), GRID.points))
            solved = solve_lasso_batch(
                shots.steps(GRID)[None], shots.values_hz[None], GRID.points, lambda_hz[0]
            )
            problems.append((matrix, shots.values_hz, target))
            least.append(_objective(matrix, shots.values_hz, solved, lambda_hz))

    def recoveries(tolerance: float, own_auc: bool) -> Floats:
        from sklearn.metrics import roc_auc_score

        found = []
        for matrix, data, target in problems:
            found.append(_sklearn_path(matrix, data, lambda_hz, tolerance))
            if own_auc:
                roc_auc_score(target.positives, matched_filter(found[-1][0], target.pulse_hz))
            else:
                target.aucs(found[-1])
        return np.array(found)

    def excess(found: Floats) -> float:
        values = [
            _objective(matrix, data, x, lambda_hz)
            for (matrix, data, _), x in zip(problems, found, strict=True)
        ]
        return float(np.max(np.divide(values, least) - 1))

    contest, peers = Contest(excess, _MOST_EXCESS, len(problems)), []
    for name, own_auc in (("lasso_path and roc_auc_score", True), ("lasso_path and our AUC", False)):
        peer = contest.time_peer(
            "scikit-learn", _by_tolerance(partial(recoveries, own_auc=own_auc)), name=name
        )
        peers.append(replace(peer, seconds=peer.seconds * _RECOVERIES) if isinstance(peer, Timing) else peer)
    return Comparison(
        "the paper's figure 3: 39,600 recoveries, each with its AUC",
        ours,
        peers,
        note="Figure 3: the peer's time is scaled up from one subset a size, within 1e-6 of our objective.",
    )


def _time_whole(call: Callable[[], object]) -> Timing:
    return replace(Contest[object](lambda _: 0.0, 0.0).time("Spinscope", call), error=None)


def _by_tolerance(run: Callable[[float], Floats]) -> Ladder:
    for exponent in range(3, 13):
        yield f"tolerance 1e-{exponent}", partial(run, 10.0**-exponent)


def _sklearn_path(matrix: Floats, data: Floats, lambdas_hz: Floats, tolerance: float) -> Floats:
    """With every check switched off. It divides the squares by twice the number of rows."""
    from sklearn import config_context
    from sklearn.linear_model import lasso_path

    lean = {"precompute": False, "copy_X": False, "check_input": False, "max_iter": 100_000}
    with config_context(skip_parameter_validation=True, assume_finite=True):
        return np.asarray(
            lasso_path(matrix, data, alphas=lambdas_hz / (2 * len(data)), tol=tolerance, **lean)[1].T
        )


def _objective(matrix: Floats, data: Floats, solutions: Floats, lambdas_hz: Floats) -> Floats:
    return np.asarray(
        np.sum((solutions @ matrix.T - data) ** 2, axis=1) + lambdas_hz * np.abs(solutions).sum(axis=1)
    )
