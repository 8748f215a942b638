"""A labscript profile in a scratch folder, and the suite's programs running on it."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.labscript_lab.isolation import require_isolation

_IN_THE_LAB = Path(__file__).parent / "in_the_lab"
_EXAMPLES = Path(__file__).parents[2] / "docs" / "examples" / "labscript"
_PORTS = {"runmanager": 42523, "blacs": 42517, "lyse": 42519}
_DEVICES = 3
_LABCONFIG = """
[DEFAULT]
apparatus_name = trial
shared_drive = {folder}
experiment_shot_storage = {folder}/shots
userlib = {folder}/scripts
pythonlib = {folder}/scripts
labscriptlib = {folder}/scripts
analysislib = {folder}/scripts
app_saved_configs = {folder}/saved
[paths]
connection_table_h5 = {folder}/shots/connection_table.h5
connection_table_py = {folder}/scripts/connection_table.py
[servers]
zlock = localhost
runmanager = localhost
[ports]
BLACS = {blacs}
lyse = {lyse}
runmanager = {runmanager}
runviewer = 42521
zlock = 7339
[programs]
text_editor = true
text_editor_arguments =
hdf5_viewer = true
hdf5_viewer_arguments =
[BLACS/plugins]
connection_table = False
[runmanager]
autoload_config_file = {folder}/saved/runmanager.ini
output_folder_format = %%Y/%%m/%%d/{{sequence_index:04d}}
filename_prefix_format = %%Y-%%m-%%d_{{sequence_index:04d}}_{{script_basename}}
[lyse]
autoload_config_file = {folder}/saved/lyse.ini
[security]
shared_secret = {secret}
"""


def wait_until(condition: Callable[[], object], what: str, patience_s: float = 600) -> None:
    deadline = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"Gave up waiting for {what}.")
        time.sleep(0.5)


class Suite:
    def __init__(self, python: Path, folder: Path, twin: Path) -> None:
        require_isolation()
        self.folder, self.scripts, self.shots = folder, folder / "scripts", folder / "shots"
        self._programs: dict[str, subprocess.Popen] = {}
        self._blacs_starts = 0
        shutil.copytree(_EXAMPLES, self.scripts)
        for name in ("labconfig", "shots", "saved", "logs"):
            (folder / name).mkdir()
        # Spinscope's bridge starts this too, so the lab's environment stays out of Spinscope's own.
        self.python = folder / "python"
        lab = {"PYTHONPATH": _IN_THE_LAB, "TRIAL_PROFILE": folder, "TRIAL_TWIN": twin, "HOME": folder}
        lab |= {"QT_QPA_PLATFORM": "offscreen", "SPINSCOPE_PYTHON": folder / "spinscope-python"}
        _write_launcher(self.python, python.absolute(), lab)
        ours = {name: os.environ.get(name, "") for name in ("PYTHONPATH", "HOME")}
        _write_launcher(folder / "spinscope-python", Path(sys.executable), ours)
        subprocess.run(
            [python.absolute(), "-m", "zprocess.makesecret"], cwd=folder, check=True, capture_output=True
        )
        config = _LABCONFIG.format(folder=folder, secret=next(folder.glob("zpsecret-*.key")), **_PORTS)
        (folder / "labconfig" / f"{socket.gethostname()}.ini").write_text(config)
        subprocess.run([self.python, _IN_THE_LAB / "set_up.py"], check=True)

    def start(self, name: str) -> None:
        require_isolation()
        program = [self.python, _IN_THE_LAB / "start.py", name]
        if name == "blacs":
            self._blacs_starts += 1
        with (self.folder / "logs" / f"{name}.txt").open("w") as log:
            self._programs[name] = subprocess.Popen(program, stdout=log, stderr=log)
        wait_until(lambda: self._is_ready(name), name)

    def stop(self, name: str) -> None:
        program = self._programs.pop(name)
        program.kill()
        program.wait()

    def ask_runmanager(self, call: str) -> object:
        code = f"import json, runmanager.remote as r; print(json.dumps(r.{call}))"
        return json.loads(subprocess.check_output([self.python, "-c", code]).splitlines()[-1])

    def _is_ready(self, name: str) -> bool:
        if self._programs[name].poll() is not None:
            sys.exit(f"{name} ended. See {self.folder / 'logs'}.")
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", _PORTS[name])):
                return False
        if name == "blacs":  # It listens long before its devices are up.
            log = self.folder / "logs" / "BLACS.log"
            starts = log.read_text().split("About to load connection table") if log.exists() else []
            said = "".join(starts[self._blacs_starts :])
            if "A fatal exception" in said:
                sys.exit(f"A device of BLACS did not start, as happens on a busy machine. See {log}.")
            return said.count("returning worker results to function _initialise_worker") >= _DEVICES
        if name == "lyse":
            return "Ready." in (self.folder / "logs" / "lyse.txt").read_text()
        return bool(self.ask_runmanager("get_globals(raw=True)"))


def _write_launcher(path: Path, python: Path, environment: dict) -> None:
    settings = " ".join(shlex.quote(f"{name}={value}") for name, value in environment.items())
    path.write_text(f'#!/bin/sh\nexec env {settings} {shlex.quote(str(python))} "$@"\n')
    path.chmod(0o755)
