"""The paper's tuning: the lambda with the least mean l1 error over simulated signals."""

from dataclasses import dataclass

import numpy as np

from spinscope.analysis.run_model import Progress
from spinscope.errors import InputError
from spinscope.recovery.lasso import solve_lasso_paths
from spinscope.recovery.linear import usual_lambda_hz
from spinscope.recovery.measurements import Measurements
from spinscope.sequence.coil_signal import make_signal
from spinscope.sequence.plan import planned_shot_count
from spinscope.sequence.protocols import protocol_of
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.studies.progress import Meter
from spinscope.studies.simulation import Simulator
from spinscope_physics.arrays import Floats

_SAMPLES_A_BATCH = 1_000_000
_TOLERATED = 1.1


@dataclass(frozen=True)
class Tuning:
    lambdas_hz: Floats
    mean_error_hz: Floats
    """The l1 norm of the recovery less the truth, averaged over the signals."""
    signals: int
    shots: int
    noise: str

    @property
    def best_hz(self) -> float:
        return float(self.lambdas_hz[self.mean_error_hz.argmin()])

    @property
    def good_range_hz(self) -> tuple[float, float]:
        """Where the error is within 10% of the least."""
        good_hz = self.lambdas_hz[self.mean_error_hz <= _TOLERATED * self.mean_error_hz.min()]
        return float(good_hz[0]), float(good_hz[-1])

    @property
    def doubt(self) -> str:
        """Why the best lambda should not be used, if there is a reason."""
        if self.mean_error_hz.min() >= self.mean_error_hz[-1]:
            return (
                f"No lambda does better than the largest, {self.lambdas_hz[-1]:.3g} Hz. "
                "Scan higher; or the shots are too few for FISTA to recover these signals."
            )
        if self.mean_error_hz.argmin() == 0:
            return f"The least error is at the smallest lambda, {self.lambdas_hz[0]:.3g} Hz. Scan lower."
        return ""


def tune_lambda(
    settings: Settings,
    *,
    signals: int = 1000,
    lambdas: int = 200,
    lowest_hz: float | None = None,
    highest_hz: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Tuning:
    """For the shots of [run], the pulses of [signal] and the noise of [twin].

    The scan is the paper's, 0.1 to 10 Hz, moved to suit the grid and the number of shots.
    """
    shots, grid = planned_shot_count(settings), settings.grid.build()
    centre_hz = usual_lambda_hz(max(shots, 60), grid)
    lowest_hz = centre_hz / 10 if lowest_hz is None else lowest_hz
    highest_hz = centre_hz * 10 if highest_hz is None else highest_hz
    if not 0 < lowest_hz < highest_hz < np.inf:
        raise InputError(
            f"cannot scan lambda from {lowest_hz:g} to {highest_hz:g} Hz: it must rise from above zero"
        )
    if signals < 1 or lambdas < 3:
        raise InputError(
            f"tuning needs a signal or more and three lambdas or more, not {signals} and {lambdas}"
        )
    lambdas_hz, totals_hz = np.geomspace(lowest_hz, highest_hz, lambdas), np.zeros(lambdas)
    meter, rng = Meter(signals, progress), np.random.default_rng(seed)
    batch = max(2, _SAMPLES_A_BATCH // (lambdas * grid.points))
    for first in range(0, signals, batch):
        truths, runs = training_set(settings, min(batch, signals - first), rng)
        totals_hz += l1_errors_hz(truths, runs, lambdas_hz, settings).sum(axis=0)
        meter.advance(len(truths))
    return Tuning(lambdas_hz, totals_hz / signals, signals, shots, settings.twin.preset)


def training_set(
    settings: Settings, count: int, rng: np.random.Generator
) -> tuple[list[Signal], list[Measurements]]:
    protocol, simulator, wanted = protocol_of(settings), Simulator(settings), settings.signal
    if protocol.kind == "echo":
        raise InputError(
            "run.dressing = echo: tuning is for plain shots. On echo shots FISTA picks its own lambda; "
            "to try another, set recovery.lambda_hz and run `spinscope study`."
        )
    if protocol.kind != "sine" or protocol.adaptive:
        raise InputError(
            f"run.protocol = {settings.run.protocol}: tuning needs compressive, complete or informative"
        )
    if wanted.source == "file":
        truths = [make_signal(settings, 0) or Signal()] * count
    else:
        fewest, most = 0, max(2, len(wanted.pulses_ms))
        if wanted.source == "random":
            fewest, most = wanted.random_min, wanted.random_max
        truths = [simulator.random_signal(rng, int(each)) for each in rng.integers(fewest, most + 1, count)]
    distinct = planned_shot_count(settings) // settings.run.repeats
    plans_hz = [
        rng.permutation(protocol.choose(distinct, simulator.grid, simulator.settings, rng)) for _ in truths
    ]
    return truths, simulator.sweeps(truths, np.tile(plans_hz, settings.run.repeats), rng)


def l1_errors_hz(
    truths: list[Signal], runs: list[Measurements], lambdas_hz: Floats, settings: Settings
) -> Floats:
    """[signal, lambda]."""
    grid = settings.grid.build()
    harmonics, values_hz = (
        np.array([run.steps(grid) for run in runs]),
        np.array([run.values_hz for run in runs]),
    )
    errors_hz = solve_lasso_paths(harmonics, values_hz, grid.points, lambdas_hz)
    errors_hz -= np.array([truth.field_hz(grid.times_s) for truth in truths])[:, None]
    return np.asarray(np.abs(errors_hz, out=errors_hz).sum(axis=2))
