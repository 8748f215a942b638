"""Studies as records and files."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from io import StringIO
from itertools import count
from pathlib import Path
from typing import Any

from spinscope.atomic import write_whole
from spinscope.errors import InputError, writing_to
from spinscope.recovery.json_record import result_record
from spinscope.studies.arrays import PULSE_COUNTS, ArrayPoint, ArrayStudy
from spinscope.studies.comparison import Comparison
from spinscope.studies.dressings import DressingStudy
from spinscope.studies.shot_count import ShotCurve
from spinscope.studies.tuning import Tuning
from spinscope_physics.units import NT_PER_HZ

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def study_record(curve: ShotCurve, comparison: Comparison) -> dict[str, Any]:
    return {
        "source": curve.label,
        "origin": curve.origin,
        "method": curve.method,
        "subsets": curve.subsets,
        "shots": curve.shots.tolist(),
        "mean_auc": curve.mean_auc.tolist(),
        "sd_auc": curve.sd_auc.tolist(),
        "mean_rmse_nt": (curve.mean_rmse_hz * NT_PER_HZ).tolist(),
        "shots_needed": curve.shots_needed,
        "bound": curve.bound,
        "rocs": [
            {"shots": roc.shots, "fallout": roc.fallout.tolist(), "recall": roc.recall.tolist()}
            for roc in curve.rocs
        ],
        "comparison": {
            each.protocol: result_record(each.recovery, each.score, each.shots)
            for each in comparison.contenders
        },
    }


def dressing_record(study: DressingStudy) -> dict[str, Any]:
    return {
        "against": study.against,
        "values": list(study.values),
        "origin": "simulated",
        "signals": study.signals,
        "protocol": study.protocol,
        "method": study.method,
        "noise": study.noise,
        **{
            dressing: {name: [getattr(tally, name) for tally in tallies] for name in asdict(tallies[0])}
            for dressing, tallies in study.tallies.items()
        },
    }


def array_record(study: ArrayStudy) -> dict[str, Any]:
    def described(point: ArrayPoint | None) -> dict[str, Any] | None:
        return None if point is None else {"sensors": len(point.gains), **asdict(point)}

    return {
        **asdict(study),
        "origin": "simulated",
        "points": list(map(described, study.points)),
        "fewest": {str(pulses): described(study.best(pulses)) for pulses in PULSE_COUNTS},
    }


def tuning_record(tuning: Tuning) -> dict[str, Any]:
    return {
        "lambda_hz": tuning.best_hz,
        "good_range_hz": list(tuning.good_range_hz),
        "signals": tuning.signals,
        "shots": tuning.shots,
        "noise": tuning.noise,
        "lambdas_hz": tuning.lambdas_hz.tolist(),
        "mean_error_nt": (tuning.mean_error_hz * NT_PER_HZ).tolist(),
    }


def save_study_table(curves: Sequence[ShotCurve], path: Path) -> None:
    rows = (
        (curve.label, curve.origin, curve.method, *row)
        for curve in curves
        for row in zip(curve.shots, curve.mean_auc, curve.sd_auc, curve.mean_rmse_hz * NT_PER_HZ, strict=True)
    )
    _save_rows(path, ("source", "origin", "method", "shots", "mean_auc", "sd_auc", "mean_rmse_nt"), rows)


def save_dressing_table(studies: Sequence[DressingStudy], path: Path) -> None:
    headings = ("right_share", "right_low", "right_high", "mean_auc", "intervals_held", "mean_shots")
    rows = (
        (
            study.against,
            value,
            dressing,
            t.right_share,
            *t.right_range,
            t.mean_auc,
            t.intervals_held,
            t.mean_shots,
        )
        for study in studies
        for dressing, tallies in study.tallies.items()
        for value, t in zip(study.values, tallies, strict=True)
    )
    _save_rows(path, ("against", "value", "dressing", *headings), rows)


def save_array_table(study: ArrayStudy, path: Path) -> None:
    headings = ("pulses", "sensors", "right_share", "right_low", "right_high", "silent_share", "gains")
    rows = (
        (p.pulses, len(p.gains), p.right_share, *p.right_range, p.silent_share, " ".join(map(str, p.gains)))
        for p in study.points
    )
    _save_rows(path, headings, rows)


def save_tuning_table(tuning: Tuning, path: Path) -> None:
    rows = zip(tuning.lambdas_hz, tuning.mean_error_hz * NT_PER_HZ, strict=True)
    _save_rows(path, ("lambda_hz", "mean_error_nt"), rows)


def check_outputs(plot: Path | None, table: Path | None, inputs: Sequence[Path] = ()) -> None:
    """Before the work, so that none of it is lost to a slip in a name."""
    if plot is not None and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"{plot}: a plot's name ends in {', '.join(_PLOT_SUFFIXES)}")
    for path in filter(None, (plot, table)):
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist")
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        if path.resolve() in [each.resolve() for each in inputs]:
            raise InputError(f"{path}: this is one of the study's inputs, and would be overwritten")


def vacant_plot(stem: str) -> Path:
    """In the working folder, beside any earlier ones."""
    names = (Path(f"{stem}.png" if number == 1 else f"{stem}-{number}.png") for number in count(1))
    return next(name for name in names if not name.exists())


def write_output(path: Path, content: bytes) -> None:
    with writing_to(path):
        write_whole(path, content)


def _save_rows(path: Path, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows([headings, *rows])
    write_output(path, text.getvalue().encode())
