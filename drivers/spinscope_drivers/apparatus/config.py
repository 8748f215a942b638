"""The settings of the simulated lab. Each class is a section of settings.ini."""

from typing import Literal

from pydantic import Field

from spinscope_drivers.records import Record


class TwinConfig(Record):
    """The simulated lab."""

    preset: Literal["none", "paper", "lab", "uncalibrated"] = Field(
        default="lab", description="Noise: none, paper or lab. uncalibrated is lab with hidden gains."
    )
    seed: int = Field(default=0, ge=0, description="Draws the hidden gains of the uncalibrated preset.")
    cycle_s: float = Field(
        default=0.0, ge=0, le=3600, description="Real time a shot. 0 is as fast as possible."
    )


class FaultConfig(Record):
    """Faults of the twins, for rehearsal."""

    rate: float = Field(default=0.0, ge=0, le=1, description="The chance that a shot meets a fault.")
    kinds: tuple[str, ...] = Field(default=(), description="Which faults. Blank for all.")
