"""The [imaging] section."""

from pydantic import Field

from spinscope_drivers.records import Record


class ImagingSettings(Record):
    """From frames to atom numbers."""

    pixel_um: float = Field(default=6.5, gt=0, description="Size of a pixel on the sensor.")
    magnification: float = Field(default=0.5, gt=0, description="Of the imaging optics.")
    cross_section_um2: float = Field(default=0.2907, gt=0, description="Of one atom, for the probe light.")
    saturation_counts: float | None = Field(
        default=6000.0,
        gt=0,
        description="Counts in a pixel at the saturation intensity. Blank for no correction.",
    )
    electrons_per_count: float = Field(default=2.5, gt=0, description="The camera's gain, for error bars.")
    plus_direction_deg: float = Field(
        default=0.0,
        description="Roughly where m=+1 lies from m=0: 0 is toward higher columns, 90 higher rows.",
    )
    regions: str = Field(
        default="",
        description="name row column radius, for plus, zero and minus, between semicolons. Blank finds them.",
    )
