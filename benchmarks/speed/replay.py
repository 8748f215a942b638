"""Replay of 1,000 shots, against only reading their frames."""

import tempfile
import tracemalloc
from pathlib import Path

import h5py

from benchmarks.speed.harness import Comparison, Timing, best_time
from benchmarks.speed.report import duration
from spinscope.acquisition.unattended import acquire
from spinscope.analysis.run_model import open_run
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import FRAME_NAMES


def measure() -> list[Comparison]:
    with tempfile.TemporaryDirectory() as name:
        settings = with_values(Settings(), {"run.seed": 1, "run.shots": 50, "run.repeats": 20})
        folder = acquire(settings, Path(name))
        files = sorted(folder.glob("shots/*.h5"))
        ours_s = best_time(lambda: open_run(folder).snapshot(), budget_s=6)
        reading_s = best_time(lambda: _read_frames(files), budget_s=4)
        bytes_s = best_time(lambda: sum(len(file.read_bytes()) for file in files))
        early_mb, late_mb = _held_mb(folder, (200, len(files)))
    return [
        Comparison(
            f"replay of {len(files):,} shots",
            Timing("Spinscope", ours_s),
            [Timing("h5py, only reading the frames", reading_s)],
            note=f"A replay holds {early_mb:.0f} MB after 200 shots and {late_mb:.0f} MB after 1,000. "
            f"The files are in the system's cache, from which their bare bytes take {duration(bytes_s)}.",
        )
    ]


def _read_frames(files: list[Path]) -> None:
    for path in files:
        with h5py.File(path, "r") as file:
            images = file["images/side/absorption"]
            for name in FRAME_NAMES:
                images[name][()]


def _held_mb(folder: Path, after: tuple[int, ...]) -> list[float]:
    held_mb = []

    def note(done: int, total: int) -> None:
        if done in after:
            held_mb.append(tracemalloc.get_traced_memory()[0] / 1e6)

    tracemalloc.start()
    try:
        open_run(folder, progress=note)
    finally:
        tracemalloc.stop()
    return held_mb
