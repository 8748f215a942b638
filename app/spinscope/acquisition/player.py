"""The seam between a run and whatever plays its shots: our own drivers, or labscript."""

from collections.abc import Callable
from typing import Protocol

from spinscope.acquisition.events import Phase
from spinscope.errors import SpinscopeError
from spinscope.sequence.plan import Plan
from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.manifest import Manifest


class NeedsAttentionError(SpinscopeError):
    """No shot can be played until a person has mended something. The run pauses, and says what."""


class Player(Protocol):
    """Made from the run's claim and settings. It raises `CancelledError` once the claim is cancelled."""

    def prepare(self, plan: Plan) -> dict[str, str]:
        """Connect, and check the whole plan. Moves no output. Returns the identities of what will play."""

    def begin(self, manifest: Manifest, number: int) -> None:
        """The run has its folder, and its next attempt will have this number."""

    def play(self, attempt: Attempt, number: int, on_phase: Callable[[Phase], None]) -> AttemptData:
        """Take the shot and judge it. A bad one comes back with its reasons."""

    def close(self) -> None:
        """Called once, however the run ends."""
