"""Running a sequencer to its end from a script or a terminal, where nobody can press Resume."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import Event, RunState, StateChanged
from spinscope.acquisition.sequencer import Listener, Sequencer
from spinscope.acquisition.starting import checked_plan, new_run
from spinscope.errors import SpinscopeError
from spinscope.settings.model import Settings
from spinscope.storage.writer import require_vacant

# Ctrl-C, a polite kill, a closed terminal, and Windows' Ctrl-Break.
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


class RunStoppedError(SpinscopeError):
    """The run ended early. Its shots are saved, and it can be resumed."""


def acquire(settings: Settings, folder: Path, on_event: Listener | None = None) -> Path:
    """Take a whole run on a bench of its own."""
    plan = checked_plan(settings)
    require_vacant(folder)
    with Bench(settings) as bench:
        run_to_end(new_run(bench, settings, folder, plan), on_event)
    return folder


def run_to_end(sequencer: Sequencer, on_event: Listener | None = None) -> None:
    """Raises `RunStoppedError` unless it finishes. `on_event` runs on this thread, and may be slow."""
    events: SimpleQueue[Event] = SimpleQueue()
    stop_requests: list[int] = []

    def receive(event: Event) -> None:
        events.put(event)
        if isinstance(event, StateChanged) and event.state is RunState.PAUSED:
            sequencer.abort()

    def on_stop_signal(number: int) -> None:
        stop_requests.append(number)
        sequencer.abort()

    sequencer.listen(receive)
    reasons: list[str] = []
    with stop_signals_handled(on_stop_signal):
        try:
            sequencer.start()
            for event in _until_the_end(events):
                if isinstance(event, StateChanged) and event.reason:
                    reasons.append(event.reason)
                if on_event:
                    on_event(event)
        finally:
            sequencer.abort()
            sequencer.wait()
    if sequencer.state is RunState.FINISHED:
        return
    done, planned = sequencer.progress
    why = " ".join(dict.fromkeys(reasons)) or "It was interrupted."
    message = (
        f"The run stopped after {done} of {planned} shots. {why}\n"
        f'Continue it with: spinscope run --resume "{sequencer.path}"'
    )
    if stop_requests:
        # Not a SpinscopeError, so that a script that loops over runs and survives failures still stops.
        raise KeyboardInterrupt(message)
    raise RunStoppedError(message)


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


def _until_the_end(events: SimpleQueue[Event]) -> Iterator[Event]:
    while True:
        # A short timeout, because on Windows a blocked wait does not wake for a signal.
        with suppress(Empty):
            event = events.get(timeout=0.05)
            yield event
            if isinstance(event, StateChanged) and event.state.ended:
                return
