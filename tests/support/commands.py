"""Running `spinscope` as a user would."""

import json
import subprocess
import sys
from dataclasses import dataclass
from unittest import mock

import pytest

from spinscope.cli.main import main

COMMAND = [sys.executable, "-m", "spinscope"]


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def record(self):
        assert self.code == 0, self.err
        [line] = self.out.splitlines()
        return json.loads(line)


def invoke(capsys, *arguments):
    """In this process, which is quick."""
    with (
        mock.patch.object(sys, "argv", ["spinscope", *map(str, arguments)]),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Outcome(ended.value.code, *capsys.readouterr())


def launch(*arguments, prelude=""):
    """In a process of its own, after any Python code in `prelude`."""
    program = f"{prelude}\nfrom spinscope.cli.main import main\nmain()"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
