"""The run's state machine and shot loop, on a thread of its own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from statistics import median

from spinscope.acquisition.bench import CancelledError, Claim
from spinscope.acquisition.events import AttemptSaved, Event, Phase, PhaseChanged, RunState, StateChanged
from spinscope.acquisition.guards import Guards
from spinscope.acquisition.player import NeedsAttentionError, Player
from spinscope.acquisition.schedule import Schedule
from spinscope.errors import InputError, SpinscopeError
from spinscope.settings.schema import Settings
from spinscope.storage.attempts import AttemptData
from spinscope.storage.writer import RunWriter, why_gone, why_unwritable

Listener = Callable[[Event], None]
"""Called in order, mostly on the sequencer's thread. It must return at once: hand the event to a queue."""

log = logging.getLogger(__name__)


class Sequencer:
    """Made by `new_run` or `resume_run`. It owns the folder and the instruments until it ends.

    Any thread may call any method at any time. A command that does not fit the state does nothing.
    """

    def __init__(self, claim: Claim, player: Player, writer: RunWriter, settings: Settings) -> None:
        self.settings = settings
        self.state = RunState.READY
        self.reason = ""
        self._claim = claim
        self._bench = claim.bench
        self._player = player
        self._writer = writer
        self._schedule = Schedule(writer)
        self._guards = Guards(settings.quality, self._schedule.planned)
        self._listeners: list[Listener] = []
        self._retakes: deque[int] = deque()
        self._unsaved: AttemptData | None = None
        self._cycles_s: deque[float] = deque(maxlen=15)
        self._closing = False
        self._stopper: threading.Thread | None = None
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="sequencer", daemon=True)
        player.begin(writer.manifest, writer.next_number)

    @property
    def path(self) -> Path:
        return self._writer.path

    @property
    def progress(self) -> tuple[int, int]:
        """Shots done, and planned."""
        return self._schedule.done, self._schedule.planned

    def listen(self, listener: Listener) -> None:
        self._listeners.append(listener)

    def start(self) -> None:
        with self._changed:
            if self._move(RunState.READY, RunState.RUNNING):
                self._thread.start()

    def pause(self) -> None:
        """After the shot in hand."""
        self._move(RunState.RUNNING, RunState.PAUSING)

    def resume(self) -> None:
        with self._changed:
            if not self._move(RunState.PAUSED, RunState.RUNNING):
                self._move(RunState.PAUSING, RunState.RUNNING)

    def abort(self) -> None:
        """Drop the shot in hand and turn the outputs off. Returns at once; `wait` for the end."""
        with self._changed:
            if not self._claim.cancelled.is_set():
                self._claim.cancelled.set()
                # The run's thread may be stuck in one driver, and the other devices must not wait for it.
                self._stopper = threading.Thread(target=self._bench.make_safe, name="abort")
                self._stopper.start()
                self._changed.notify_all()
            self.start()  # Only the run's thread lets go of the folder and the instruments.

    def retake(self, shot_index: int) -> bool:
        """Take a shot of the plan again, next. False if it is too late, for the run has ended."""
        self._schedule.require_planned(shot_index)
        with self._changed:
            if self._closing:
                return False
            self._retakes.append(shot_index)
            return True

    def wait(self, timeout_s: float | None = None) -> bool:
        """Whether the run has ended, with its outputs off and its folder and instruments free."""
        with self._changed:
            return self._changed.wait_for(lambda: self.state.ended, timeout_s)

    def _run(self) -> None:
        ending, reason = RunState.FINISHED, ""
        try:
            while self._step():
                pass
        except CancelledError:
            ending = RunState.ABORTED
        except Exception as error:
            expected = isinstance(error, SpinscopeError)
            log.error("The run failed: %s", error, exc_info=not expected)
            ending, reason = RunState.FAILED, str(error) if expected else f"Unexpected {error!r}"
        with self._changed:
            self._closing = True
        problems = self._bench.make_safe()
        self._player.close()
        self._writer.close()
        with self._changed:
            self._claim.cancelled.set()
            stopper = self._stopper
        if stopper is not None:
            stopper.join()  # Or it could turn off the next holder's outputs.
        self._claim.release()
        self._move(None, ending, " ".join([reason, *problems]).strip())

    def _step(self) -> bool:
        """One turn of the loop. False when the run is complete."""
        self._claim.raise_if_cancelled()
        if self.state is RunState.PAUSING:
            self._rest("")
            return True
        try:
            return self._advance()
        except OSError as error:
            reason = why_unwritable(self.path, error)
        except NeedsAttentionError as problem:
            reason = str(problem)
        except InputError:  # An adaptive run reads its folder too.
            if not (reason := why_gone(self.path)):
                raise
        self._rest(reason)
        return True

    def _advance(self) -> bool:
        started = time.monotonic()
        if self._unsaved is None:
            while self._retakes:
                self._schedule.retake(self._retakes.pop())
            attempt = self._schedule.next_attempt()
            if attempt is None:
                return not self._finish()
            if reason := self._guards.tripped(self._writer.free_mb()):
                self._rest(reason)
                return True
            # Kept until it is saved, so that a full disk costs no shot.
            self._unsaved = self._player.play(
                attempt, self._writer.next_number, lambda phase: self._emit(PhaseChanged(phase))
            )
        self._save(self._unsaved, started)
        return True

    def _save(self, data: AttemptData, started: float) -> None:
        self._emit(PhaseChanged(Phase.SAVING))
        number = self._schedule.save(data)
        self._unsaved = None
        self._guards.record(data.attempt)
        self._cycles_s.append(time.monotonic() - started)
        done, planned = self.progress
        every = self.settings.run.track_bias_every
        remaining_s = (planned - done) * (1 + (1 / every if every else 0)) * median(self._cycles_s)
        self._emit(AttemptSaved(number, data.attempt, done, planned, remaining_s))

    def _finish(self) -> bool:
        """False if a retake came in at the last moment."""
        self._schedule.finish()
        with self._changed:
            self._closing = not self._retakes
            return self._closing

    def _rest(self, reason: str) -> None:
        """Pause in the safe state until resumed or cancelled."""
        problems = self._bench.make_safe()
        with self._changed:
            if not reason and self.state is RunState.RUNNING:
                return  # Resumed while the outputs were going off.
            self._move(None, RunState.PAUSED, " ".join([reason, *problems]).strip())
            while self.state is RunState.PAUSED:
                self._claim.raise_if_cancelled()
                self._changed.wait(0.05)  # Outputs off cancels the claim without a notification.
        self._guards = Guards(self.settings.quality, self._schedule.planned)

    def _move(self, before: RunState | None, after: RunState, reason: str = "") -> bool:
        with self._changed:
            if before not in (None, self.state):
                return False
            self.state, self.reason = after, reason
            log.log(
                logging.WARNING if reason else logging.INFO, "%s is %s. %s", self.path.name, after, reason
            )
            self._emit(StateChanged(after, reason))
            self._changed.notify_all()
            return True

    def _emit(self, event: Event) -> None:
        for listener in self._listeners:
            try:
                listener(event)
            except Exception:  # A broken view must not end a night's run.
                log.exception("A listener failed on %s", event)
