"""Passes Spinscope's calls to runmanager. It runs as a script in the lab's own Python, which may be old.

labscript brings its own Qt and must load before h5py, so it is kept out of Spinscope's process.
Each line of the input is [method, arguments] in JSON, and gets one marked line in reply.
"""

from __future__ import annotations

import json
import signal
import sys
from importlib import import_module
from typing import Any

REPLY_MARK = "reply to spinscope: "


def serve(host: str, port: int | None, timeout_s: float) -> None:
    client = import_module("runmanager.remote").Client(host=host, port=port, timeout=timeout_s)
    as_found: dict[str, str] = {}
    try:
        for line in sys.stdin:
            method, arguments = json.loads(line)
            try:
                if method == "set_globals" and not as_found:
                    typed = client.get_globals(True)
                    as_found = {name: typed[name] for name in arguments[0] if name in typed}
                reply: dict[str, Any] = {"value": getattr(client, method)(*arguments)}
            except Exception as error:
                reply = {"error": type(error).__name__, "text": str(error)}
            print(f"\n{REPLY_MARK}{json.dumps(reply, default=str)}", flush=True)
    finally:
        # The input ends even if Spinscope is killed, so the lab always gets its own expressions back.
        if as_found:
            client.set_globals({name: _without_last_comment(text) for name, text in as_found.items()}, True)


def _without_last_comment(expression: str) -> str:
    """runmanager keeps that comment through every change, and would have it twice."""
    comments = import_module("runmanager").find_comments(expression)
    return expression[: comments[-1][0]] if comments and comments[-1][1] == len(expression) else expression


if __name__ == "__main__":
    # What the terminal sends is for Spinscope to act on.
    for name in ("SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    serve(*json.loads(sys.argv[1]))
