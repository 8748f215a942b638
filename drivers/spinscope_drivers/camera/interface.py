"""A camera that exposes one frame on each trigger edge."""

from abc import abstractmethod
from dataclasses import dataclass

from spinscope_drivers.instrument import Instrument
from spinscope_physics.arrays import MAX_FRAME_PIXELS, Pixels

__all__ = ["MAX_FRAME_PIXELS", "Camera", "Frame"]


@dataclass(frozen=True)
class Frame:
    pixels: Pixels
    number: int | None = None
    """The camera's own count of exposures, where it has one. A gap means a lost frame."""
    time_s: float | None = None
    """When the exposure began, by the camera's own clock, where it has one."""


class Camera(Instrument):
    """The safe state is not acquiring."""

    @property
    @abstractmethod
    def full_scale_counts(self) -> float | None:
        """The value of a clipped pixel, if the camera knows it."""

    @abstractmethod
    def arm(self) -> None:
        """Discard every earlier frame, and expose on each trigger from now on."""

    @abstractmethod
    def fetch(self, timeout_s: float) -> Frame | None:
        """The next frame, or None if none comes in time. A frame that failed raises `DeviceError`."""
