"""A run that is kept in no folder."""

import math
from pathlib import Path

from spinscope.storage.attempts import Attempt, AttemptData
from spinscope.storage.manifest import Manifest


class MemoryRun:
    """Stands in for a `RunWriter` and its folder. It keeps frames until its one reader has had them."""

    path = Path()
    notes = ()

    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.folder = self
        self.attempts: list[Attempt] = []
        self._unread: dict[int, AttemptData] = {}

    def save(self, data: AttemptData) -> int:
        self.attempts.append(data.attempt)
        self._unread[len(self.attempts)] = data
        return len(self.attempts)

    def update(self, **changes: object) -> None:
        self.manifest = self.manifest.replace(**changes)

    def free_mb(self) -> float:
        return math.inf

    def close(self) -> None:
        """There is no lock to let go of."""

    def read_manifest(self) -> Manifest:
        return self.manifest

    def attempt_numbers(self) -> list[int]:
        return list(range(1, len(self.attempts) + 1))

    def read_attempt(self, number: int) -> AttemptData:
        return self._unread.pop(number)
