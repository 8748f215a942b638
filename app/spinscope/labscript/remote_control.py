"""Calling runmanager, through a small process in the lab's own Python."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

from spinscope.errors import SpinscopeError
from spinscope.labscript import bridge
from spinscope.settings.labscript import LabscriptSettings
from spinscope.settings.loading import SettingError

_POLL_S = 0.02
_START_S = 60.0
"""Allowed on top of a reply's time, for labscript to load from a cold disk."""
_PARTING_S = 5.0


class RunmanagerError(SpinscopeError):
    """runmanager cannot be reached, or refuses."""


class RemoteControl:
    """Its process starts at the first call, and again after it has died or hung."""

    def __init__(self, settings: LabscriptSettings, while_waiting: Callable[[], None]) -> None:
        """`while_waiting` may raise, to give a call up. Then `close`."""
        self._settings, self._while_waiting = settings, while_waiting
        self._python = settings.python_file or sys.executable
        self._process: subprocess.Popen[bytes] | None = None
        self._lines: SimpleQueue[str | None] = SimpleQueue()

    def call(self, method: str, *arguments: object) -> Any:
        """A method of runmanager.remote.Client."""
        settings = self._settings
        requests = (self._process or self._start()).stdin
        assert requests is not None
        with suppress(OSError):  # If it has died, its last words say more than a broken pipe does.
            requests.write(json.dumps([method, arguments]).encode() + b"\n")
            requests.flush()
        reply = self._reply(time.monotonic() + settings.reply_timeout_s + _START_S)
        if "error" not in reply:
            return reply["value"]
        if reply["error"] == "TimeoutError":
            raise RunmanagerError(
                f"runmanager on {settings.host} did not answer within {settings.reply_timeout_s:g} s. "
                "Check that it is running, labscript.host and labscript.port, and the lab's shared secret."
            )
        cause = reply["text"].strip().rpartition("\n")[2] or reply["error"]
        raise RunmanagerError(f"runmanager on {settings.host} refused {method}: {cause}")

    def close(self) -> None:
        """As it ends, the process puts back the globals that it set."""
        process, self._process = self._process, None
        if process is None or process.stdin is None:
            return
        with suppress(OSError):
            process.stdin.close()
        try:
            process.wait(_PARTING_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def _start(self) -> "subprocess.Popen[bytes]":
        address = json.dumps([self._settings.host, self._settings.port, self._settings.reply_timeout_s])
        try:
            self._process = subprocess.Popen(
                [self._python, bridge.__file__, address],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            cause = f"labscript.python_file = {self._python}: cannot be started ({error.strerror})"
            raise SettingError("labscript.python_file", cause) from None
        self._lines = SimpleQueue()
        reader = threading.Thread(
            target=_pass_on, args=(self._process.stdout, self._lines), name="runmanager", daemon=True
        )
        reader.start()
        return self._process

    def _reply(self, deadline: float) -> Any:
        last_words = "it said nothing"
        while time.monotonic() < deadline:
            self._while_waiting()
            with suppress(Empty):
                if (line := self._lines.get(timeout=_POLL_S)) is None:
                    break
                if line.startswith(bridge.REPLY_MARK):
                    return json.loads(line.removeprefix(bridge.REPLY_MARK))
                last_words = line.strip() or last_words
        self.close()
        if "No module named 'runmanager" in last_words:
            raise SettingError(
                "labscript.python_file",
                f"{self._python} has no runmanager. Set labscript.python_file to labscript's python.",
            )
        raise RunmanagerError(f"The link to runmanager, in {self._python}, stopped: {last_words}")


def _pass_on(output: IO[bytes], lines: SimpleQueue[str | None]) -> None:
    with output:
        for line in output:
            lines.put(line.decode(errors="replace"))
    lines.put(None)
