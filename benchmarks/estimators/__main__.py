"""Measure the estimators and planners on fresh random signals, and print the tables of docs/recovery.md."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.estimators import long_window, short_window, twin

PARTS = {
    "refined": (short_window.refined, 300),
    "pulses": (short_window.pulses, 300),
    "plans": (short_window.plans, 300),
    "adaptive": (short_window.adaptive, 300),
    "twin": (twin.through_the_twin, 25),
    "long": (long_window.three_pulses, 300),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.estimators", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--signals", type=int, help="for each figure, in place of the part's own number")
    parser.add_argument(
        "--action-potential",
        type=Path,
        metavar="CSV",
        help="a membrane voltage against time_s, to use as a pulse",
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}. The parts are {', '.join(PARTS)}.")
    if arguments.action_potential and not arguments.action_potential.is_file():
        parser.error(f"{arguments.action_potential} is not a file")
    with threadpool_limits(1):
        for name in arguments.parts or (() if arguments.action_potential else PARTS):
            measure, signals = PARTS[name]
            print(f"\n{measure.__doc__}")
            measure(arguments.signals or signals)
        if arguments.action_potential:
            long_window.action_potential(arguments.signals or 300, arguments.action_potential)


if __name__ == "__main__":
    main()
