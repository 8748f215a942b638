"""A cycle of the card that harms nothing: the coil stays at 0 V, and only trigger lines move."""

import time
from itertools import pairwise

import numpy as np

from spinscope.acquisition.bench import Claim
from spinscope.settings.schema import Settings
from spinscope_drivers.camera.interface import Frame
from spinscope_drivers.daq.interface import DaqProgram
from spinscope_drivers.errors import DeviceTimeoutError
from spinscope_physics.arrays import Floats

FRAMES = 3
_POLL_S = 0.02
_IDLE_SAMPLES = 8


def idle_program(settings: Settings, roles: tuple[str, ...], terminal: str | None) -> DaqProgram:
    """One pulse on these lines, or for the camera one for each frame of a shot."""
    rate_hz = settings.daq.sample_rate_hz
    gap = max(2, round(settings.timing.frame_gap_ms / 1e3 * rate_hz))
    width = min(gap - 1, max(1, round(settings.camera.exposure_us / 1e6 * rate_hz)))
    count = FRAMES if "camera" in roles else 1
    lines = np.zeros(2 * (_IDLE_SAMPLES + ((count - 1) * gap + width + 1) // 2), dtype=np.uint32)
    for frame in range(count):
        lines[_IDLE_SAMPLES + frame * gap :][:width] = sum(map(settings.daq.bit, roles))
    return DaqProgram(rate_hz, np.zeros(lines.size), lines, terminal)


def play(claim: Claim, program: DaqProgram, wait_s: float) -> tuple[bool, Floats | None]:
    """Whether its start edge came, and what the monitor read."""
    daq, doing = claim.bench.instruments.daq, "playing a harmless cycle"
    with claim.using("daq", doing):
        daq.load(program)
        daq.start()
    deadline = time.monotonic() + wait_s + program.lines.size / program.rate_hz
    while True:
        with claim.using("daq", doing):
            overdue = time.monotonic() > deadline
            if daq.wait(_POLL_S):
                return True, daq.finish()
            if overdue and program.start_terminal is None:
                raise DeviceTimeoutError("it never finished. Reset the card in NI MAX, and try again.")
            if overdue:
                daq.make_safe()
                return False, None


def collect_frames(claim: Claim, settings: Settings) -> list[Frame]:
    """As many as come in time, and one too many if there is one."""
    frames: list[Frame] = []
    deadline = time.monotonic() + settings.camera.timeout_s
    while len(frames) <= FRAMES:
        last_try = len(frames) == FRAMES or time.monotonic() > deadline
        with claim.using("camera", "reading frames"):
            frame = claim.bench.instruments.camera.fetch(_POLL_S)
        if frame is not None:
            frames.append(frame)
        elif last_try:
            break
    return frames


def frame_problem(frames: list[Frame], settings: Settings) -> str:
    camera, cable = settings.camera, f"the cable on P0.{settings.daq.camera_line}"
    count = f"{FRAMES} triggers gave {len(frames) or 'no'} frame{'s' * (len(frames) != 1)}"
    if len(frames) > FRAMES:
        return f"{count} or more. Terminate {cable}, for it may ring."
    if not frames:
        saving = f"that the camera's software saves each frame in {camera.address}"
        also = saving if camera.driver == "folder" else "camera.trigger_input"
        return f"{count} within {camera.timeout_s:g} s. Check {cable}, and {also}."
    if len(frames) < FRAMES:
        return f"{count}. Raise timing.frame_gap_ms above the camera's readout time."
    if len({frame.pixels.shape for frame in frames}) != 1:
        return "The frames differ in size. Check that nothing else saves or triggers them."
    times_ms = [1e3 * frame.time_s for frame in frames if frame.time_s is not None]
    error_ms = max((abs(b - a - settings.timing.frame_gap_ms) for a, b in pairwise(times_ms)), default=0.0)
    if error_ms > settings.quality.frame_jitter_ms:
        return f"A frame began {error_ms:.3g} ms off its trigger. Check {cable}, and timing.frame_gap_ms."
    return ""
