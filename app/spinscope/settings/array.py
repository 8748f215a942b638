"""The [array] section."""

import math
from itertools import accumulate, pairwise
from typing import Self

from pydantic import Field, field_validator, model_validator

from spinscope_physics.records import Record

USUAL_SENSORS, MOST_SENSORS = 16, 48
USUAL_SPAN = (0.5, 1.5)
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


def irregular_gains(count: int, span: tuple[float, float] = USUAL_SPAN) -> tuple[float, ...]:
    """Rising gains with uneven gaps. With even ones, pulses at several times would read alike.

    Stored runs that left array.gains blank depend on these very numbers.
    """
    gaps = [0.6 + 0.8 * (index**2 * _GOLDEN_RATIO % 1) for index in range(1, count)]
    low, high = span
    return tuple(round(low + (high - low) * gone / sum(gaps), 4) for gone in accumulate(gaps, initial=0.0))


class ArraySettings(Record):
    """The row of clouds that run.protocol = array reads in each shot."""

    sensors: int | None = Field(
        default=None,
        ge=2,
        le=MOST_SENSORS,
        description=f"How many clouds. Blank for one to each of the gains, or else {USUAL_SENSORS}.",
    )
    gains: tuple[float, ...] = Field(
        default=(),
        max_length=MOST_SENSORS,
        description="Each site's RF over a single cloud's, as built, rising. Blank for 0.5 to 1.5, unevenly.",
    )
    places: tuple[float, ...] = Field(
        default=(),
        max_length=MOST_SENSORS,
        description="Each site's place along the row, rising, in any unit. Blank if they go as the gains do.",
    )
    rabi_hz: float | None = Field(
        default=None,
        ge=1,
        le=1e7,
        description="The dressing at a gain of 1. Blank for the middle of the grid's band: 5 kHz.",
    )
    direction_deg: float = Field(
        default=90.0,
        description="Roughly where the last site lies from the first: 0 is higher columns, 90 higher rows.",
    )
    least_share: float = Field(
        default=0.25, ge=0, lt=1, description="A site with less than this of the median's atoms is left out."
    )

    @property
    def is_described(self) -> bool:
        return self.sensors is not None or bool(self.gains)

    @property
    def count(self) -> int:
        return self.sensors or len(self.gains) or USUAL_SENSORS

    @property
    def built_gains(self) -> tuple[float, ...]:
        return self.gains or irregular_gains(self.count)

    @property
    def built_places(self) -> tuple[float, ...]:
        return self.places or self.built_gains

    @field_validator("gains", "places")
    @classmethod
    def _rise_along_the_row(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) == 1 or any(later <= earlier for earlier, later in pairwise(values)):
            raise ValueError("needs two or more values, each above the one before")
        return values

    @field_validator("gains")
    @classmethod
    def _suit_the_readout(cls, gains: tuple[float, ...]) -> tuple[float, ...]:
        if not all(0.1 <= gain <= 4 for gain in gains):
            raise ValueError("each must be from 0.1 to 4: a site's Rabi frequency over array.rabi_hz")
        return gains

    @model_validator(mode="after")
    def _one_value_a_site(self) -> Self:
        for name, values in (("gains", self.gains), ("places", self.places)):
            if values and len(values) != self.count:
                raise ValueError(f"{name} has {len(values)} values for {self.count} sensors")
        return self
