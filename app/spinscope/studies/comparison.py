"""The paper's figure 2: Ramsey, the inverse DST and compressive recovery of one signal, side by side."""

from dataclasses import dataclass

import numpy as np

from spinscope.recovery.estimators import Recovery, recover
from spinscope.recovery.scoring import Score, score
from spinscope.signals import Signal
from spinscope.studies.shot_count import method_of
from spinscope.studies.sweeps import Sweep


@dataclass(frozen=True)
class Contender:
    protocol: str
    shots: int
    recovery: Recovery
    score: Score


@dataclass(frozen=True)
class Comparison:
    label: str
    origin: str
    truth: Signal
    duration_s: float
    contenders: tuple[Contender, ...]


def compare_protocols(sweep: Sweep, seed: int = 0) -> Comparison:
    """Each protocol that the sweep has the shots for. Compressive takes a random run.shots of them."""
    settings, shots, grid = sweep.settings, sweep.measurements, sweep.settings.grid.build()
    subset = shots.take(np.sort(np.random.default_rng(seed).permutation(len(shots))[: settings.run.shots]))
    entries = [
        ("ramsey", sweep.ramsey, "ramsey"),
        ("complete", shots if shots.kind == "sine" and shots.is_complete(grid) else None, "dst"),
        ("compressive", subset, method_of(sweep)),
    ]
    contenders = []
    for protocol, measurements, method in entries:
        if measurements is not None:
            recovery = recover(measurements, grid, settings, method)
            scored = score(recovery.field_hz, sweep.truth, grid, settings)
            contenders.append(Contender(protocol, len(measurements), recovery, scored))
    return Comparison(sweep.label, sweep.origin, sweep.truth, grid.duration_s, tuple(contenders))
