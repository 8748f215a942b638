"""The signals that ask the process to end."""

import ctypes
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Ctrl-C, a polite kill, a hang-up, and Windows' Ctrl-Break.
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]

# Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT.
_CLOSING_EVENTS = (2, 5, 6)


@contextmanager
def stop_signals_handled(handler: Callable[[int], None]) -> Iterator[None]:
    """Turn the signals that would end the process into a call, so that no transfer is cut in half."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    had_terminal = _has_terminal()

    def hear(number: int, frame: object) -> None:
        # A window that was closed, or a dropped login, is no request to stop. A hang-up sent by hand is.
        if not (number == getattr(signal, "SIGHUP", None) and had_terminal and not _has_terminal()):
            handler(number)

    # Under nohup the hang-up is ignored on purpose: the run is meant to outlive its terminal.
    wanted = [number for number in _STOP_SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]
    before = {number: signal.signal(number, hear) for number in wanted}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


@contextmanager
def stop_signals_held() -> Iterator[None]:
    """Let a short piece of work end whole. Any such signal acts afterwards."""
    held: list[int] = []
    try:
        with stop_signals_handled(held.append):
            yield
    finally:
        for number in held:
            signal.raise_signal(number)


def _has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


@contextmanager
def before_console_closes(act: Callable[[], object]) -> Iterator[None]:
    """When its console window is closed, Windows ends a process with no signal handler and no atexit."""
    if (windows := getattr(ctypes, "windll", None)) is None:
        yield
        return

    def hear(event: int) -> bool:
        if event in _CLOSING_EVENTS:
            act()
        return False  # So that the usual handlers go on.

    # Only 32-bit Windows, which numba does not support, would need another calling convention.
    handler = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_uint)(hear)
    windows.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        windows.kernel32.SetConsoleCtrlHandler(handler, False)
