"""FISTA's waveform is too small by design, so views draw the `refined` one beside it."""

from typing import TYPE_CHECKING

from spinscope.recovery.estimators import methods_for, recover
from spinscope.recovery.result import Progress, Recovery

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot

FISTA_SHRINKS = "FISTA shrinks: read sizes from refined, or from the listed pulses."


def unshrunk(snapshot: "Snapshot", progress: Progress | None = None) -> Recovery | None:
    """None unless the snapshot's own method is `fista`."""
    taken, settings = snapshot.measurements, snapshot.settings
    if snapshot.recovery.method != "fista" or not len(taken) or "refined" not in methods_for(taken.kind):
        return None
    return recover(taken, settings.grid.build(), settings, "refined", progress)
