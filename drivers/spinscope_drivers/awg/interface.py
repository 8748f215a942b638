"""An arbitrary waveform generator that plays one burst on a trigger."""

from abc import abstractmethod
from dataclasses import dataclass

from spinscope_drivers.instrument import Instrument
from spinscope_physics.arrays import Floats


@dataclass(frozen=True)
class AwgLimits:
    min_points: int
    max_points: int
    max_rate_hz: float
    max_peak_v: float


class Awg(Instrument):
    """The safe state is the output off. Each sample is held for one period, unfiltered."""

    @property
    @abstractmethod
    def limits(self) -> AwgLimits:
        """Known once connected."""

    @abstractmethod
    def load(self, samples_v: Floats, rate_hz: float) -> None:
        """Upload a waveform and verify it, putting out nothing. All zeros is a valid waveform."""

    @abstractmethod
    def arm(self) -> None:
        """Turn the output on, to play the loaded waveform once on each rising trigger edge."""

    def stand_by(self) -> None:
        """Between two shots: put out nothing, whatever triggers come. The output may stay on at 0 V."""
        self.make_safe()

    @abstractmethod
    def play_tone(self, frequency_hz: float, peak_v: float) -> None:
        """Play a steady sine until `make_safe`."""
