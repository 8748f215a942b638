"""The paper's figure 3: how the AUC grows with the number of shots, over random subsets of one sweep."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinscope.analysis.run_model import Progress
from spinscope.errors import InputError
from spinscope.recovery.estimators import resolve_method, waveform_hz
from spinscope.recovery.lasso import solve_lasso_batch
from spinscope.recovery.scoring import Target, shot_bound, target_of
from spinscope.studies.progress import Meter
from spinscope.studies.sweeps import Sweep
from spinscope_physics.arrays import Floats

GOOD_AUC = 0.99
ROC_SHOTS = (20, 60)
_FALLOUT = np.linspace(0, 1, 201)
_MOST_COUNTS, _MOST_SLOW_COUNTS = 100, 10
_SAMPLES_A_BATCH = 50_000


@dataclass(frozen=True)
class MeanRoc:
    shots: int
    fallout: Floats
    recall: Floats
    """The mean over the subsets, at each fallout."""


@dataclass(frozen=True)
class ShotCurve:
    label: str
    origin: str
    method: str
    subsets: int
    shots: NDArray[np.intp]
    mean_auc: Floats
    sd_auc: Floats
    mean_rmse_hz: Floats
    rocs: tuple[MeanRoc, ...]
    bound: int | None
    """The shots that theory asks for. None for a signal that is not made of pulses."""

    @property
    def shots_needed(self) -> int | None:
        """The fewest from which the mean AUC stays at 0.99 or more."""
        good = np.logical_and.accumulate(self.mean_auc[::-1] >= GOOD_AUC)[::-1]
        return int(self.shots[good][0]) if good.any() else None


def study_shots(
    sweeps: Sequence[Sweep],
    *,
    subsets: int = 200,
    shots: Sequence[int] | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[ShotCurve]:
    """A curve for each sweep, by its recovery.method. `shots` defaults to a spread of counts."""
    if subsets < 1:
        raise InputError(f"a study needs one subset or more, not {subsets}")
    plans = [(sweep, _target(sweep), _counts(sweep, shots)) for sweep in sweeps]
    meter = Meter(subsets * sum(len(counts) for _, _, counts in plans), progress)
    return [_curve(*plan, subsets, seed, meter) for plan in plans]


def method_of(sweep: Sweep) -> str:
    return resolve_method(sweep.settings.recovery.method, sweep.measurements.kind, complete=False)


def _target(sweep: Sweep) -> Target:
    target = target_of(sweep.truth, sweep.settings.grid.build(), sweep.settings)
    if not target.has_auc:
        raise InputError(
            f"{sweep.label}: the matched filter finds no pulse in the signal, so its AUC is undefined. "
            "Check signal.pulses_ms, or for a waveform recovery.template_file."
        )
    return target


def _counts(sweep: Sweep, wanted: Sequence[int] | None) -> NDArray[np.intp]:
    total = len(sweep.measurements)
    if wanted is not None:
        if not wanted or min(wanted) < 1 or max(wanted) > total:
            raise InputError(f"{sweep.label} has {total} shots, so a subset has from 1 to {total}")
        return np.unique(np.array(wanted, dtype=np.intp))
    if method_of(sweep) in ("fista", "dst") and sweep.measurements.kind != "echo":
        spread = np.linspace(1, total, _MOST_COUNTS)
    else:
        spread = np.geomspace(min(4, total), min(total, 0.6 * sweep.settings.grid.points), _MOST_SLOW_COUNTS)
    return np.union1d(np.rint(spread), [count for count in ROC_SHOTS if count <= total]).astype(np.intp)


def _curve(
    sweep: Sweep, target: Target, counts: NDArray[np.intp], subsets: int, seed: int, meter: Meter
) -> ShotCurve:
    grid, method, total = sweep.settings.grid.build(), method_of(sweep), len(sweep.measurements)
    batched = method == "fista" and sweep.measurements.kind == "sine"
    batch = max(1, _SAMPLES_A_BATCH // max(grid.points, total)) if batched else 1
    aucs, errors_hz = np.empty((2, len(counts), subsets))
    recalls = {count: np.zeros(len(_FALLOUT)) for count in ROC_SHOTS if count in counts}
    for row, count in enumerate(counts.tolist()):
        rng = np.random.default_rng([seed, count])
        for first in range(0, subsets, batch):
            part = slice(first, min(first + batch, subsets))
            chosen = rng.random((part.stop - first, total)).argsort(axis=1)[:, :count]
            fields_hz = _batch_fista(sweep, chosen) if batched else _one_recovery(sweep, chosen[0], method)
            aucs[row, part] = target.aucs(fields_hz)
            errors_hz[row, part] = np.sqrt(np.mean((fields_hz - target.field_hz) ** 2, axis=1))
            if count in recalls:
                for roc in map(target.roc, fields_hz):
                    recalls[count] += np.interp(_FALLOUT, roc.fallout, roc.recall) / subsets
            meter.advance(len(chosen))
    pulses = sweep.truth.pulses
    return ShotCurve(
        sweep.label,
        sweep.origin,
        method,
        subsets,
        counts,
        aucs.mean(axis=1),
        aucs.std(axis=1),
        errors_hz.mean(axis=1),
        tuple(
            MeanRoc(count, np.append(0.0, _FALLOUT), np.append(0.0, each)) for count, each in recalls.items()
        ),
        shot_bound(len(pulses), grid, pulses[0].duration_s) if pulses and not sweep.truth.trace else None,
    )


def _batch_fista(sweep: Sweep, chosen: NDArray[np.intp]) -> Floats:
    grid, shots = sweep.settings.grid.build(), sweep.measurements
    lambda_hz = sweep.settings.recovery.lambda_hz
    return solve_lasso_batch(shots.steps(grid)[chosen], shots.values_hz[chosen], grid.points, lambda_hz)


def _one_recovery(sweep: Sweep, chosen: NDArray[np.intp], method: str) -> Floats:
    in_order_taken = sweep.measurements.take(np.sort(chosen))
    return waveform_hz(in_order_taken, sweep.settings.grid.build(), sweep.settings, method)[None]
