"""What the window asks of the open run, and what it gets back."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from spinscope.gui.state.pictures import Picture
from spinscope.recovery.result import Recovery
from spinscope.storage.choices import Choices
from spinscope.storage.library import planned_shots

if TYPE_CHECKING:
    from spinscope.analysis.results import ShotResult, Snapshot
    from spinscope.imaging.regions import Region


def name_of(number: int, shots: "tuple[ShotResult, ...]") -> str:
    """Once a shot has been taken twice, the files' numbers no longer count shots."""
    one_each = len({shot.attempt.shot_index for shot in shots if shot.attempt.accepted} - {None}) == len(
        shots
    )
    return f"{'shot' if one_each else 'attempt'} {number}"


@dataclass(frozen=True)
class Request:
    path: Path
    choices: Choices | None = None
    """None for those that are saved with the run."""
    upto: int | None = None
    """How many attempts to take in. None follows the run as it grows."""
    selected: int | None = None
    """The number of the attempt to picture. None for the last one taken in."""
    wants_history: bool = False
    wants_refined: bool = True
    opening: int = 0
    """A new number has the folder opened afresh."""


@dataclass(frozen=True)
class Milestone:
    """The recovery from the first so many shots."""

    shots: int
    auc: float | None
    confidence: float | None


@dataclass(frozen=True, eq=False)
class View:
    snapshot: "Snapshot"
    choices: Choices
    attempts: int
    """In the whole folder, of which the snapshot may have only the first."""
    newest: int
    """The number of the folder's last attempt."""
    selected: "ShotResult | None"
    picture: Picture | None
    regions: "tuple[Region, ...]"
    refined: Recovery | None = None
    """To draw beside FISTA's."""
    history: tuple[Milestone, ...] = ()

    @property
    def path(self) -> Path:
        return self.snapshot.path

    @property
    def planned(self) -> int:
        return planned_shots(self.snapshot.manifest)

    @property
    def position(self) -> str:
        """How far into the run the snapshot is."""
        shots = self.snapshot.shots
        if not shots:
            return "no shots yet" if not self.attempts else "before the first shot"
        return name_of(shots[-1].number, shots) + (f" of {self.newest}" if len(shots) < self.attempts else "")

    @property
    def provenance(self) -> str:
        """For a plot that leaves the window."""
        origin = self.snapshot.manifest.origin
        return f"{self.path.name}, {origin}, {self.position}, {self.snapshot.recovery.method}"
