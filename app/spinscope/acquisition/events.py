"""What the sequencer tells its listeners."""

from dataclasses import dataclass
from enum import StrEnum

from spinscope.storage.attempts import Attempt


class RunState(StrEnum):
    READY = "ready"
    RUNNING = "running"
    PAUSING = "pausing"
    """Finishing the shot in hand, whose cloud would otherwise be wasted."""
    PAUSED = "paused"
    FINISHED = "finished"
    ABORTED = "aborted"
    FAILED = "failed"

    @property
    def ended(self) -> bool:
        return self in (RunState.FINISHED, RunState.ABORTED, RunState.FAILED)


class Phase(StrEnum):
    """The parts of a shot, in order. Each value completes "while ..."."""

    PROGRAMMING = "programming"
    LOADING = "loading atoms"
    PLAYING = "playing the shot"
    IMAGING = "reading frames"
    SAVING = "saving"


@dataclass(frozen=True)
class StateChanged:
    state: RunState
    reason: str = ""
    """Why, where nobody asked for it; or what could not be turned off."""


@dataclass(frozen=True)
class PhaseChanged:
    phase: Phase


@dataclass(frozen=True)
class AttemptSaved:
    """Sent only once the file is on the disk for good."""

    number: int
    attempt: Attempt
    done: int
    planned: int
    """For an adaptive run, the most that it may take."""
    remaining_s: float


Event = StateChanged | PhaseChanged | AttemptSaved
