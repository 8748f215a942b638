"""How the recovery improved shot by shot. Each point is worked out once."""

from typing import TYPE_CHECKING

import numpy as np

from spinscope.gui.state.view import Milestone
from spinscope.recovery.estimators import recover, waveform_hz
from spinscope.recovery.result import Progress
from spinscope.recovery.scoring import score
from spinscope_physics.arrays import Floats

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot
    from spinscope.recovery.measurements import Measurements

_MOST_POINTS = 128
# A confidence needs a whole recovery, which can cost a hundred times what the waveform does.
_MOST_CONFIDENCES = 16


class History:
    def __init__(self) -> None:
        self._context: object = None
        # Under the count of shots, with a hash of them: an exclusion or a retake changes what came first.
        self._points: dict[int, tuple[int, Milestone]] = {}

    def known(self, snapshot: "Snapshot") -> tuple[Milestone, ...]:
        """The points so far, up to the snapshot's own."""
        context = (snapshot.settings, snapshot.truth)
        if context != self._context:
            self._context, self._points = context, {}
        if count := len(snapshot.used):
            self._note(snapshot, count, snapshot.recovery.field_hz, snapshot.recovery.confidence)
        return tuple(self._points[count][1] for count in _counts(snapshot) if self._has(snapshot, count))

    def extend(self, snapshot: "Snapshot", progress: Progress) -> bool:
        """Work out one more point. False if none is missing."""
        count = next((count for count in _counts(snapshot) if not self._has(snapshot, count)), None)
        if count is None:
            return False
        first, settings = _first(snapshot, count), snapshot.settings
        grid, method = settings.grid.build(), snapshot.recovery.method
        if count % _stride(snapshot, _MOST_CONFIDENCES) == 0 or method == "pulses":
            recovery = recover(first, grid, settings, method, progress)
            self._note(snapshot, count, recovery.field_hz, recovery.confidence)
        else:
            self._note(snapshot, count, waveform_hz(first, grid, settings, method), None)
        return True

    def _has(self, snapshot: "Snapshot", count: int) -> bool:
        return count in self._points and self._points[count][0] == _fingerprint(snapshot, count)

    def _note(self, snapshot: "Snapshot", count: int, field_hz: Floats, confidence: float | None) -> None:
        truth, settings = snapshot.truth, snapshot.settings
        auc = None if truth is None else score(field_hz, truth, settings.grid.build(), settings).auc
        self._points[count] = (_fingerprint(snapshot, count), Milestone(count, auc, confidence))


def _stride(snapshot: "Snapshot", most: int) -> int:
    """It doubles as a run grows, so that most points stay useful."""
    return 1 << (len(snapshot.used) // most).bit_length()


def _counts(snapshot: "Snapshot") -> list[int]:
    """With no truth there is no AUC, and only the points with a confidence are worth having."""
    total = len(snapshot.used)
    stride = _stride(snapshot, _MOST_CONFIDENCES if snapshot.truth is None else _MOST_POINTS)
    return [*range(stride, total, stride), total] if total else []


def _first(snapshot: "Snapshot", count: int) -> "Measurements":
    """Of that many shots. One shot of an array gives several."""
    taken = snapshot.measurements
    if (numbers := taken.shot_numbers) is None:
        return taken.take(slice(count))
    return taken.take(np.isin(numbers, np.unique(numbers)[:count]))


def _fingerprint(snapshot: "Snapshot", count: int) -> int:
    first = _first(snapshot, count)
    return hash((first.positions.tobytes(), first.values_hz.tobytes()))
