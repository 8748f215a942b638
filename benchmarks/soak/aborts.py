"""Time from an abort until the twins' outputs are off, in each phase of a shot."""

import random
import threading
import time
from pathlib import Path
from statistics import median

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import Phase, PhaseChanged
from spinscope.acquisition.starting import new_run
from spinscope.acquisition.unattended import acquire
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope_drivers.apparatus.lab import Outputs

_SAFE = Outputs(rf_on=False, coil_v=0.0, lines=0)
_LIMIT_MS = 200
# What is going on, the phase, a fault that prolongs it, the cycle time, and the latest moment to abort.
_CASES = (
    ("programming", Phase.PROGRAMMING, None, 0.0, 0.005),
    ("loading atoms", Phase.LOADING, None, 25.0, 0.1),
    ("playing the shot", Phase.PLAYING, None, 0.0, 0.03),
    ("waiting for a trigger that never comes", Phase.PLAYING, "no_mains_trigger", 0.0, 0.2),
    ("reading frames", Phase.IMAGING, None, 0.0, 0.005),
    ("waiting for a lost frame", Phase.IMAGING, "dropped_frame", 0.0, 0.2),
    ("saving", Phase.SAVING, None, 0.0, 0.003),
)


def trial(scratch: Path, repeats: int) -> bool:
    rng, worst_ms = random.Random(1), 0.0
    acquire(with_values(Settings(), {"run.shots": 2}), scratch / "warm-up")
    print("| abort while | outputs off: median | worst | run ended: worst |\n|---|---|---|---|")
    for case, (name, phase, fault, cycle_s, latest_s) in enumerate(_CASES):
        settings = with_values(Settings(), {"twin.cycle_s": cycle_s})
        with Bench(settings) as bench:
            timings = [
                _abort(bench, settings, scratch / f"{case}-{repeat}", phase, fault, rng.uniform(0, latest_s))
                for repeat in range(repeats)
            ]
        off_ms, ended_ms = zip(*timings, strict=True)
        print(
            f"| {name} | {median(off_ms):.0f} ms | {max(off_ms):.0f} ms | {max(ended_ms):.0f} ms |",
            flush=True,
        )
        worst_ms = max(worst_ms, *off_ms)
    return worst_ms < _LIMIT_MS


def _abort(
    bench: Bench, settings: Settings, folder: Path, phase: Phase, fault: str | None, delay_s: float
) -> tuple[float, float]:
    """Milliseconds until the last moment at which anything was on, and until the run had ended."""
    sequencer, reached, lab = new_run(bench, settings, folder), threading.Event(), bench.instruments.lab
    sequencer.listen(lambda event: reached.set() if event == PhaseChanged(phase) else None)
    if fault:
        lab.inject(fault)
    sequencer.start()
    reached.wait()
    time.sleep(delay_s)
    start = off = time.perf_counter()
    sequencer.abort()
    was_on = True
    while was_on or not sequencer.state.ended:
        if was_on:
            off = time.perf_counter()
        was_on = lab.outputs() != _SAFE
        if time.perf_counter() - start > 10:
            break
        time.sleep(0.0005)
    return 1e3 * (off - start), 1e3 * (time.perf_counter() - start)
