"""What every instrument can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable

Transcript = Callable[[str], None]


class Instrument(ABC):
    """Making one touches nothing; `connect` does. Calls come from any thread, but one at a time.

    Every call has a deadline, and fails only with a `DeviceError` whose message says what to do.
    """

    transcript: Transcript | None = None
    """Gets a line for each command and reply."""

    def note(self, line: str) -> None:
        """Add to the transcript, if one is kept."""
        if self.transcript is not None:
            self.transcript(line)

    @abstractmethod
    def connect(self) -> str:
        """Open the connection, afresh if one is open, reach the safe state, and return the identity."""

    @abstractmethod
    def make_safe(self) -> None:
        """Stop, and turn every output off, from any state. A lost connection is reopened to do so."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the instrument. Never raises, and may be called twice."""
