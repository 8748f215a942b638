"""The settings of the simulated lab. Each class is a section of settings.ini."""

from typing import Literal

from pydantic import Field, field_validator

from spinscope_drivers.fault_kinds import check_kind
from spinscope_physics.records import Record


class TwinConfig(Record):
    """The simulated lab."""

    preset: Literal["none", "paper", "lab", "uncalibrated"] = Field(
        default="lab", description="Noise: none, paper or lab. uncalibrated is lab with hidden gains."
    )
    seed: int = Field(default=0, ge=0, description="Draws the hidden gains of the uncalibrated preset.")
    cycle_s: float = Field(
        default=0.0, ge=0, le=3600, description="Real time a shot. 0 is as fast as possible."
    )
    bias_sd_hz: float | None = Field(
        default=None, ge=0, le=1e6, description="Spread of the bias error. Blank for the preset's."
    )
    bias_memory_s: float | None = Field(
        default=None, ge=0, description="How slowly it drifts; 0 is new each shot. Blank for the preset's."
    )
    quadratic_hz: float | None = Field(
        default=None, ge=-1e6, le=1e6, description="Quadratic Zeeman shift. Blank for the preset's."
    )
    mains_scale: float | None = Field(
        default=None, ge=0, le=100, description="Mains field, where lab has 1. Blank for the preset's."
    )
    atoms: float | None = Field(
        default=None, ge=0, le=1e9, description="Atoms in a fully loaded cloud. Blank for the preset's."
    )
    atom_spread: float | None = Field(
        default=None, ge=0, le=1, description="Their relative spread between shots. Blank for the preset's."
    )
    counted_atoms: int | None = Field(
        default=None,
        ge=0,
        le=10**9,
        description="Add the counting noise of this many atoms; 0 adds none. Blank for the preset's.",
    )
    camera_noise: float | None = Field(
        default=None,
        ge=0,
        le=100,
        description="Photon and read noise, where lab has 1. Blank for the preset's.",
    )
    fringe_depth: float | None = Field(
        default=None, ge=0, le=0.3, description="Of each fringe in the probe beam. Blank for the preset's."
    )
    cloud_drift_px: float | None = Field(
        default=None, ge=0, le=100, description="Spread of the clouds' slow wander. Blank for the preset's."
    )


class FaultConfig(Record):
    """Faults of the twins, for rehearsal."""

    rate: float = Field(default=0.0, ge=0, le=1, description="The chance that a shot meets a fault.")
    kinds: tuple[str, ...] = Field(default=(), description="Which faults. Blank for all.")

    @field_validator("kinds")
    @classmethod
    def _kinds_exist(cls, kinds: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(check_kind(kind) for kind in kinds)
