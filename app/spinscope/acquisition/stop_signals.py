"""The signals that ask the process to end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Ctrl-C, a polite kill, a closed terminal, and Windows' Ctrl-Break.
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def stop_signals_handled(handler: Callable[[int], None]) -> Iterator[None]:
    """Turn the signals that would end the process into a call, so that no transfer is cut in half."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Under nohup the hang-up is ignored on purpose: the run is meant to outlive its terminal.
    wanted = [number for number in _STOP_SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]
    before = {number: signal.signal(number, lambda received, _: handler(received)) for number in wanted}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)
