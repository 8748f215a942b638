"""The faults that the twins can suffer, and when they strike."""

import threading
from collections.abc import Sequence

import numpy as np

FAULT_DESCRIPTIONS = {
    "awg_timeout": "The generator stops answering after an upload.",
    "awg_dropped_connection": "The generator hangs up during an upload.",
    "awg_late_reply": "A reply comes only after the next query.",
    "awg_scpi_error": "The generator rejects an upload, and says so only in its error queue.",
    "daq_timeout": "The card does not answer a write.",
    "daq_dropped_connection": "The card vanishes for a moment, and its tasks die.",
    "daq_underflow": "The card stops in mid-shot, with its outputs frozen.",
    "daq_reserved": "Another program holds the card for a moment.",
    "no_mains_trigger": "The start edge never comes.",
    "coil_amplifier": "The coil's amplifier trips, and passes no current.",
    "dropped_frame": "A frame is exposed but never delivered.",
    "extra_frame": "A glitch triggers one more frame.",
    "dropped_and_extra_frame": "The camera misses a trigger and takes a glitch, so the count looks right.",
    "late_frame": "An exposure starts 5 ms after its trigger.",
    "failed_frame": "A frame arrives incomplete.",
    "camera_dropped_connection": "The camera is lost until it is connected again.",
    "no_atoms": "The trap fails to load.",
    "probe_off": "The probe laser is dark.",
    "clipped_frames": "The probe is three times too bright.",
    "bias_jump": "The bias steps by 0.7 to 1.5 kHz, and relaxes over a minute.",
}
FAULT_KINDS = tuple(FAULT_DESCRIPTIONS)


def check_kind(kind: str) -> str:
    if kind not in FAULT_KINDS:
        raise ValueError(f"there is no fault {kind!r}; choose from {', '.join(FAULT_KINDS)}")
    return kind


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
