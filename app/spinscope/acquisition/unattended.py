"""Running a sequencer to its end from a script or a terminal, where nobody can press Resume."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue

from spinscope.acquisition.bench import Bench
from spinscope.acquisition.events import Event, RunState, StateChanged
from spinscope.acquisition.sequencer import Listener, Sequencer
from spinscope.acquisition.starting import new_run
from spinscope.acquisition.stop_signals import stop_signals_handled
from spinscope.errors import SpinscopeError
from spinscope.settings.schema import Settings


class RunStoppedError(SpinscopeError):
    """The run ended early, or could not turn an output off. Its shots are saved."""


def acquire(settings: Settings, folder: Path, on_event: Listener | None = None) -> Path:
    """Take a whole run on a bench of its own."""
    with Bench(settings) as bench:
        run_to_end(new_run(bench, settings, folder), on_event)
    return folder


def run_to_end(sequencer: Sequencer, on_event: Listener | None = None) -> None:
    """Raises `RunStoppedError` unless it finishes. `on_event` runs on this thread, and may be slow."""
    events: SimpleQueue[Event] = SimpleQueue()
    stop_requests: list[int] = []

    def receive(event: Event) -> None:
        events.put(event)
        if isinstance(event, StateChanged) and event.state is RunState.PAUSED and event.reason:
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
        if sequencer.reason:
            raise RunStoppedError(f"All the shots are saved in {sequencer.path}, but: {sequencer.reason}")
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


def _until_the_end(events: SimpleQueue[Event]) -> Iterator[Event]:
    while True:
        # A short timeout, because on Windows a blocked wait does not wake for a signal.
        with suppress(Empty):
            event = events.get(timeout=0.05)
            yield event
            if isinstance(event, StateChanged) and event.state.ended:
                return
