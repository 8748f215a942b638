"""A 12-bit camera that looks at the simulated lab."""

import threading
from collections import deque
from dataclasses import dataclass

import numpy as np

from spinscope_drivers.apparatus.lab import SimulatedLab
from spinscope_drivers.apparatus.optics import FULL_SCALE_COUNTS, Optics
from spinscope_drivers.apparatus.scene import Scene
from spinscope_drivers.apparatus.spins import warm_up
from spinscope_drivers.camera.interface import Camera, Frame
from spinscope_drivers.config import CameraConfig
from spinscope_drivers.errors import DeviceError
from spinscope_physics.arrays import Pixels

START_DELAY_S = 17.6e-6
"""From a trigger to its exposure, as on a Basler acA640-100."""
READOUT_S = 2e-3
_BUFFERS = 16
_FRAMES_A_SHOT = 3
_LATENESS_S = 5e-3
_GLITCH_AFTER_S = 8e-3


@dataclass(frozen=True)
class _Exposure:
    scene: Scene
    start_s: float
    number: int
    failed: bool
    repeats: int
    """If not 0, it comes with the pixels that were delivered so many frames earlier."""


class CameraTwin(Camera):
    """Like a real one, it ignores triggers while it is not armed, exposing or reading out."""

    def __init__(self, config: CameraConfig, lab: SimulatedLab) -> None:
        self._exposure_s = config.exposure_us * 1e-6
        self._optics = Optics(config.rows, config.columns)
        self._faults = lab.faults
        self._changed = threading.Condition()
        self._queue: deque[_Exposure] = deque()
        self._connected = self._armed = False
        self._count = 0
        self._delivered: deque[Pixels] = deque(maxlen=_FRAMES_A_SHOT)
        lab.camera_input = self._take_triggers

    @property
    def full_scale_counts(self) -> float:
        return float(FULL_SCALE_COUNTS)

    def connect(self) -> str:
        warm_up()
        self.make_safe()
        rows, columns = self._optics.shape
        identity = f"Simulated camera, {rows} x {columns}, 12 bits"
        self.note(f"< {identity}")
        return identity

    def make_safe(self) -> None:
        self._restart(connected=True, armed=False)

    def close(self) -> None:
        self._restart(connected=False, armed=False)

    def arm(self) -> None:
        self.note("> arm")
        self._require_connection()
        self._restart(connected=True, armed=True)

    def fetch(self, timeout_s: float) -> Frame | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or not self._connected, timeout_s)
            self._require_connection()
            if not self._queue:
                return None
            exposure = self._queue.popleft()
        self.note(f"< frame {exposure.number}")
        if exposure.failed:
            raise DeviceError(f"Camera: frame {exposure.number} arrived incomplete. Check its cable.")
        if repeats := min(exposure.repeats, len(self._delivered)):
            pixels = self._delivered[-repeats].copy()
        else:
            pixels = exposure.scene.expose(self._optics, exposure.start_s, self._exposure_s)
        self._delivered.append(pixels)
        return Frame(pixels, exposure.number, exposure.scene.start_s + exposure.start_s)

    def _restart(self, *, connected: bool, armed: bool) -> None:
        with self._changed:
            self._connected, self._armed, self._count = connected, armed, 0
            self._queue.clear()

    def _require_connection(self) -> None:
        if not self._connected:
            raise DeviceError("Camera: not connected. Check its cable and power, and connect again.")

    def _take_triggers(self, scene: Scene) -> None:
        edges_s = [edge_s + START_DELAY_S for edge_s in scene.playback.lines["camera"].edges_s()]
        with self._changed:
            if not self._armed or not edges_s:
                return
            victim = int(np.random.default_rng(scene.seed).integers(len(edges_s)))
            starts_s = self._accepted(self._disturbed(edges_s, victim))
            dropped, failed = self._faults.strikes("dropped_frame"), self._faults.strikes("failed_frame")
            stale = self._faults.strikes("stale_frames")
            doubled = max(victim, 1) if self._faults.strikes("doubled_frame") else None
            for index, start_s in enumerate(starts_s):
                self._count += 1
                hit = index == victim % len(starts_s)
                if not (dropped and hit) and len(self._queue) < _BUFFERS:
                    repeats = _FRAMES_A_SHOT if stale else int(index == doubled)
                    self._queue.append(_Exposure(scene, start_s, self._count, failed and hit, repeats))
            if self._faults.strikes("camera_dropped_connection"):
                self.close()
            self._changed.notify_all()

    def _disturbed(self, edges_s: list[float], victim: int) -> list[float]:
        glitch_s = edges_s[victim] + _GLITCH_AFTER_S
        if self._faults.strikes("extra_frame"):
            edges_s.append(glitch_s)
        if self._faults.strikes("dropped_and_extra_frame"):
            edges_s[victim] = edges_s[victim - 1] + _GLITCH_AFTER_S
        if self._faults.strikes("late_frame"):
            edges_s[victim] += _LATENESS_S
        return sorted(edges_s)

    def _accepted(self, edges_s: list[float]) -> list[float]:
        starts_s: list[float] = []
        for edge_s in edges_s:
            if not starts_s or edge_s >= starts_s[-1] + self._exposure_s + READOUT_S:
                starts_s.append(edge_s)
        return starts_s
