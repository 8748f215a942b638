"""The process around the window: start-up, signals, uncaught errors, and a safe way out."""

import gc
import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

from PyQt6.QtCore import QTimer
from PyQt6.QtGui import QIcon
from PyQt6.QtWidgets import QApplication

from spinscope.acquisition.stop_signals import stop_signals_handled
from spinscope.gui import shipped
from spinscope.gui.state.context import Launch
from spinscope.gui.window import Window
from spinscope.logs import start_logging

_SLOW_COLLECTION_S = 0.03

log = logging.getLogger(__name__)


def run_window(launch: Launch) -> int:
    """Returns the exit status, which is 1 if an output may still be on."""
    with qt_application() as application:
        if launch.watch is None:
            start_logging()
        window = Window(launch)
        try:
            with (
                _errors_caught(window),
                stop_signals_handled(lambda _: window.context.tasks.post(window.quit)),
            ):
                window.show()
                application.exec()
        finally:
            problems = window.release()
    for problem in problems:
        print(f"spinscope: {problem}", file=sys.stderr)
    return 1 if problems else 0


@contextmanager
def qt_application() -> Iterator[QApplication]:
    """The application, set up to share its process with the threads of a run."""
    existing: object = QApplication.instance()
    application = existing if isinstance(existing, QApplication) else QApplication(["spinscope"])
    application.setApplicationName("Spinscope")
    application.setWindowIcon(QIcon(str(shipped.icon_path())))
    # Drawing takes the interpreter lock back many times a frame, and waits this long each time.
    switch_interval_s = sys.getswitchinterval()
    sys.setswitchinterval(0.0005)
    # A Qt object that is collected on another thread crashes the process, so only this one collects.
    # The tick also lets Python run its signal handlers while Qt is idle.
    gc.disable()
    tick = QTimer()
    tick.timeout.connect(_Collector())
    tick.start(50)
    try:
        yield application
    finally:
        tick.stop()
        gc.unfreeze()
        gc.enable()
        sys.setswitchinterval(switch_interval_s)


class _Collector:
    """Searching all that the libraries made would stall the window. It stays anyway, so it is left out."""

    def __init__(self) -> None:
        self._modules = 0

    def __call__(self) -> None:
        counts, limits, started = gc.get_count(), gc.get_threshold(), time.thread_time()
        if len(sys.modules) == self._modules and counts[0] > limits[0]:
            gc.collect(2 if counts[2] > limits[2] else 1 if counts[1] > limits[1] else 0)
        if len(sys.modules) != self._modules or time.thread_time() - started > _SLOW_COLLECTION_S:
            self._modules = len(sys.modules)
            gc.freeze()


@contextmanager
def _errors_caught(window: Window) -> Iterator[None]:
    """Left alone, PyQt would abort with the outputs as they were."""

    def caught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        log.critical("An unexpected error", exc_info=(kind, error, trace))
        sys.__excepthook__(kind, error, trace)
        window.context.tasks.post(lambda: window.context.panic(error))

    def caught_on_thread(failure: threading.ExceptHookArgs) -> None:
        caught(failure.exc_type, failure.exc_value or failure.exc_type(), failure.exc_traceback)

    before = sys.excepthook, threading.excepthook
    sys.excepthook, threading.excepthook = caught, caught_on_thread
    try:
        yield
    finally:
        sys.excepthook, threading.excepthook = before
