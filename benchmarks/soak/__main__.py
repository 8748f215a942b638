import argparse
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks import soak

TRIALS = {"kills": 50, "aborts": 20, "faults": 2000}


def main() -> int:
    parser = argparse.ArgumentParser(description=soak.__doc__)
    parser.add_argument("trials", nargs="*", help=f"any of {', '.join(TRIALS)}; by default all")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the full size, for a quick look")
    options = parser.parse_args()
    if unknown := set(options.trials) - set(TRIALS):
        parser.error(f"no such trial: {', '.join(unknown)}")
    passed = True
    for name in options.trials or TRIALS:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            # The user's own settings, queue and log stay out of it.
            for kind in (
                "XDG_CONFIG_HOME",
                "XDG_DATA_HOME",
                "XDG_STATE_HOME",
                "WIN_PD_OVERRIDE_LOCAL_APPDATA",
            ):
                os.environ[kind] = str(Path(scratch) / "home")
            count = max(1, round(TRIALS[name] * options.scale))
            holds = import_module(f"benchmarks.soak.{name}").trial(Path(scratch), count)
        print(f"{name}: {'holds' if holds else 'FAILS'}\n", flush=True)
        passed &= holds
    return 0 if passed else 1


sys.exit(main())
