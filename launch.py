"""Set Spinscope up in .venv and run it, with nothing but the standard library.

python launch.py demo        or any other spinscope command
python launch.py test        the tests; further arguments go to pytest
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def say(message: str) -> None:
    # Standard output is kept for the command's own result, which may be JSON.
    print("launch.py: " + message, file=sys.stderr, flush=True)


def environment_works() -> bool:
    """It stops working when it was left half made, or when the Python that made it is gone."""
    try:
        check = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('pip'))"
        return subprocess.run([str(PYTHON), "-c", check], capture_output=True).returncode == 0
    except OSError:
        return False


def make_environment() -> None:
    say(f"making {ENVIRONMENT}")
    try:
        venv.create(ENVIRONMENT, with_pip=True, clear=not PYTHON.exists(), symlinks=os.name != "nt")
    except (OSError, subprocess.CalledProcessError) as error:
        say(f"could not make it: {error}")
        say("on Debian and Ubuntu, the package python3-venv is needed")
        sys.exit(1)


def install(extras: str) -> None:
    """Again only when pyproject.toml has changed or the folder has moved."""
    stamp = ENVIRONMENT / f"installed-{extras or 'app'}.txt"
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    say("installing, which takes a minute or two the first time")
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable"]
    if subprocess.run([*command, f".[{extras}]" if extras else "."], cwd=ROOT, stdout=sys.stderr).returncode:
        say("the installation failed; pip's message is above")
        sys.exit(1)
    stamp.write_text(wanted)
    (ENVIRONMENT / "installed-app.txt").write_text(wanted)


def hand_over(arguments: "list[str]") -> None:
    """Signals must reach Spinscope itself, which turns its outputs off before it exits."""
    command = [str(PYTHON), *arguments]
    if os.name != "nt":
        os.execv(command[0], command)
    # Windows sends Ctrl-C to both processes, and has no true exec.
    child = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(child.wait())


def main(arguments: "list[str]") -> None:
    if sys.version_info < OLDEST_PYTHON:
        say(f"Spinscope needs Python 3.11 or newer, and this is {sys.version.split()[0]}")
        sys.exit(1)
    if not environment_works():
        make_environment()
    if arguments[:1] == ["test"]:
        install("test")
        os.chdir(ROOT)
        workers = ["--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
        hand_over(["-m", "pytest", *workers, *arguments[1:]])
    else:
        install("")
        hand_over(["-P", "-m", "spinscope", *arguments])


if __name__ == "__main__":
    main(sys.argv[1:])
