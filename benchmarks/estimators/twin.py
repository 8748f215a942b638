"""The same estimators through the sequencer, the drivers, their twins and the images."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.estimators import tables, trials
from benchmarks.estimators.tables import NOISES, auc, heading, right, rmse_nt, row, with_noise
from spinscope.acquisition.unattended import acquire
from spinscope.analysis.run_model import open_run
from spinscope.recovery.measurements import Measurements
from spinscope.settings.schema import Settings


def through_the_twin(signals: int) -> None:
    """A run's pulses share one amplitude. `pulses` gets the first of the 60 shots that lie in its band."""
    heading("noise", "runs", "estimator", "shots", "AUC", "RMS (nT)", "right list", "intervals cover")
    for noise in NOISES:
        rng = trials.generator("twin", noise)
        runs = [_outcomes(noise, pulses, rng) for pulses in range(4) for _ in range(signals)]
        for name in runs[0]:
            each = [run[name] for run in runs]
            covers = tables.coverage(each) if name in ("pulses", "adaptive") else "-"
            row(
                noise,
                len(runs),
                name,
                tables.shots(each),
                auc(each),
                f"{rmse_nt(each):.1f}",
                right(each),
                covers,
            )


def _outcomes(noise: str, pulses: int, rng: np.random.Generator) -> dict[str, trials.Outcome]:
    settings = with_noise(
        noise,
        signal__source="random",
        signal__random_min=pulses,
        signal__random_max=pulses,
        signal__amplitude_nt=142.8 * rng.uniform(1 - trials.AMPLITUDE_SPREAD, 1 + trials.AMPLITUDE_SPREAD),
        run__seed=int(rng.integers(2**31)),
    )
    case, sixty = _run(settings)
    band = np.flatnonzero((sixty.positions >= 2000) & (sixty.positions <= 7500))[: 28 if pulses == 3 else 16]
    return {
        "fista": trials.judge(case, sixty, settings, "fista"),
        "refined": trials.judge(case, sixty, settings, "refined"),
        "pulses": trials.judge(case, sixty.take(band), settings, "pulses"),
        "adaptive": trials.judge(
            *_run(settings.replace(run=settings.run.replace(protocol="adaptive"))), settings, "pulses"
        ),
    }


def _run(settings: Settings) -> tuple[trials.Case, Measurements]:
    with tempfile.TemporaryDirectory() as folder:
        run = open_run(acquire(settings, Path(folder) / "run"))
        assert run.truth is not None
        return trials.case_of(run.truth), run.measurements()
