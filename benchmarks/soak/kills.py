"""Kill `spinscope run` outright at random moments, and resume it each time."""

import hashlib
import random
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from spinscope.analysis.run_model import open_run
from spinscope.errors import InputError
from spinscope.settings.saving import render_settings
from spinscope.settings.schema import Settings
from spinscope.storage.folder import RunFolder

_REPORT = re.compile(r"attempt (\d+) saved")
_KILLS_A_RUN = 5


def trial(scratch: Path, kills: int) -> bool:
    rng, tally = random.Random(1), Counter()
    (scratch / "settings.ini").write_text(render_settings(Settings()))
    for first in range(0, kills, _KILLS_A_RUN):
        tally += _one_run(scratch / f"run-{first}", min(_KILLS_A_RUN, kills - first), rng)
    print(f"kills: {tally['killed']}, of which {tally['mid-write']} left a file half written")
    print(f"shots reported before a kill: {tally['reported']}; lost: {tally['lost']}")
    print(
        f"finished files that changed: {tally['changed']}; runs that skipped or repeated: {tally['astray']}"
    )
    flawless = not (tally["lost"] or tally["changed"] or tally["astray"])
    return tally["killed"] == kills and tally["reported"] > 0 and flawless


def _one_run(folder: Path, kills: int, rng: random.Random) -> Counter:
    command = [sys.executable, "-m", "spinscope", "run", "--settings", str(folder.parent / "settings.ini")]
    new = ["--out", str(folder), "--seed", str(rng.randrange(1000)), "--set", "run.repeats=20"]
    tally, reported, lost, digests = Counter(), set(), set(), {}
    for kill in range(kills):
        arguments = ["--resume", str(folder)] if kill else new
        with subprocess.Popen(command + arguments, stderr=subprocess.PIPE, text=True) as process:
            said = process.stderr.readline()  # Printed once the folder is open.
            if kill != 1:  # That one comes while the process is still warming up.
                said += process.stderr.readline()
            if kill == 2:
                _wait_for_a_write(folder, process)  # Chance alone seldom lands in those milliseconds.
            else:
                time.sleep(rng.uniform(0.0, 1.2))
            tally["killed"] += process.poll() is None
            process.kill()
            said += process.stderr.read()
        tally["mid-write"] += any(folder.glob("shots/*.partial"))
        reported |= {int(number) for number in _REPORT.findall(said)}
        lost |= {number for number in reported if not _opens(folder, number)}
        for path in folder.glob("shots/*.h5"):
            digest = hashlib.sha256(path.read_bytes()).digest()
            tally["changed"] += digests.setdefault(path.name, digest) != digest
    taken = [shot.attempt.shot_index for shot in open_run(folder).shots() if shot.attempt.accepted]
    shutil.rmtree(folder)
    return tally + Counter(reported=len(reported), lost=len(lost), astray=taken != list(range(len(taken))))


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
