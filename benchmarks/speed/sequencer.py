"""What the sequencer and the real drivers cost a shot, without what the twins do for them."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.speed.harness import Comparison, Timing
from benchmarks.speed.report import duration
from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import AttemptSaved, Event, Phase, PhaseChanged
from spinscope.acquisition.starting import new_run
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings


class _OwnClock:
    """The CPU time of the sequencer's thread, less the camera twin's, plus the waits for the disk.

    The other two twins are servers, on threads of their own.
    """

    def __init__(self) -> None:
        self.shots_s: list[float] = []
        self._correction_s = 0.0
        self._saving_since = 0.0

    def excluding(self, call: Callable) -> Callable:
        def timed(*arguments: object) -> object:
            began = time.thread_time()
            try:
                return call(*arguments)
            finally:
                self._correction_s -= time.thread_time() - began

        return timed

    def on_event(self, event: Event) -> None:
        waited_s = time.perf_counter() - time.thread_time()
        if event == PhaseChanged(Phase.SAVING):
            self._saving_since = waited_s
        elif isinstance(event, AttemptSaved):
            self._correction_s += waited_s - self._saving_since
            self.shots_s.append(time.thread_time() + self._correction_s)


def measure() -> list[Comparison]:
    settings, clock = with_values(Settings(), {"run.seed": 1, "run.repeats": 4}), _OwnClock()
    with tempfile.TemporaryDirectory() as folder, Bench(settings) as bench:
        bench.instruments.camera.fetch = clock.excluding(bench.instruments.camera.fetch)
        sequencer = new_run(bench, settings, Path(folder))
        sequencer.listen(clock.on_event)
        sequencer.start()
        sequencer.wait()
    own_s = np.diff(clock.shots_s)
    return [
        Comparison(
            "the sequencer's own time a shot, saving included",
            Timing("Spinscope", median(own_s), setting=f"median of {len(own_s)}"),
            note="The sequencer's time is its thread's CPU time, with the drivers' client libraries "
            "and without the twins, plus its waits for the disk. "
            f"The slowest twentieth take over {duration(np.quantile(own_s, 0.95))}.",
        )
    ]
