"""Outcomes as the cells of Markdown tables."""

from collections.abc import Sequence

import numpy as np

from benchmarks.estimators.trials import Outcome
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings

NOISES = ("paper", "lab")


def with_noise(noise: str, **values: object) -> Settings:
    """Only the twin is told which noise it is: [recovery] keeps its defaults."""
    changes = {name.replace("__", "."): value for name, value in values.items()}
    return with_values(Settings(), {"twin.preset": noise, **changes})


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def auc(outcomes: Sequence[Outcome]) -> str:
    defined = [outcome.auc for outcome in outcomes if outcome.auc is not None]
    return f"{np.mean(defined):.4f}" if defined else "-"


def rmse_nt(outcomes: Sequence[Outcome]) -> float:
    return float(np.mean([outcome.rmse_nt for outcome in outcomes]))


def right(outcomes: Sequence[Outcome]) -> str:
    return f"{np.mean([outcome.right for outcome in outcomes]):.1%}"


def shots(outcomes: Sequence[Outcome]) -> str:
    return f"{np.mean([outcome.shots for outcome in outcomes]):.1f}"


def coverage(outcomes: Sequence[Outcome]) -> str:
    held = [pair for outcome in outcomes if outcome.case.pulses for pair in outcome.covered()]
    return "{:.1%}, {:.1%}".format(*np.mean(held, axis=0)) if held else "-"


def milliseconds(outcomes: Sequence[Outcome]) -> str:
    return f"{1e3 * np.median([outcome.cpu_s for outcome in outcomes]):.0f}"
