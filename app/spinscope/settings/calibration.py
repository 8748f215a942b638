"""The [calibration] section."""

from typing import Literal

from pydantic import Field, field_validator

from spinscope.settings.array import MOST_SENSORS
from spinscope_physics.records import Record


class CalibrationSettings(Record):
    """What `spinscope calibrate` measures. The defaults fit the twin, and no real rig."""

    measured_at: str = Field(default="", description="When these were measured, as ISO 8601. Blank if never.")
    source: str = Field(default="", description="The folder with the shots behind them.")
    rig: str = Field(default="", description="The rig that they were measured on. Blank uses them on any.")
    larmor_offset_hz: float = Field(
        default=0.0, description="The mean resonance while sensing, less sensor.larmor_hz."
    )
    rabi_hz_per_v: float = Field(
        default=10e3, gt=0, description="Rabi frequency for each peak volt, when weak."
    )
    rf_compression_per_v2: float = Field(
        default=0.0, ge=-1, le=1, description="c in: Rabi frequency = rabi_hz_per_v V (1 - c V^2)."
    )
    pulse_trim: float = Field(default=1.0, ge=0.5, le=2, description="Scales the volts of pi/2 pulses.")
    coil_nt_per_v: float = Field(default=142.8, description="The coil's gain at DC, with its sign.")
    coil_bandwidth_hz: float | None = Field(
        default=None, ge=100, description="The coil's pole, which the command makes up for. Blank for none."
    )
    coil_delay_us: float = Field(
        default=0.0, ge=-500, le=500, description="How far the field lags the RF, apart from that pole."
    )
    polarity: Literal[1, -1] = Field(default=1, description="1 reads N+ - N-; -1 reads N- - N+.")
    mains_crest_ms: float = Field(
        default=5.0, ge=0, le=100, description="From the mains edge to the field's crest."
    )
    rabi_sigma: float | None = Field(
        default=None,
        ge=0,
        le=0.2,
        description="Relative uncertainty of the Rabi frequency. Blank if unknown.",
    )
    larmor_sigma_hz: float | None = Field(default=None, ge=0, description="Uncertainty of larmor_offset_hz.")
    rabi_jitter: float | None = Field(
        default=None, ge=0, le=0.2, description="Relative s.d. of the Rabi frequency from shot to shot."
    )
    rabi_spread: float | None = Field(
        default=None, ge=0, le=0.2, description="Relative s.d. of the Rabi frequency across the cloud."
    )
    bias_sd_hz: float | None = Field(
        default=None, ge=0, le=1e5, description="S.d. of the bias field. It replaces recovery.bias_sd_nt."
    )
    bias_memory_shots: float | None = Field(
        default=None, ge=0, description="Over how many shots the bias keeps its value."
    )
    mains_nt: tuple[float, ...] = Field(
        default=(), max_length=20, description="Harmonics 1, 2, 3 and so on. They replace recovery.mains_nt."
    )
    mains_phases_deg: tuple[float, ...] = Field(
        default=(), max_length=20, description="Their phases at the crest, as cosines."
    )
    mains_sigma_nt: float | None = Field(default=None, ge=0, description="Uncertainty of each harmonic.")
    contrast: float | None = Field(
        default=None, gt=0, le=1.5, description="The largest polarisation that a shot can read."
    )
    contrast_sigma: float | None = Field(default=None, ge=0, le=1, description="Its uncertainty.")
    site_gains: tuple[float, ...] = Field(
        default=(), max_length=MOST_SENSORS, description="Of an array's sites. They replace array.gains."
    )

    @field_validator("coil_nt_per_v")
    @classmethod
    def _coil_makes_a_field(cls, gain: float) -> float:
        if gain == 0:
            raise ValueError("must not be zero")
        return gain
