"""Moving outputs by hand: within the limits, for a limited time, and never during a run."""

import logging
import math
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from spinscope.acquisition.bench import Bench, CancelledError, Claim, DeviceName
from spinscope.acquisition.shooting import shoot
from spinscope.errors import InputError, SpinscopeError
from spinscope.imaging.frames import Frames
from spinscope.sensor.shots import Shot
from spinscope.sequence.compiler import Compiler
from spinscope.sequence.limits import within_limit
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope_drivers.config import LINE_ROLES

log = logging.getLogger(__name__)


class ManualControl:
    """Each call blocks on its instrument, so a window makes it from a worker thread.

    Every output goes off by itself when the first one that is on has had its time.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._deadlines: dict[str, float] = {}
        self._timer: threading.Timer | None = None
        self._lock = threading.RLock()
        bench.before_making_safe.append(self._forget_outputs)

    @property
    def outputs_on(self) -> bool:
        return bool(self._deadlines)

    def reconnect(self, device: DeviceName) -> None:
        with self._claimed():
            self._bench.connect(device)

    def set_rf(self, frequency_hz: float, peak_v: float, settings: Settings) -> None:
        """A steady tone. Zero volts turns it off."""
        if not (0 < frequency_hz < math.inf and peak_v >= 0):
            raise InputError("The RF needs a frequency above zero and an amplitude of zero or more.")
        within_limit("rf_peak_v", "the RF amplitude", peak_v, settings)
        with self._driving("awg") as claim, claim.using("awg", "setting a tone"):
            self._time("rf", peak_v > 0, settings.limits.manual_on_s)
            if peak_v > 0:
                self._bench.instruments.awg.play_tone(frequency_hz, peak_v)
            else:
                self._bench.instruments.awg.make_safe()

    def set_levels(self, coil_v: float, high_lines: Collection[str], settings: Settings) -> None:
        """Hold the coil at a voltage, with the named lines high and the rest low."""
        if unknown := set(high_lines) - set(LINE_ROLES):
            raise InputError(f"There is no line {min(unknown)}. The lines are {', '.join(LINE_ROLES)}.")
        within_limit("coil_v", "the coil's command", abs(coil_v), settings)
        limits = settings.limits
        with self._driving("daq") as claim, claim.using("daq", "holding levels"):
            self._time("levels", bool(coil_v or high_lines), limits.manual_on_s)
            self._time("gradient", "gradient" in high_lines, limits.gradient_on_ms / 1e3)
            self._bench.instruments.daq.hold(coil_v, sum(settings.daq.bit(role) for role in set(high_lines)))

    def take_image(
        self,
        settings: Settings,
        shot: Shot | None = None,
        signal: Signal | None = None,
        cancelled: threading.Event | None = None,
    ) -> Frames:
        """A whole shot, by default with no RF and no signal. It is not saved."""
        compiled = Compiler(signal, settings).compile(shot or Shot(kind="calibration"))
        with self._claimed() as claim:
            if cancelled is not None and cancelled.is_set():  # Outputs off came just before the claim.
                claim.cancelled.set()
            try:
                self._bench.make_safe()
                capture = shoot(claim, compiled, settings, lambda phase: None)
            finally:
                self._bench.make_safe()
        if capture.failure is not None:
            raise capture.failure
        if len(capture.frames) != 3:
            raise SpinscopeError(f"The camera gave {len(capture.frames)} frames for 3 triggers.")
        atoms, probe, dark = (frame.pixels for frame in capture.frames)
        return Frames(atoms, probe, dark, capture.full_scale_counts)

    @contextmanager
    def _claimed(self) -> Iterator[Claim]:
        claim = self._bench.claim("manual control")
        try:
            yield claim
        except CancelledError:
            raise SpinscopeError("Stopped by Outputs off.") from None
        finally:
            claim.release()

    @contextmanager
    def _driving(self, device: DeviceName) -> Iterator[Claim]:
        with self._claimed() as claim:
            try:
                if not self._bench.status[device].connected:
                    self._bench.connect(device)
                yield claim
            except SpinscopeError:
                self._bench.make_safe()
                raise

    def _time(self, output: str, is_on: bool, longest_s: float) -> None:
        """An output's time counts from when it first went on: sending it again buys no more."""
        with self._lock:
            if is_on:
                self._deadlines.setdefault(output, time.monotonic() + longest_s)
            else:
                self._deadlines.pop(output, None)
            if self._timer is not None:
                self._timer.cancel()
            if self._deadlines:
                self._timer = threading.Timer(min(self._deadlines.values()) - time.monotonic(), self._expire)
                self._timer.daemon = True
                self._timer.start()

    def _expire(self) -> None:
        log.warning("A manual output has had its time, so all outputs go off.")
        self._bench.outputs_off()

    def _forget_outputs(self) -> None:
        """Everything is going off, so no timer may go on to interrupt a later run."""
        with self._lock:
            self._deadlines.clear()
            if self._timer is not None:
                self._timer.cancel()
