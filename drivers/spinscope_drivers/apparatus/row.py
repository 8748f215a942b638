"""A row of clouds along a gradient of the RF's amplitude."""

from dataclasses import dataclass

import numpy as np

from spinscope_drivers.twin_config import TwinConfig
from spinscope_physics.arrays import Floats

_CLOSEST_UM = 600.0
"""Between neighbours: four widths of a cloud, after the usual flight."""
_MOST_UM_A_SITE = 1600.0
_ROW_STREAM = 1


@dataclass(frozen=True)
class RowDesign:
    """What the row was built to be."""

    gains: tuple[float, ...]
    places: tuple[float, ...]
    """Rising, in any unit."""


@dataclass(frozen=True)
class Row:
    """What it is. The app must never read the gains; it has to measure them."""

    gains: Floats
    places_um: Floats
    """From the middle of the row."""
    shares: Floats
    """Of a full load of atoms."""


def build_row(design: RowDesign, twin: TwinConfig) -> Row:
    gains, places, count = np.array(design.gains), np.array(design.places), len(design.gains)
    if count == 1:
        return Row(gains, np.zeros(1), np.ones(1))
    along = (places - places[0]) / np.ptp(places) - 0.5
    length_um = min(_CLOSEST_UM / np.diff(along).min(), _MOST_UM_A_SITE * count)
    loads = np.ones(count)
    if twin.preset in ("rough", "uncalibrated"):
        # The gradient is a little too steep or shallow, and bent, and no trap is quite where it should be.
        uniform = np.random.default_rng([twin.seed, _ROW_STREAM]).uniform
        bend = uniform(-0.04, 0.04) * along + uniform(-0.06, 0.06) * along**2
        gains = gains * (1 + bend + uniform(-0.005, 0.005, count))
        loads = uniform(0.8, 1.2, count)
    given = twin.site_loads[:count]
    loads[: len(given)] *= given
    return Row(gains, length_um * along, loads / count)
