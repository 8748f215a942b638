"""The [labscript] section."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from spinscope_physics.records import Record

_NAME = r"[^\W\d]\w*"
_UNIT = r"\s*\(.+\)"


class LabscriptSettings(Record):
    """For a lab that plays its shots with labscript. A global that is blank here is neither set nor read."""

    enabled: bool = Field(
        default=False, description="Runs go through runmanager, in place of [awg], [daq] and [camera]."
    )
    python_file: str = Field(
        default="", description="The python of labscript's environment. Blank for Spinscope's own."
    )
    host: str = Field(default="localhost", min_length=1, description="Where runmanager runs.")
    port: int | None = Field(
        default=None, ge=1, le=65535, description="runmanager's port. Blank for the one in the labconfig."
    )
    tag_global: str = Field(
        default="spinscope_tag", min_length=1, description="Text by which each shot's file is found."
    )
    rf_global: str = Field(
        default="spinscope_rf",
        description="The RF pulses, as rows of (start_s, duration_s, rabi_hz, phase_deg).",
    )
    carrier_global: str = Field(
        default="spinscope_carrier_hz", description="The RF's frequency. A unit may follow, as in rf (kHz)."
    )
    frequency_global: str = Field(
        default="spinscope_frequency_hz",
        description="The dressing's Rabi frequency, or 0. A unit may follow.",
    )
    centre_global: str = Field(
        default="spinscope_centre_s", description="The middle of a Ramsey window, or 0. A unit may follow."
    )
    coil_global: str = Field(
        default="spinscope_coil", description="The test signal of [signal], as rows of (time_s, field_nt)."
    )
    only_tag: str = Field(
        default="", description="Of runmanager's folders, read only the shots whose tag holds this text."
    )
    roles: str = Field(
        default="", description="Which frame is which, as for --roles. Blank goes by the frames' names."
    )
    reply_timeout_s: float = Field(
        default=30.0, gt=0, le=3600, description="The longest wait for an answer from runmanager."
    )
    compile_timeout_s: float = Field(
        default=30.0, gt=0, le=3600, description="The longest wait for a shot to compile."
    )
    shot_timeout_s: float = Field(
        default=120.0, gt=0, le=86_400, description="The longest wait, after that, for BLACS to run it."
    )
    frames_timeout_s: float = Field(
        default=30.0, gt=0, le=3600, description="The longest wait, after that, for its frames."
    )

    @field_validator("tag_global", "rf_global", "coil_global")
    @classmethod
    def _is_a_name(cls, text: str) -> str:
        if text and not re.fullmatch(_NAME, text):
            raise ValueError("must be the name of a global")
        return text

    @field_validator("carrier_global", "frequency_global", "centre_global")
    @classmethod
    def _is_a_name_and_a_unit(cls, text: str) -> str:
        if text and not re.fullmatch(f"{_NAME}({_UNIT})?", text):
            raise ValueError("must be the name of a global, with any unit in brackets after it")
        return text

    @model_validator(mode="after")
    def _globals_differ(self) -> Self:
        keys_by_name: dict[str, str] = {}
        for key, text in self:
            if key.endswith("_global") and (name := re.sub(_UNIT, "", text)):
                if name in keys_by_name:
                    raise ValueError(f"{keys_by_name[name]} and {key} both name {name}")
                keys_by_name[name] = key
        return self
