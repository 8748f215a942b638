"""The [recovery] section."""

from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from spinscope.settings.experiment import SignalSettings
from spinscope_physics.records import Record
from spinscope_physics.units import NT_PER_HZ

MAX_TEMPLATE_SAMPLES = 400
PAPERS_LAMBDA_HZ = 1.04


class RecoverySettings(Record):
    """From coefficients to the waveform: what the estimators may assume."""

    method: str = Field(
        default="auto",
        description="fista, dst, refined, pulses, ramsey or spectrum. auto follows the protocol.",
    )
    lambda_hz: float = Field(
        default=PAPERS_LAMBDA_HZ,
        ge=0,
        description=(
            "FISTA's weight on the l1 norm. Left at the paper's, echo and array shots choose their own."
        ),
    )
    pulse_us: float = Field(default=200.0, ge=1, le=1e7, description="Length of the pulse to look for.")
    pulse_nt: float = Field(default=142.8, ge=1e-3, le=1e6, description="Its usual peak field.")
    template: tuple[float, ...] = Field(
        default=(),
        max_length=MAX_TEMPLATE_SAMPLES,
        description="Its shape, as evenly spaced samples on any scale. Blank for one sine cycle.",
    )
    template_file: str = Field(
        default="", description="A table of time and field. Sets template, pulse_us and pulse_nt when read."
    )
    template_note: str = Field(
        default="", description="What was assumed in reading that table. Results repeat it."
    )
    environment: Literal["auto", "paper", "lab"] = Field(
        default="auto",
        description="lab expects mains and the quadratic shift; paper expects neither; auto asks the data.",
    )
    bias_sd_nt: float = Field(
        default=28.56, ge=0, le=1e4, description="Expected s.d. of the bias field from shot to shot."
    )
    mains_nt: tuple[float, ...] = Field(
        default=(60.55, 10.0, 8.85),
        max_length=10,
        description="Expected mains field at its crest: harmonics 1, 3, 5 and so on.",
    )
    stop_confidence: float = Field(
        default=0.99, ge=0.5, lt=1, description="An adaptive run stops once its answer is this probable."
    )

    @model_validator(mode="before")
    @classmethod
    def _embed_template_file(cls, values: Any, info: ValidationInfo) -> Any:
        """The samples take the file's place, so that a saved run replays from its folder alone."""
        if isinstance(values, dict) and values.get("template_file"):
            signal = SignalSettings.model_validate((info.context or {}).get("signal", {}))
            return {**values, **_template_from(Path(values["template_file"]), signal), "template_file": ""}
        return values

    @model_validator(mode="after")
    def _template_is_a_pulse(self) -> Self:
        if self.template and (len(self.template) < 3 or not any(self.template)):
            raise ValueError("template needs three or more samples, not all zero")
        return self


def _template_from(path: Path, signal: SignalSettings) -> dict[str, Any]:
    from spinscope.files.waveforms import read_waveform

    trace = read_waveform(path, nt_per_v=signal.file_nt_per_v, channel=signal.file_channel)
    present = np.flatnonzero(trace.values_hz)
    if len(present) == 0:
        raise ValueError(f"template_file: the field in {path} is zero throughout")
    first, last = max(present[0] - 1, 0), min(present[-1] + 1, len(trace.times_s) - 1)
    # Resampling leaves an evenly spaced table as it is, unless it is too long.
    count = np.clip(last - first + 1, 3, MAX_TEMPLATE_SAMPLES)
    if np.ptp(steps_s := np.diff(trace.times_s[first : last + 1])) > 1e-3 * steps_s.min():
        count = MAX_TEMPLATE_SAMPLES
    samples_hz = trace.field_hz(np.linspace(trace.times_s[first], trace.times_s[last], count))
    peak_hz = float(np.abs(samples_hz).max()) or 1.0
    return {
        "template": tuple(np.round(samples_hz / peak_hz, 5).tolist()),
        "pulse_us": round((trace.times_s[last] - trace.times_s[first]) * 1e6, 6),
        "pulse_nt": round(peak_hz * NT_PER_HZ, 6),
        "template_note": " ".join(trace.notes),
    }
