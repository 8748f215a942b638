"""How the recovery improved shot by shot. Each point is worked out once."""

from typing import TYPE_CHECKING

from spinscope.gui.state.view import Milestone
from spinscope.recovery.estimators import recover
from spinscope.recovery.result import Recovery
from spinscope.recovery.scoring import score

if TYPE_CHECKING:
    from spinscope.analysis.results import Snapshot

_MOST_POINTS = 128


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
        if count := len(snapshot.measurements):
            self._note(snapshot, count, snapshot.recovery)
        return tuple(self._points[count][1] for count in _counts(snapshot) if self._has(snapshot, count))

    def extend(self, snapshot: "Snapshot") -> bool:
        """Work out one more point. False if none is missing."""
        count = next((count for count in _counts(snapshot) if not self._has(snapshot, count)), None)
        if count is None:
            return False
        first, settings = snapshot.measurements.take(slice(count)), snapshot.settings
        self._note(snapshot, count, recover(first, settings.grid.build(), settings, snapshot.recovery.method))
        return True

    def _has(self, snapshot: "Snapshot", count: int) -> bool:
        return count in self._points and self._points[count][0] == _fingerprint(snapshot, count)

    def _note(self, snapshot: "Snapshot", count: int, recovery: Recovery) -> None:
        auc = rmse_hz = None
        if snapshot.truth is not None:
            scored = score(
                recovery.field_hz, snapshot.truth, snapshot.settings.grid.build(), snapshot.settings
            )
            auc, rmse_hz = scored.auc, scored.rmse_hz
        self._points[count] = (
            _fingerprint(snapshot, count),
            Milestone(count, auc, rmse_hz, recovery.confidence),
        )


def _counts(snapshot: "Snapshot") -> list[int]:
    """The stride doubles as a run grows, so that most points stay useful."""
    total = len(snapshot.measurements)
    stride = 1 << (total // _MOST_POINTS).bit_length()
    return [*range(stride, total, stride), total] if total else []


def _fingerprint(snapshot: "Snapshot", count: int) -> int:
    first = snapshot.measurements.take(slice(count))
    return hash((first.positions.tobytes(), first.values_hz.tobytes()))
