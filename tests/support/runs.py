"""Short simulated runs, and ways to watch them."""

import threading
from contextlib import contextmanager

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import AttemptSaved, PhaseChanged, RunState, StateChanged
from spinscope.acquisition.starting import new_run
from spinscope_drivers.apparatus.lab import Outputs
from tests.support.settings import settings_with

PATIENCE_S = 120
SAFE = Outputs(rf_on=False, coil_v=0.0, lines=0)
# Long enough that a busy machine is never taken for a fault.
PATIENT = dict.fromkeys(
    ("awg__timeout_s", "daq__timeout_s", "camera__timeout_s", "timing__mains_timeout_s"), 20
)


def short_run(**values):
    return settings_with(**{"run__shots": 3, "run__seed": 1, **PATIENT, **values})


class Watched:
    """A sequencer with a record of its events."""

    def __init__(self, sequencer, bench):
        self.sequencer, self.bench, self.lab = sequencer, bench, bench.instruments.lab
        self.events = []
        self._arrived = threading.Condition()
        sequencer.listen(self._record)

    def _record(self, event):
        with self._arrived:
            self.events.append(event)
            self._arrived.notify_all()

    @property
    def attempts(self):
        return [event.attempt for event in self.events if isinstance(event, AttemptSaved)]

    @property
    def states(self):
        return [event.state for event in self.events if isinstance(event, StateChanged)]

    def on_phase(self, phase, action, occurrence=1):
        """Act on the sequencer's own thread, as that phase begins."""
        seen = []

        def listener(event):
            if event == PhaseChanged(phase):
                seen.append(event)
                if len(seen) == occurrence:
                    action()

        self.sequencer.listen(listener)

    def settle(self):
        """Start if need be, and wait until it pauses or ends."""
        self.sequencer.start()
        with self._arrived:
            resting = lambda: self.states[-1] is RunState.PAUSED or self.states[-1].ended  # noqa: E731
            assert self._arrived.wait_for(resting, PATIENCE_S)
            return self.states[-1]


@contextmanager
def watched_run(folder, settings, bench=None, begin=None):
    own = bench is None
    bench = Bench(settings) if own else bench
    try:
        sequencer = begin(bench) if begin else new_run(bench, settings, folder)
        try:
            yield Watched(sequencer, bench)
        finally:
            sequencer.abort()
            assert sequencer.wait(PATIENCE_S)
    finally:
        if own:
            bench.close()


def eventually(condition):
    pause = threading.Event()
    for _ in range(PATIENCE_S * 200):
        if condition():
            return True
        pause.wait(0.005)
    return False
