"""Whatever becomes of the terminal, the shots are taken."""

import errno
import io
import os
import select
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from spinscope.analysis.run_model import RunModel
from spinscope.cli.main import main
from spinscope.storage.manifest import read_manifest
from tests.support.commands import COMMAND, invoke
from tests.support.runs import PATIENCE_S, eventually

RUN = ["run", "--out", "a", "--shots", "3", "--seed", "1"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="It needs a POSIX shell or terminal")


class Terminal(io.StringIO):
    def __init__(self, trouble):
        super().__init__()
        self._trouble = trouble

    def write(self, text):
        self._trouble()
        return super().write(text)


def failing(number):
    def fail():
        raise OSError(number, os.strerror(number))

    return Terminal(fail)


def status(monkeypatch, **streams):
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as ended:
        for name, value in {"argv": ["spinscope", *RUN], **streams}.items():
            patch.setattr(sys, name, value)
        main()
    assert read_manifest(Path("a")).finished
    return ended.value.code


@pytest.mark.parametrize("terminal", [failing(errno.ENOSPC), failing(errno.EIO), None])
def test_messages_that_cannot_be_shown_cost_nothing(terminal, monkeypatch):
    results = io.StringIO()
    assert status(monkeypatch, stderr=terminal, stdout=results) == 0
    assert results.getvalue().startswith("a: 3 simulated shots")


@pytest.mark.parametrize(("number", "code"), [(errno.ENOSPC, 1), (errno.EPIPE, 0)])
def test_a_result_that_cannot_be_printed_is_told_after_the_run(number, code, monkeypatch):
    messages = io.StringIO()
    assert status(monkeypatch, stdout=failing(number), stderr=messages) == code
    assert ("the result was not printed" in messages.getvalue()) == bool(code)


def test_a_frozen_terminal_holds_up_nothing_and_gets_every_line(monkeypatch):
    analysed, snapshot = threading.Event(), RunModel.snapshot

    def note_the_last(model, *arguments, **options):
        if model.manifest.finished:
            analysed.set()
        return snapshot(model, *arguments, **options)

    monkeypatch.setattr(RunModel, "snapshot", note_the_last)
    waits = []
    frozen = Terminal(lambda: waits.append(analysed.wait(PATIENCE_S)))
    assert status(monkeypatch, stderr=frozen) == 0
    assert all(waits)
    assert "3/3 shots" in frozen.getvalue()


@posix
def test_closed_streams():
    assert subprocess.call(["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *COMMAND, *RUN]) == 0
    assert read_manifest(Path("a")).finished


@posix
def test_a_terminal_that_hangs_up_leaves_the_run_going():
    ours, theirs = os.openpty()
    program = f"import os, sys; os.login_tty({theirs}); os.execv(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-c", program, *COMMAND, *RUN, "--set=twin.cycle_s=0.3"]
    with subprocess.Popen(command, pass_fds=[theirs]) as process:
        os.close(theirs)
        assert select.select([ours], [], [], PATIENCE_S)[0]
        os.close(ours)
        assert eventually(lambda: process.poll() is not None)
    assert read_manifest(Path("a")).finished


def test_no_pulse_comes_with_its_detection_limit(capsys):
    printed = invoke(capsys, "run", "--shots=12", "--seed=1", "--pulses-ms=none", "--method=pulses").out
    assert "0 pulses, detection limit" in printed
    assert "confidence" in printed
