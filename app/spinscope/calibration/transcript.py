"""A record of what was said to the instruments, and what they answered."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from spinscope.acquisition.bench import DEVICES, Bench
from spinscope.atomic import write_whole
from spinscope.errors import InputError, writing_to
from spinscope.storage.manifest import now
from spinscope.version import VERSION


class Transcript:
    """Give `note` to `Bench(transcript=...)`. Any thread may call it."""

    def __init__(self) -> None:
        self._lines = [
            f"# Spinscope {VERSION}, {now()}. Seconds, instrument, then > for sent or < for received."
        ]
        self._start_s = time.monotonic()

    def note(self, line: str) -> None:
        self._lines.append(f"{time.monotonic() - self._start_s:8.3f} {line}")

    @contextmanager
    def listening_to(self, bench: Bench) -> Iterator[None]:
        """For a bench that is already open."""
        instruments = {device: getattr(bench.instruments, device) for device in DEVICES}
        before = {device: instrument.transcript for device, instrument in instruments.items()}
        for device, instrument in instruments.items():
            instrument.transcript = partial(self._note_from, device)
        try:
            yield
        finally:
            for device, instrument in instruments.items():
                instrument.transcript = before[device]

    def save(self, path: Path, findings: Iterable[object] = ()) -> None:
        text = "\n".join([*self._lines, *(f"# {finding}" for finding in findings)]) + "\n"
        with writing_to(path):
            if path.is_dir():
                raise InputError(f"{path}: is a folder, and the transcript needs a file's name")
            write_whole(path, text.encode(errors="backslashreplace"))

    def _note_from(self, device: str, line: str) -> None:
        self.note(f"{device} {line}")
