"""Time Spinscope and its peers side by side, and print the table of docs/performance.md.

To add a row, write a module here whose `measure()` returns a list of `Comparison`, and name it in ROWS.
"""

import argparse
import os
import re
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from benchmarks.speed.report import render

ROWS = (
    "shot",
    "batch",
    "sensor",
    "lasso",
    "lasso_large",
    "studies",
    "imaging",
    "sequencer",
    "replay",
)

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
_FIGURES = re.compile(r"(?<=<!-- figures -->\n).*(?=<!-- end of figures -->)", re.DOTALL)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--write", action="store_true", help="put the figures into docs/performance.md")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}. The rows are {', '.join(ROWS)}.")
    if arguments.write and arguments.names:
        parser.error("--write replaces the whole table, so it takes no row names.")

    comparisons = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as cache:
        # With an empty cache, each first call shows what compiling costs.
        os.environ["NUMBA_CACHE_DIR"] = cache
        for name in arguments.names or ROWS:
            began = time.perf_counter()
            comparisons += import_module(f"benchmarks.speed.{name}").measure()
            print(f"{name}: measured in {time.perf_counter() - began:.0f} s", file=sys.stderr)
    figures = render(comparisons)
    print(figures)
    if arguments.write:
        page = _FIGURES.sub(lambda _: figures + "\n", PAGE.read_text(encoding="utf-8"))
        PAGE.write_text(page, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
