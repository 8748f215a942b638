"""Drive real runmanager, BLACS and lyse with Spinscope, and check what comes of it.

    python -m benchmarks.labscript_lab LABSCRIPT_PYTHON NEW_FOLDER

LABSCRIPT_PYTHON is the python of an environment with labscript, runmanager, blacs, lyse, labscript-devices
and PyQt5. The suite runs in a network namespace with nothing but loopback, and nowhere else.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.labscript_lab.isolation import run_isolated, settle_in

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("python", type=Path)
parser.add_argument("folder", type=Path)
parser.add_argument("--seed", type=int, default=1, help="Draws the hidden pulses and the shots.")
parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
options = parser.parse_args()
if not options.isolated:
    sys.exit(run_isolated(["-m", "benchmarks.labscript_lab", *sys.argv[1:], "--isolated"]))

settle_in()
from benchmarks.labscript_lab.trials import run_trials  # noqa: E402

options.folder.mkdir(parents=True)
sys.exit(0 if run_trials(options.python, options.folder.resolve(), options.seed) else 1)
