"""The [imaging] section."""

from typing import Literal

from pydantic import Field, field_validator

from spinscope.settings.region_text import SPIN_NAMES, parse_regions
from spinscope_physics.records import Record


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
    electrons_per_count: float | None = Field(
        default=2.5, gt=0, description="The camera's gain, for error bars. Blank measures it in each shot."
    )
    plus_direction_deg: float = Field(
        default=0.0,
        description="Roughly where m=+1 lies from m=0: 0 is toward higher columns, 90 higher rows.",
    )
    regions: str = Field(
        default="",
        description="name row column radius, for plus, zero and minus, between semicolons. Blank finds them.",
    )
    counting: Literal["auto", "sum", "gaussian"] = Field(
        default="auto",
        description="sum adds up each region. auto halves the noise by weighting, where the clouds suit it. "
        "gaussian fits clouds that overlap.",
    )
    fringe_probes: int = Field(
        default=24,
        ge=1,
        le=200,
        description="Recent probes from which to rebuild each one. 1 removes no fringes.",
    )
    efficiency_plus: float = Field(default=1.0, gt=0, le=10, description="Atoms seen for each atom in m=+1.")
    efficiency_zero: float = Field(default=1.0, gt=0, le=10, description="Atoms seen for each atom in m=0.")
    efficiency_minus: float = Field(default=1.0, gt=0, le=10, description="Atoms seen for each atom in m=-1.")

    @property
    def atoms_per_density(self) -> float:
        """The atoms in one pixel of optical density 1."""
        return (self.pixel_um / self.magnification) ** 2 / self.cross_section_um2

    def efficiency(self, name: str) -> float:
        return float(getattr(self, f"efficiency_{name}")) if name in SPIN_NAMES else 1.0

    @field_validator("regions")
    @classmethod
    def _name_the_three_states(cls, text: str) -> str:
        names = {region.name for region in parse_regions(text)}
        if strange := sorted(names - set(SPIN_NAMES)):
            raise ValueError(f"a region is called {strange[0]!r}, but the names are plus, zero and minus")
        if names and (missing := [name for name in SPIN_NAMES if name not in names]):
            raise ValueError(f"there is no region called {missing[0]}")
        return text
