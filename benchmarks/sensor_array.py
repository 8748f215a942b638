"""Single shots of an array through the full twin: how often is the list of pulses right?

python benchmarks/sensor_array.py --sensors 16 --runs 100 [--set twin.preset=lab ...]
"""

import argparse
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.starting import new_run
from spinscope.acquisition.unattended import RunStoppedError, run_to_end
from spinscope.analysis.run_model import open_run
from spinscope.settings.loading import with_values
from spinscope.settings.schema import Settings
from spinscope.studies.pulse_lists import judge_list

_SIGNALS = {
    "pulses": {"signal.source": "random"},
    "silent": {"signal.source": "pulses", "signal.pulses_ms": ()},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sensors", type=int, nargs="+", default=[16])
    parser.add_argument("--signals", choices=list(_SIGNALS), nargs="+", default=list(_SIGNALS))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    given = parser.parse_args()
    values = {"run.protocol": "array", "run.shots": 1, **dict(each.split("=", 1) for each in given.set)}
    seeds = range(given.first_seed, given.first_seed + given.runs)
    for sensors in given.sensors:
        for name in given.signals:
            settings = with_values(Settings(), {**values, **_SIGNALS[name], "array.sensors": sensors})
            print(f"{sensors} sensors, {name}: {_trials(settings, seeds)}", flush=True)


def _trials(settings: Settings, seeds: range) -> str:
    """A run that needs a retake counts as wrong, for the signal might never have come again."""
    runs: Counter[int] = Counter()
    rights: Counter[int] = Counter()
    retaken = sure_but_wrong = 0
    with Bench(settings) as bench:
        for seed in seeds:
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name) / "run"
                with suppress(RunStoppedError):
                    run_to_end(new_run(bench, with_values(settings, {"run.seed": seed}), folder))
                snapshot = open_run(folder).snapshot()
            signal, recovery = snapshot.manifest.plan.signal, snapshot.recovery
            assert signal is not None
            right = judge_list(recovery.pulses, signal.pulses, settings).right
            runs[len(signal.pulses)] += 1
            rights[len(signal.pulses)] += right and len(snapshot.shots) == 1
            retaken += len(snapshot.shots) > 1
            sure_but_wrong += not right and (recovery.confidence or 0) > 0.95
    parts = ", ".join(f"{rights[count]} of {runs[count]} with {count}" for count in sorted(runs))
    return (
        f"{rights.total()} of {runs.total()} right ({parts}); "
        f"{retaken} retaken; {sure_but_wrong} wrong at a confidence over 0.95"
    )


if __name__ == "__main__":
    main()
