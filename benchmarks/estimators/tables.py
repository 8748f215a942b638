"""Outcomes as the cells of Markdown tables."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from benchmarks.estimators.trials import Outcome
from spinscope_physics.units import NT_PER_HZ

Outcomes = Sequence[Outcome]


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _share(values: Iterable[bool]) -> str:
    listed = list(values)
    return f"{np.mean(listed):.1%}" if listed else "-"


def _mean(values: Iterable[float | None], digits: int) -> str:
    defined = [value for value in values if value is not None]
    return f"{np.mean(defined):.{digits}f}" if defined else "-"


def _is_trusted(outcome: Outcome) -> bool:
    return (outcome.recovery.confidence or 0) > 0.9 and not outcome.recovery.warnings


def _choice_ms(outcomes: Outcomes) -> str:
    # The first run of a process also loads the compiled kernels.
    times_s = [time_s for outcome in outcomes[1:] for time_s in outcome.choices_s]
    return f"{1e3 * np.median(times_s):.0f}, {1e3 * max(times_s):.0f}" if times_s else "-"


COLUMNS: dict[str, Callable[[Outcomes], str]] = {
    "runs": lambda each: str(len(each)),
    "shots": lambda each: _mean((o.shots for o in each), 1),
    "right list": lambda each: _share(o.verdict.right for o in each),
    "starts held": lambda each: _share(held for o in each for held in o.verdict.starts_held),
    "sizes held": lambda each: _share(held for o in each for held in o.verdict.amplitudes_held),
    "trusted": lambda each: _share(map(_is_trusted, each)),
    "trusted but wrong": lambda each: str(sum(_is_trusted(o) and not o.verdict.right for o in each)),
    "wrong and unwarned": lambda each: str(sum(not (o.verdict.right or o.recovery.warnings) for o in each)),
    "mean confidence": lambda each: _mean((o.recovery.confidence for o in each), 2),
    "limit (nT)": lambda each: _mean(((o.recovery.detection_limit_hz or 0) * NT_PER_HZ for o in each), 1),
    "AUC": lambda each: _mean((o.auc for o in each), 4),
    "RMS (nT)": lambda each: _mean((o.rmse_nt for o in each), 1),
    "band holds": lambda each: _share(held for o in each for held in o.held_by_band),
    "ms each": lambda each: f"{1e3 * np.median([o.cpu_s for o in each]):.0f}",
    "ms a choice: median, slowest": _choice_ms,
}
