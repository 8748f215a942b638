"""The sections that say how a shot is timed, guarded and judged."""

from typing import Literal, Self

from pydantic import Field, model_validator

from spinscope_physics.records import Record


class TimingSettings(Record):
    """The shot around the sensing time."""

    start: Literal["mains", "external"] = Field(
        default="mains",
        description="mains: raise prepare, wait load_s, start on the mains edge. external: on a trigger.",
    )
    load_s: float = Field(default=25.0, ge=0, le=3600, description="How long the lab takes to make a cloud.")
    mains_hz: float = Field(default=50.0, ge=10, le=1000, description="Mains frequency.")
    mains_timeout_s: float = Field(
        default=1.0, gt=0, le=600, description="The longest wait for the mains edge."
    )
    external_timeout_s: float = Field(
        default=120.0, gt=0, le=86_400, description="The longest wait for the lab's trigger."
    )
    gradient_delay_ms: float = Field(default=1.0, ge=0, le=1000, description="From release to the gradient.")
    gradient_ms: float = Field(default=4.0, gt=0, le=1000, description="Length of the Stern-Gerlach pulse.")
    flight_ms: float = Field(default=15.0, gt=0, le=1000, description="From release to the first probe.")
    probe_us: float = Field(default=100.0, gt=0, le=1e6, description="Length of a probe pulse.")
    camera_lead_us: float | None = Field(
        default=None,
        ge=0,
        le=1e6,
        description="From the camera's trigger to the probe. Blank centres the probe in camera.exposure_us.",
    )
    frame_gap_ms: float = Field(
        default=20.0, gt=0, le=10_000, description="Between frames. Must exceed the camera's readout time."
    )

    @model_validator(mode="after")
    def _gradient_ends_before_the_image(self) -> Self:
        if self.gradient_delay_ms + self.gradient_ms > self.flight_ms:
            raise ValueError("the gradient (gradient_delay_ms + gradient_ms) outlasts flight_ms")
        return self

    @model_validator(mode="after")
    def _camera_follows_the_release(self) -> Self:
        if (self.camera_lead_us or 0) > 1e3 * self.flight_ms:
            raise ValueError("camera_lead_us is longer than flight_ms")
        return self


class LimitSettings(Record):
    """What the apparatus can bear. Every plan and every manual command is checked first."""

    coil_v: float = Field(default=5.0, gt=0, description="Largest coil command, of either sign.")
    rf_peak_v: float = Field(default=4.0, gt=0, description="Largest RF amplitude, zero to peak.")
    coil_on_ms: float = Field(default=200.0, gt=0, description="Longest time with the coil driven in a shot.")
    rf_on_ms: float = Field(default=200.0, gt=0, description="Longest time with RF in a shot.")
    gradient_on_ms: float = Field(default=50.0, gt=0, description="Longest time with the gradient on, ever.")
    manual_on_s: float = Field(
        default=30.0, gt=0, le=86_400, description="A manual output turns itself off after this."
    )


class QualitySettings(Record):
    """When a shot is bad, and how often it is taken again."""

    min_atoms: float = Field(default=1e5, ge=0, description="Fewer atoms than this reject a shot.")
    min_probe_counts: float = Field(default=30.0, ge=0, description="A dimmer probe rejects a shot.")
    monitor_tolerance: float = Field(
        default=0.3, gt=0, description="Largest misfit of the coil monitor, as a share of the peak command."
    )
    monitor_noise_v: float = Field(
        default=0.05, ge=0, description="The misfit allowed on top of that, for noise."
    )
    frame_jitter_ms: float = Field(default=1.0, gt=0, description="How far a frame may be from its trigger.")
    min_turned_share: float = Field(
        default=0.015,
        ge=0,
        le=0.4,
        description="If the RF seems to have moved fewer of the atoms, the shot is retaken. 0 never does.",
    )
    retake_budget: float = Field(
        default=0.25,
        ge=0,
        le=1000,
        description="Retakes allowed, as a share of the plan. Beyond it the run pauses.",
    )
    max_failures_in_a_row: int = Field(default=5, ge=1, description="This many bad attempts pause the run.")
    min_free_mb: float = Field(default=100.0, ge=0, description="With less disk space the run pauses.")
