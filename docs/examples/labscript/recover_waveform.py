"""A lyse multishot routine. It saves each shot's populations, and the waveform so far, as lyse results.

Spinscope runs as a command, so it need not be installed beside lyse.
"""

import json
import os
import subprocess
from pathlib import Path

import lyse
import matplotlib.pyplot as plt
import numpy as np

SPINSCOPE = [os.environ.get("SPINSCOPE_PYTHON", "python"), "-m", "spinscope"]
SETTINGS = []  # Such as ["--settings", r"C:\lab\settings.ini"].
METHOD = "pulses"
TAG = "spinscope_tag"


def spinscope(*arguments):
    """The JSON records that a command prints."""
    command = [*SPINSCOPE, *map(str, arguments), *SETTINGS, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    print(done.stderr, end="")
    return [json.loads(line) for line in done.stdout.splitlines()]


def latest_experiment(shots):
    """Its files, and how to name it to `replay`.

    A scan of your own is one sequence. Each shot that Spinscope engages is a sequence of its own, and its
    tag names the run.
    """
    latest = Path(shots["filepath"].iloc[-1])
    tags = shots[TAG].fillna("") if TAG in shots else None
    if tags is not None and tags.iloc[-1].count("-") == 3:
        run_id = tags.iloc[-1].split("-")[1]
        files = shots["filepath"][tags.str.contains(run_id)]
        return list(files), [latest.parents[1], "--set", f"labscript.only_tag={run_id}"]
    return [file for file in shots["filepath"] if Path(file).parent == latest.parent], [latest.parent]


files, replay_arguments = latest_experiment(lyse.data())

# The last few shots are counted together, for they lend each other their cloud positions and probes.
saved = vars(lyse.routine_storage).setdefault("saved", set())
for record in spinscope("populations", *dict.fromkeys([*(f for f in files if f not in saved), *files[-16:]])):
    if record["file"] not in saved and {"plus", "zero", "minus"} <= record["atoms"].keys():
        run = lyse.Run(record["file"])
        for state, atoms in record["atoms"].items():
            run.save_result(f"n_{state}", atoms)
            run.save_result(f"p_{state}", record["fractions"][state])
        saved.add(record["file"])

for result in spinscope("replay", *replay_arguments, "--method", METHOD):
    run = lyse.Run(files[-1])
    run.save_result_array("time_s", np.array(result["time_s"]))
    run.save_result_array("field_nt", np.array(result["field_nt"]))
    run.save_result_array("pulse_starts_s", np.array([pulse["start_s"] for pulse in result["pulses"]]))
    run.save_result("shots", result["shots"])
    run.save_result("pulses", len(result["pulses"]))
    run.save_result("confidence", np.nan if result["confidence"] is None else result["confidence"])

    plt.figure()
    plt.plot(1e3 * np.array(result["time_s"]), result["field_nt"])
    plt.xlabel("time (ms)")
    plt.ylabel("field (nT)")
    plt.title(f"{result['shots']} shots, {result['method']}")
