"""The settings of the simulated lab. Each class is a section of settings.ini."""

from typing import Literal

from pydantic import Field, field_validator

from spinscope_drivers.fault_kinds import check_kind
from spinscope_physics.records import Record


class TwinConfig(Record):
    """The simulated lab."""

    preset: Literal["none", "paper", "lab", "rough", "uncalibrated"] = Field(
        default="lab",
        description="Noise: none, paper, lab, or rough (another lab). uncalibrated is lab with hidden gains.",
    )
    seed: int = Field(default=0, ge=0, description="Draws the rough lab, and the gains of uncalibrated.")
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
        default=None, ge=0, le=100, description="Multiplies the mains field. Blank for the preset's."
    )
    mains_nt: tuple[float, ...] = Field(
        default=(), max_length=20, description="Mains harmonics 1, 2, 3 and so on. Blank for the preset's."
    )
    mains_phases_deg: tuple[float, ...] = Field(
        default=(), max_length=20, description="Their phases at the crest. Blank for the preset's."
    )
    broadband_hz: float | None = Field(
        default=None, ge=0, le=1e5, description="RMS of white field noise. Blank for the preset's."
    )
    broadband_band_hz: float | None = Field(
        default=None, ge=1, le=1e7, description="That noise reaches from 0 up to this. Blank for 50 kHz."
    )
    rabi_error: float | None = Field(
        default=None, ge=-0.5, le=0.5, description="0.01 makes all RF 1% too strong. Blank for the preset's."
    )
    rabi_jitter: float | None = Field(
        default=None, ge=0, le=0.2, description="The RF's relative s.d. by shot. Blank for the preset's."
    )
    rabi_spread: float | None = Field(
        default=None, ge=0, le=0.05, description="Its relative s.d. across the cloud. Blank for the preset's."
    )
    contrast: float | None = Field(
        default=None, ge=0, le=1, description="Below 1, the states are partly mixed. Blank for the preset's."
    )
    detection: tuple[float, ...] = Field(
        default=(), description="Atoms seen for each atom in m = +1, 0 and -1. Blank for the preset's."
    )
    atoms: float | None = Field(
        default=None, ge=0, le=1e9, description="Atoms in a fully loaded cloud. Blank for the preset's."
    )
    site_loads: tuple[float, ...] = Field(
        default=(), description="Scales the atoms of an array's sites 1, 2, 3 and so on. 0 empties one."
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

    @field_validator("mains_nt")
    @classmethod
    def _harmonics_are_sizes(cls, sizes_nt: tuple[float, ...]) -> tuple[float, ...]:
        if not all(0 <= size_nt <= 1e4 for size_nt in sizes_nt):
            raise ValueError("each must be from 0 to 10000 nT; for a minus sign, use a phase of 180 degrees")
        return sizes_nt

    @field_validator("site_loads")
    @classmethod
    def _loads_are_shares(cls, loads: tuple[float, ...]) -> tuple[float, ...]:
        if not all(0 <= load <= 10 for load in loads):
            raise ValueError("each must be from 0 to 10")
        return loads

    @field_validator("detection")
    @classmethod
    def _one_factor_a_state(cls, factors: tuple[float, ...]) -> tuple[float, ...]:
        if len(factors) not in (0, 3) or not all(0 < factor <= 10 for factor in factors):
            raise ValueError("needs three factors above 0 and up to 10, for m = +1, 0 and -1")
        return factors


class FaultConfig(Record):
    """Faults of the twins, for rehearsal."""

    rate: float = Field(default=0.0, ge=0, le=1, description="The chance that a shot meets a fault.")
    kinds: tuple[str, ...] = Field(default=(), description="Which faults. Blank for all.")

    @field_validator("kinds")
    @classmethod
    def _kinds_exist(cls, kinds: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(check_kind(kind) for kind in kinds)
