"""What views draw. Everything here is immutable, so it can cross threads."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from spinscope.imaging.imager import Reading
from spinscope.recovery.estimators import Recovery
from spinscope.recovery.json_record import result_record
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.scoring import Score
from spinscope.settings.schema import Settings
from spinscope.signals import Signal
from spinscope.storage.attempts import Attempt
from spinscope.storage.manifest import Manifest
from spinscope_physics.units import NT_PER_HZ


@dataclass(frozen=True)
class ShotResult:
    number: int
    attempt: Attempt
    reading: Reading | None
    """None for a rejected attempt."""
    left_out: str = ""
    """Why it is not in the recovery. Empty if it is."""
    set_aside: bool = False
    """Whether the recovery was given it, and found it wild. Only a snapshot's shots know."""


class Cloud(NamedTuple):
    """What one measurement was made from."""

    shot: ShotResult
    site: int
    """Counted from 0, which is also that of a single cloud."""
    reading: Reading


def used_clouds(shots: Iterable[ShotResult]) -> list[Cloud]:
    """One for each measurement, in their order."""
    return [
        Cloud(shot, site, reading)
        for shot in shots
        if shot.reading and not shot.left_out
        for site, reading in enumerate(shot.reading.sites or [shot.reading])
        if reading.usable
    ]


@dataclass(frozen=True)
class Snapshot:
    """A run as it stood after some attempt."""

    path: Path
    manifest: Manifest
    settings: Settings
    """The run's own, with the later choices applied."""
    shots: tuple[ShotResult, ...]
    measurements: Measurements
    """One for each of `clouds`, in that order."""
    recovery: Recovery
    truth: Signal | None
    why_no_truth: str
    score: Score | None
    warnings: tuple[str, ...]

    @property
    def used(self) -> tuple[ShotResult, ...]:
        return tuple(shot for shot in self.shots if not shot.left_out)

    @property
    def clouds(self) -> list[Cloud]:
        return used_clouds(self.shots)

    @property
    def counting(self) -> dict[str, int]:
        """How many of the used shots' images were counted in each way."""
        imaged = (shot.reading for shot in self.used if shot.reading and not shot.attempt.counts)
        return dict(Counter(reading.counting for reading in imaged))

    def record(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        result = result_record(self.recovery, self.score, len(self.used))
        result["warnings"] = list(self.warnings)
        result["counting"] = self.counting
        if self.measurements.kind == "array":
            result["sites"] = [
                {
                    "attempt": cloud.shot.number,
                    "site": cloud.site + 1,
                    "frequency_hz": hz,
                    "coefficient_nt": nt,
                }
                for cloud, hz, nt in zip(
                    self.clouds,
                    self.measurements.positions.tolist(),
                    (self.measurements.values_hz * NT_PER_HZ).tolist(),
                    strict=True,
                )
            ]
        return {**result, "run": str(self.path), "simulated": self.manifest.simulated}
