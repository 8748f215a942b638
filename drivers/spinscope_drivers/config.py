"""The settings of the instruments. Each class is a section of settings.ini."""

import re
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from spinscope_physics.records import Record

LINE_ROLES = ("awg_trigger", "prepare", "trap_release", "gradient", "probe", "camera")


class AwgConfig(Record):
    """The RF generator."""

    simulated: bool = Field(default=True, description="yes talks to the twin; no talks to the instrument.")
    driver: str = Field(default="keysight", description="keysight (33500B, 33600A) or rigol (DG1000Z).")
    address: str = Field(default="", description="VISA address, such as TCPIP0::<host>::5025::SOCKET.")
    channel: int = Field(default=1, ge=1, le=2, description="Output channel.")
    load: Literal["50", "inf"] = Field(default="50", description="What the output drives: 50 ohm, or inf.")
    sample_rate_hz: float = Field(
        default=10e6, gt=0, le=1e9, description="At least 8 samples a carrier cycle. A shot must fit memory."
    )
    timeout_s: float = Field(default=2.0, gt=0, le=600, description="For a reply. Uploads get longer.")
    spare_relay: bool = Field(
        default=False,
        description="Leave the output on at 0 V between shots. A pause, abort, error or end turns it off.",
    )

    @field_validator("address")
    @classmethod
    def _address_is_one_word(cls, address: str) -> str:
        if not re.fullmatch(r"[\w.:%/\[\],-]*", address, re.ASCII):
            raise ValueError("must be one VISA address, with no space, semicolon or line break")
        return address


class DaqConfig(Record):
    """The card for the coil and the trigger lines. Lines are numbers on port0, and are high when active."""

    simulated: bool = Field(default=True, description="yes talks to the twin; no talks to the card.")
    driver: str = Field(default="ni", description="ni (X Series).")
    device: str = Field(default="Dev1", description="The card's name in NI MAX.")
    sample_rate_hz: float = Field(default=250e3, gt=0, le=1e7, description="Must divide 100 MHz.")
    coil_channel: str = Field(default="ao0", description="Drives the signal coil's amplifier.")
    monitor_channel: str = Field(default="ai0", description="Reads the coil's current. Blank for none.")
    monitor_gain: float = Field(default=1.0, description="Monitor volts for each volt commanded.")
    mains_terminal: str = Field(default="PFI0", description="Rises once in each mains cycle.")
    external_terminal: str = Field(
        default="PFI1", description="Rises when the lab's sequencer starts a shot."
    )
    awg_trigger_line: int = Field(default=0, ge=0, le=31, description="Starts the RF burst.")
    prepare_line: int = Field(default=1, ge=0, le=31, description="Asks the lab for a cold cloud.")
    trap_release_line: int = Field(default=2, ge=0, le=31, description="Turns the trap off.")
    gradient_line: int = Field(default=3, ge=0, le=31, description="Turns the Stern-Gerlach gradient on.")
    probe_line: int = Field(default=4, ge=0, le=31, description="Turns the probe light on.")
    camera_line: int = Field(default=5, ge=0, le=31, description="Starts an exposure.")
    timeout_s: float = Field(default=2.0, gt=0, le=600, description="For a reply from the card.")

    def bit(self, role: str) -> int:
        """The mask of one of `LINE_ROLES`."""
        line: int = getattr(self, f"{role}_line")
        return 1 << line

    @field_validator("device", "coil_channel", "monitor_channel", "mains_terminal", "external_terminal")
    @classmethod
    def _name_is_one_name(cls, name: str, info: ValidationInfo) -> str:
        # DAQmx reads commas, colons and slashes as lists, ranges and other devices.
        if not re.fullmatch(r"[\w-]+", name, re.ASCII) and (name or info.field_name != "monitor_channel"):
            raise ValueError("must be one name of letters, digits, - and _, such as Dev1, ao0 or PFI0")
        return name

    @model_validator(mode="after")
    def _lines_differ(self) -> Self:
        owners: dict[int, str] = {}
        for role in LINE_ROLES:
            if (owner := owners.setdefault(self.bit(role), role)) != role:
                raise ValueError(f"{owner}_line and {role}_line are the same line")
        return self


class CameraConfig(Record):
    """The camera."""

    simulated: bool = Field(default=True, description="yes uses the twin; no uses the camera.")
    driver: str = Field(
        default="basler", description="basler, or folder for files that other software saves."
    )
    address: str = Field(
        default="", description="basler: USB serial number or IP address. folder: the directory to watch."
    )
    rows: int = Field(default=192, ge=16, le=8192, description="Height of a frame in pixels.")
    columns: int = Field(default=256, ge=16, le=8192, description="Width of a frame in pixels.")
    first_row: int | None = Field(
        default=None, ge=0, description="basler: where the frame starts on the sensor. Blank centres it."
    )
    first_column: int | None = Field(default=None, ge=0, description="basler: likewise, across the sensor.")
    trigger_input: str = Field(default="Line1", description="basler: the input that camera_line is wired to.")
    exposure_us: float = Field(default=200.0, gt=0, le=1e6, description="Must cover the probe pulse.")
    timeout_s: float = Field(
        default=2.0, gt=0, le=600, description="For the frames, once the shot has ended."
    )
