"""The [recovery] section."""

from pydantic import Field

from spinscope_drivers.records import Record


class RecoverySettings(Record):
    """From coefficients to the waveform."""

    method: str = Field(default="auto", description="auto follows the protocol: fista, dst or ramsey.")
    lambda_hz: float = Field(default=1.04, ge=0, description="FISTA's weight on the l1 norm.")
