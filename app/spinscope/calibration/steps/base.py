"""What a step is: a scan to take, and what to conclude from the fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

from spinscope.calibration.findings import Quantity, Value
from spinscope.calibration.fitting import Fit, Observation
from spinscope.calibration.probes import Kit, Probe
from spinscope.sensor.shots import Shot
from spinscope.settings.schema import Settings

BIAS = "bias"
"""The series of Ramsey shots that only follow the drift. They are fitted, but not drawn."""


class Point(NamedTuple):
    series: str
    x: float
    rung: int = 0
    """Lower rungs are fitted first. Each must leave the next in no doubt about its fringe."""


@dataclass(frozen=True)
class Scan:
    x_label: str
    points: Sequence[Point]
    """In the order of taking."""
    probe: Callable[[str, float], Probe]
    """The shot at any x of a series. The fitted curve is drawn with it too."""
    slack: float = 0.0
    """Error allowed in P beyond the noise, for shots that the model is not meant to follow closely."""
    joined: bool = True
    """Whether there are shots between the points."""

    def shots(self) -> tuple[Shot, ...]:
        return tuple(self.probe(point.series, point.x).shot() for point in self.points)

    def following_bias(self, kit: Kit, *places: int) -> "Scan":
        """With a Ramsey shot before each of these points, so that the drift is known there too."""
        points, lowest = list(self.points), min(point.rung for point in self.points)
        for place in sorted(places, reverse=True):
            points.insert(place, Point(BIAS, 0.0, lowest))

        def probe(series: str, x: float) -> Probe:
            return Probe(kit.ramsey(), kit.settings) if series == BIAS else self.probe(series, x)

        return replace(self, points=points, probe=probe)


@dataclass(frozen=True)
class Conclusion:
    quantities: tuple[Quantity, ...]
    values: dict[str, Value] = field(default_factory=dict)
    problem: str = ""
    """Why the values must not be used, and what to do."""
    note: str = ""
    wants_more: bool = False
    """Whether another scan should be added to these, to bring the uncertainty down."""


class Step(ABC):
    key: ClassVar[str]
    title: ClassVar[str]
    needs: ClassVar[tuple[str, ...]]
    coarse: ClassVar[bool] = False
    """Its values only aim the later scans, and are never offered."""
    drops_survey: ClassVar[bool] = False
    """From here on the fit does without the first, blind scans, which may have saturated the amplifier."""
    most_scans: ClassVar[int] = 2
    misfit_advice: ClassVar[str]

    def why_unneeded(self, settings: Settings) -> str:
        return ""

    @abstractmethod
    def scan(self, kit: Kit, fit: Fit, own: Sequence[Observation], again: bool) -> Scan:
        """`own` are this step's shots that are in the fit already. With `again`, it has taken a scan before.

        Raises `SettingError` if the limits rule it out.
        """

    def guess(self, fit: Fit, earlier: Sequence[Observation], new: Sequence[Observation]) -> Fit:
        """A start for the fit, where the earlier shots do not give one."""
        return fit

    @abstractmethod
    def conclude(self, fit: Fit, settings: Settings, own: Sequence[Observation]) -> Conclusion:
        """Called again at the end, when the fit has every scan in it."""


def unless(holds: bool, problem: str) -> str:
    return "" if holds else problem
