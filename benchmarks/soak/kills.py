"""Kill `spinscope run` outright at random moments, and resume it each time."""

import hashlib
import random
import re
import subprocess
import sys
import time
from pathlib import Path

from spinscope.analysis.model import open_run
from spinscope.errors import InputError
from spinscope.settings.model import Settings
from spinscope.settings.saving import render_settings
from spinscope.storage.folder import RunFolder

_REPORT = re.compile(r"attempt (\d+) saved")


def trial(scratch: Path, kills: int) -> bool:
    rng, folder = random.Random(1), scratch / "run"
    (scratch / "settings.ini").write_text(render_settings(Settings()))
    command = [sys.executable, "-m", "spinscope", "run", "--settings", str(scratch / "settings.ini")]
    first = ["--out", str(folder), "--seed", "1", "--set", f"run.repeats={2 + kills // 2}"]
    resume = ["--resume", str(folder)]
    reported: set[int] = set()
    digests: dict[str, bytes] = {}
    lost, changed, killed, mid_write = set(), set(), 0, 0
    for kill in range(kills):
        with subprocess.Popen(
            command + (resume if kill else first), stderr=subprocess.PIPE, text=True
        ) as process:
            said = process.stderr.readline()  # Printed once the folder is open.
            if kill % 5:  # Every fifth kill comes while the process is still warming up.
                said += process.stderr.readline()
            if kill % 5 == 4:
                _wait_for_a_write(folder, process)  # Chance alone seldom lands in those milliseconds.
            else:
                time.sleep(rng.uniform(0.0, 1.2))
            killed += process.poll() is None
            process.kill()
            said += process.stderr.read()
        mid_write += any(folder.glob("shots/*.partial"))
        reported |= {int(number) for number in _REPORT.findall(said)}
        lost |= {number for number in reported if not _opens(folder, number)}
        for path in folder.glob("shots/*.h5"):
            digest = hashlib.sha256(path.read_bytes()).digest()
            if digests.setdefault(path.name, digest) != digest:
                changed.add(path.name)
    subprocess.run(command + resume, check=True, capture_output=True)
    snapshot = open_run(folder).snapshot()
    taken = sorted(shot.attempt.shot_index for shot in snapshot.shots if shot.attempt.accepted)
    each_once = taken == list(range(len(snapshot.manifest.plan.shots)))
    print(f"kills: {killed}, of which {mid_write} left a file half written")
    print(f"shots reported before a kill: {len(reported)}; lost: {len(lost)}; files changed: {len(changed)}")
    print(f"after the last resume: {len(taken)} shots; each just once: {each_once}")
    return killed == kills and bool(reported) and not lost and not changed and each_once


def _wait_for_a_write(folder: Path, process: subprocess.Popen) -> None:
    present = {path.name for path in folder.glob("shots/*.partial")}
    while process.poll() is None and not {path.name for path in folder.glob("shots/*.partial")} - present:
        pass


def _opens(folder: Path, number: int) -> bool:
    try:
        RunFolder(folder).read_attempt(number)
    except InputError:
        return False
    return True
