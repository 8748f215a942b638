"""Measure the estimators and planners on fresh random signals, and print the tables of docs/accuracy.md."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.estimators.parts import parts
from benchmarks.estimators.tables import COLUMNS, row
from benchmarks.estimators.trials import attempt


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.estimators", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts(()))}; all by default"
    )
    parser.add_argument("--signals", type=int, help="for each row, in place of the part's own number")
    parser.add_argument("--rows", default="", metavar="TEXT", help="only the rows whose name holds this")
    parser.add_argument("--seed", type=int, default=0, help="another number draws other signals")
    parser.add_argument(
        "--action-potential",
        type=Path,
        action="append",
        default=[],
        metavar="CSV",
        help="a membrane voltage against time_s, for the parts with spikes",
    )
    arguments = parser.parse_args()
    if missing := [path for path in arguments.action_potential if not path.is_file()]:
        parser.error(f"{missing[0]} is not a file")
    known = parts(arguments.action_potential)
    if unknown := [name for name in arguments.parts if name not in known]:
        parser.error(f"there is no part {unknown[0]!r}. The parts are {', '.join(known)}.")
    for part in (known[name] for name in arguments.parts or known):
        signals = arguments.signals or part.signals
        print(f"\n{part.summary} {signals} signals a row.\n")
        row("case", *part.columns)
        row(*["---"] * (1 + len(part.columns)))
        for name, trial in part.rows.items():
            if arguments.rows in name:
                with threadpool_limits(1):
                    runs = [attempt(trial, arguments.seed, index) for index in range(signals)]
                for method in trial.methods:
                    label = name if trial.methods == ("pulses",) else f"{name}, `{method}`"
                    row(label, *(COLUMNS[column]([run[method] for run in runs]) for column in part.columns))


if __name__ == "__main__":
    main()
