"""Many runs as one table: the settings that set them apart, and their results."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from spinscope.analysis.summary import Summary, Value
from spinscope.atomic import write_whole
from spinscope.errors import writing_to
from spinscope.settings.values import format_value
from spinscope.storage.library import ListedRun

# These differ between runs that are the same experiment, or are shown anyway.
_INCIDENTAL = ("run.note", "run.folder", "run.seed", "calibration.source", "recovery.template_file")


@dataclass(frozen=True)
class ResultRow:
    run: ListedRun
    values: Mapping[str, Any]
    """Its settings by dotted name, as it is analysed."""
    summary: Summary | None
    problem: str = ""


def varying(runs: Sequence[Mapping[str, Any]]) -> list[str]:
    """The settings that are not the same in all."""
    first = runs[0] if runs else {}
    return [
        name
        for name, value in first.items()
        if name not in _INCIDENTAL
        and any(format_value(run[name]) != format_value(value) for run in runs if run[name] != value)
    ]


def setting_apart(runs: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """For each run, those of its settings that most of the runs do not share."""
    apart: list[dict[str, Any]] = [{} for _ in runs]
    for name in varying(runs):
        texts = [format_value(run[name]) for run in runs]
        counts = Counter(texts)
        for own, run, text in zip(apart, runs, texts, strict=True):
            if counts[text] <= len(runs) / 2:
                own[name] = run[name]
    return apart


def write_results(path: Path, rows: Sequence[ResultRow], settings: Sequence[str]) -> None:
    """As CSV: a line for each run, with those settings, every result and its error, and each pulse."""
    from spinscope.exchange.result_columns import as_csv

    results = [{} if row.summary is None else _flat(row.summary) for row in rows]
    columns: dict[str, list[Any]] = {
        "run": [str(row.run.path) for row in rows],
        "began_at": [row.summary.began_at if row.summary else "" for row in rows],
        "origin": [row.run.origin for row in rows],
        "finished": [int(row.run.finished) for row in rows],
        **{name: [_cell(row.values[name]) for row in rows] for name in settings},
        "method": [row.summary.method if row.summary else "" for row in rows],
    }
    for name in dict.fromkeys(name for each in results for name in each):
        columns[name] = [each.get(name, math.nan) for each in results]
    columns["warnings"] = [" ".join(row.summary.warnings) if row.summary else row.problem for row in rows]
    with writing_to(path):
        write_whole(
            path, as_csv({name: np.array(cells, dtype=object) for name, cells in columns.items()}).encode()
        )


def as_number(value: Any) -> float | None:
    """A setting's place on an axis. A list of one counts as its number."""
    if isinstance(value, tuple | list) and len(value) == 1:
        value = value[0]
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def _cell(value: Any) -> float | str:
    return format_value(value) if (number := as_number(value)) is None else number


def _flat(summary: Summary) -> dict[str, float]:
    named: dict[str, Value] = dict(summary.results)
    for number, pulse in enumerate(summary.pulses, 1):
        named |= {f"pulse_{number}_{name}": value for name, value in pulse.items()}
    flat = {}
    for name, each in named.items():
        flat[name] = each.value
        if each.sigma is not None:
            flat[f"{name}_sigma"] = each.sigma
    return flat
