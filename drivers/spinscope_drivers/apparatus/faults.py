"""When the twins' faults strike."""

import threading
from collections.abc import Sequence

import numpy as np

from spinscope_drivers.fault_kinds import FAULT_KINDS, check_kind


class Faults:
    """Each attempt at a shot draws at most one fault. Injected ones wait for their chance."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._rate = 0.0
        self._kinds: Sequence[str] = FAULT_KINDS
        self._injected: list[str] = []
        self.restart(np.random.default_rng(0))

    def configure(self, rate: float, kinds: Sequence[str]) -> None:
        with self._lock:
            self._rate, self._kinds = rate, kinds or FAULT_KINDS

    def restart(self, rng: np.random.Generator) -> None:
        with self._lock:
            self._rng = rng
            self._drawn: str | None = None
            self._struck: list[str] = []
            self._in_attempt = False

    def inject(self, kind: str) -> None:
        with self._lock:
            self._injected.append(check_kind(kind))

    def begin_attempt(self) -> None:
        """An attempt begins with the upload of its RF."""
        with self._lock:
            chance, choice = self._rng.random(2)
            self._drawn = self._kinds[int(choice * len(self._kinds))] if chance < self._rate else None
            self._struck = []
            self._in_attempt = True

    def join_attempt(self) -> None:
        """Begin one, unless an upload has."""
        with self._lock:
            if not self._in_attempt:
                self.begin_attempt()

    def end_attempt(self) -> tuple[str, ...]:
        """The faults that struck it."""
        with self._lock:
            self._drawn, self._in_attempt = None, False
            return tuple(self._struck)

    def strikes(self, kind: str) -> bool:
        """Whether this fault is due. Asking uses it up."""
        with self._lock:
            if self._drawn == kind:
                self._drawn = None
            elif kind in self._injected:
                self._injected.remove(kind)
            else:
                return False
            self._struck.append(kind)
            return True
