"""A card that plays the coil and the digital lines on one clock, and records the coil's monitor."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spinscope_drivers.instrument import Instrument
from spinscope_physics.arrays import Floats


@dataclass(frozen=True)
class DaqLimits:
    max_rate_hz: float
    max_output_v: float
    clocked_lines: int


@dataclass(frozen=True)
class DaqProgram:
    """Equally long, even-length buffers that end at idle. Line n of port0 is bit n of `lines`."""

    rate_hz: float
    coil_v: Floats
    lines: NDArray[np.uint32]
    start_terminal: str | None
    """The PFI terminal, such as "PFI0", whose rising edge starts the buffers. None starts them at once."""


class Daq(Instrument):
    """The safe state is no task, the coil at 0 V and every line low."""

    @property
    @abstractmethod
    def limits(self) -> DaqLimits:
        """Known once connected."""

    @abstractmethod
    def hold(self, coil_v: float, lines: int) -> None:
        """Drop any program and hold these levels. They stay through `load` until its first sample plays."""

    @abstractmethod
    def load(self, program: DaqProgram) -> None:
        """Write the buffers, and verify that the card keeps their rate. No output moves."""

    @abstractmethod
    def start(self) -> None:
        """Arm the loaded program. It plays on its start edge."""

    @abstractmethod
    def wait(self, timeout_s: float) -> bool:
        """Whether the program has ended, waiting at most this long. Call again until it has."""

    @abstractmethod
    def finish(self) -> Floats | None:
        """Release the ended program. Returns the monitor's volts, one a sample, or None with no monitor."""
