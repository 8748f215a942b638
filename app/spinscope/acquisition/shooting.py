"""Playing one compiled shot on the instruments. Every wait is short, cancellable and has a deadline."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from spinscope.acquisition.bench import Claim, DeviceFailedError
from spinscope.acquisition.events import Phase
from spinscope.sequence.compiler import CompiledShot
from spinscope.settings.schema import Settings
from spinscope_drivers.camera.interface import Frame
from spinscope_drivers.errors import DeviceTimeoutError
from spinscope_physics.arrays import Floats

# An abort waits for the device's lock, so no single call may hold it for longer than this.
_POLL_S = 0.02
_FRAMES = 3
# How long a card may take to say that it has ended.
_DONE_LAG_S = 0.05


@dataclass
class Capture:
    """What came back. After a failure, as much as had come."""

    frames: list[Frame] = field(default_factory=list)
    monitor_v: Floats | None = None
    full_scale_counts: float | None = None
    failure: DeviceFailedError | None = None


def shoot(
    claim: Claim, compiled: CompiledShot, settings: Settings, on_phase: Callable[[Phase], None]
) -> Capture:
    """A device's error goes in the capture. Make the bench safe after one, on `CancelledError`, and last."""
    capture = Capture()
    try:
        on_phase(Phase.PROGRAMMING)
        _program(claim, compiled)
        on_phase(Phase.LOADING)
        _load_atoms(claim, settings)
        on_phase(Phase.PLAYING)
        _start(claim, compiled)
        _await_end(claim, compiled, settings, capture)
        with claim.using("awg", Phase.PLAYING):
            claim.bench.instruments.awg.stand_by()
        on_phase(Phase.IMAGING)
        _collect_frames(claim, settings, capture)
    except DeviceFailedError as failure:
        capture.failure = failure
    return capture


def _program(claim: Claim, compiled: CompiledShot) -> None:
    rig = claim.bench.instruments
    claim.raise_if_cancelled()
    claim.bench.connect_missing()
    with claim.using("awg", Phase.PROGRAMMING):
        rig.awg.load(compiled.rf_v, compiled.rf_rate_hz)
    with claim.using("awg", Phase.PROGRAMMING):
        rig.awg.arm()


def _load_atoms(claim: Claim, settings: Settings) -> None:
    if settings.timing.start == "external":
        return
    with claim.using("daq", Phase.LOADING):
        claim.bench.instruments.daq.hold(0.0, settings.daq.bit("prepare"))
    claim.bench.instruments.clock.sleep(settings.timing.load_s, claim.cancelled)


def _start(claim: Claim, compiled: CompiledShot) -> None:
    rig = claim.bench.instruments
    with claim.using("daq", Phase.PLAYING):
        rig.daq.load(compiled.daq)
    with claim.using("camera", Phase.PLAYING):
        rig.camera.arm()
    with claim.using("daq", Phase.PLAYING):
        rig.daq.start()


def _await_end(claim: Claim, compiled: CompiledShot, settings: Settings, capture: Capture) -> None:
    daq, timing, duration_s = claim.bench.instruments.daq, settings.timing, compiled.timeline.duration_s
    wait_s = timing.external_timeout_s if timing.start == "external" else timing.mains_timeout_s
    deadline = time.monotonic() + wait_s + duration_s
    early: deque[tuple[float, Frame]] = deque()
    while True:
        with claim.using("daq", Phase.PLAYING):
            asked_at = time.monotonic()
            if daq.wait(_POLL_S):
                capture.monitor_v = daq.finish()
                break
            if asked_at > deadline:
                raise DeviceTimeoutError(
                    f"no {timing.start} trigger came on {compiled.daq.start_terminal} within {wait_s:g} s. "
                    "Check its cable and source."
                )
        _sift_early_frames(claim, early, earliest_start=asked_at - duration_s - _DONE_LAG_S)
    capture.frames += [frame for _, frame in early]


def _sift_early_frames(claim: Claim, early: deque[tuple[float, Frame]], earliest_start: float) -> None:
    """Note when each frame comes. One that came before the shot can have begun is an earlier shot's.

    Were it kept, a camera with no frame counter would stay one shot behind for the rest of the run.
    """
    while early and early[0][0] < earliest_start:
        early.popleft()
    with claim.using("camera", Phase.PLAYING):
        while len(early) <= _FRAMES and (frame := claim.bench.instruments.camera.fetch(0.0)) is not None:
            early.append((time.monotonic(), frame))


def _collect_frames(claim: Claim, settings: Settings, capture: Capture) -> None:
    camera, wait_s = claim.bench.instruments.camera, settings.camera.timeout_s
    deadline = time.monotonic() + wait_s
    while len(capture.frames) < _FRAMES:
        with claim.using("camera", Phase.IMAGING):
            overdue = time.monotonic() > deadline
            if (frame := camera.fetch(_POLL_S)) is not None:
                capture.frames.append(frame)
            elif overdue:
                raise DeviceTimeoutError(
                    f"only {len(capture.frames)} of {_FRAMES} frames came within {wait_s:g} s"
                )
    with claim.using("camera", Phase.IMAGING):
        # One too many shows that the three are not the ones that we asked for.
        if (extra := camera.fetch(0.0)) is not None:
            capture.frames.append(extra)
        capture.full_scale_counts = camera.full_scale_counts
        camera.make_safe()
