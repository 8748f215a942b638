"""The sections that say what to measure."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from spinscope.bounds import MAX_GRID_POINTS, MAX_SHOTS
from spinscope.grid import Grid
from spinscope_physics.records import Record
from spinscope_physics.units import quadratic_shift_hz


class RunSettings(Record):
    """What a run takes."""

    protocol: str = Field(
        default="compressive",
        description="compressive, complete, ramsey, informative, adaptive, cosine, power or array.",
    )
    dressing: Literal["plain", "echo"] = Field(
        default="plain",
        description="plain, as in the paper, or echo, which cancels errors of the RF gain and the bias.",
    )
    shots: int = Field(
        default=60,
        ge=1,
        le=MAX_SHOTS,
        description="How many, unless the protocol takes all. The most for adaptive.",
    )
    repeats: int = Field(default=1, ge=1, le=MAX_SHOTS, description="How many times each shot is taken.")
    seed: int | None = Field(
        default=None,
        ge=0,
        lt=2**63,
        description="Picks and shuffles the shots. Blank draws one and saves it.",
    )
    track_bias_every: int = Field(
        default=0, ge=0, description="After this many shots, a Ramsey shot retunes the carrier. 0 never does."
    )
    note: str = Field(default="", max_length=10_000, description="Saved with the run.")
    folder: str = Field(default="", description="Where new runs go. Blank for Spinscope in your documents.")


class GridSettings(Record):
    """The time grid."""

    points: int = Field(
        default=100, ge=4, le=MAX_GRID_POINTS, description="N. The waveform has N - 1 samples."
    )
    duration_ms: float | None = Field(
        default=None,
        ge=0.01,
        le=10_000,
        description="The sensing time T. Blank for 50 us a point: 5 ms at N = 100.",
    )

    def build(self) -> Grid:
        duration_ms = self.points / 20 if self.duration_ms is None else self.duration_ms
        return Grid(self.points, duration_ms / 1e3)


class SignalSettings(Record):
    """The field that the coil makes."""

    source: Literal["pulses", "random", "file", "external"] = Field(
        default="pulses",
        description="pulses, random (hidden until the run ends), file, or external (the coil stays off).",
    )
    pulses_ms: tuple[float, ...] = Field(
        default=(1.27, 3.33), max_length=1000, description="When each pulse starts. Blank for a silent coil."
    )
    amplitude_nt: float = Field(default=142.8, description="Of a pulse. 142.8 nT is 1 kHz.")
    pulse_us: float = Field(default=200.0, ge=1, description="A pulse is one sine cycle of this length.")
    random_min: int = Field(default=1, ge=0, le=1000, description="The fewest random pulses.")
    random_max: int = Field(default=2, ge=0, le=1000, description="The most random pulses.")
    file: str = Field(default="", description="A table of time and field, for source = file.")
    file_nt_per_v: float | None = Field(
        default=None, description="The field for each volt, if that table was recorded in volts."
    )
    file_channel: str = Field(
        default="", description="Which of that table's channels, by heading or number. Blank for the first."
    )
    file_start_ms: float | None = Field(
        default=None, description="The table's time at which sensing starts. Blank to play all of it."
    )

    @model_validator(mode="after")
    def _counts_are_ordered(self) -> Self:
        if self.random_min > self.random_max:
            raise ValueError("random_min is above random_max")
        return self


class SensorSettings(Record):
    """The atoms and their RF pulses."""

    larmor_hz: float = Field(default=603e3, ge=1e3, le=1e8, description="Nominal Larmor frequency.")
    pulse_rabi_hz: float = Field(default=20e3, ge=1, le=1e7, description="Rabi frequency of a pi/2 pulse.")
    readout_phase_deg: float = Field(default=90.0, description="Phase of the closing pi/2 pulse.")
    ramsey_window_us: float = Field(default=60.0, gt=0, le=1e6, description="Includes both pi/2 pulses.")

    @property
    def pulse_s(self) -> float:
        """The length of a pi/2 pulse."""
        return 0.25 / self.pulse_rabi_hz

    @property
    def quadratic_hz(self) -> float:
        return quadratic_shift_hz(self.larmor_hz)

    @property
    def ramsey_time_s(self) -> float:
        """How long a Ramsey shot gathers phase: the free time, and 2/pi of each pulse."""
        return self.ramsey_window_us * 1e-6 + (4 / math.pi - 2) * self.pulse_s

    @model_validator(mode="after")
    def _window_holds_both_pulses(self) -> Self:
        if self.ramsey_window_us * 1e-6 < 2 * self.pulse_s:
            raise ValueError(
                f"ramsey_window_us is shorter than its two pi/2 pulses ({2e6 * self.pulse_s:g} us)"
            )
        return self
