"""Absorption images: the probe beam, the clouds' shadows and the sensor."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinscope_drivers.apparatus.hidden import Hidden
from spinscope_physics.arrays import Floats, Pixels

Image = NDArray[np.float32]

PIXEL_UM = 13.0
CROSS_SECTION_UM2 = 0.2907
NOMINAL_PROBE_S = 100e-6
SATURATION_COUNTS = 6000.0
PROBE_COUNTS = 2600.0
"""At the beam's centre. This and the saturation are for a nominal probe pulse."""
ELECTRONS_PER_COUNT = 2.5
READ_NOISE_COUNTS = 3.0
DARK_COUNTS = 100.0
FULL_SCALE_COUNTS = 4095
SEPARATION_UM = 910.0
"""Between neighbouring clouds, with nominal timing."""

_FULL_VIEW = (192, 256)
_EDGE_MARGIN_UM = 540.0
_FRINGE_WAVES = 2 * np.pi / np.array([[230.0, 410.0], [-520.0, 190.0], [150.0, -880.0]])
"""Radians for each micrometre along rows and along columns."""
FRINGE_COUNT = len(_FRINGE_WAVES)


@dataclass(frozen=True)
class Cloud:
    atoms: float
    place_um: Floats
    """Along rows and along columns, from the middle of the frame."""
    width_um: float


class Optics:
    """A frame smaller than 192 by 256 is binned, so that it keeps the whole view; a larger one sees more."""

    def __init__(self, rows: int, columns: int, row_um: tuple[float, float] = (0.0, 0.0)) -> None:
        """The frame grows by `row_um`, the extent of an array, as a lab would widen it to see every site."""
        self.pixel_um = PIXEL_UM * max(1.0, _FULL_VIEW[0] / rows, _FULL_VIEW[1] / columns)
        self._as_set = (rows, columns)
        self.shape = (rows + round(row_um[0] / self.pixel_um), columns + round(row_um[1] / self.pixel_um))
        self._rows_um, self._columns_um = ((np.arange(n) - (n - 1) / 2) * self.pixel_um for n in self.shape)

    def holding(self, sites_um: Floats) -> "Optics":
        """The view of a row of traps at these places."""
        down_um, across_um = np.ptp(sites_um, axis=0).tolist()
        return Optics(*self._as_set, (down_um, across_um)) if down_um or across_um else self

    def layout(self, hidden: Hidden) -> tuple[Floats, Floats]:
        """Where the trap is, and the unit vector from m=0 to m=+1."""
        angle = math.radians(hidden.plus_direction_deg)
        axis = np.array([math.sin(angle), math.cos(angle)])
        room_um = np.array(self._as_set) * self.pixel_um / 2 - SEPARATION_UM * np.abs(axis) - _EDGE_MARGIN_UM
        return np.array(hidden.cloud_place) * room_um, axis

    @cached_property
    def _beam(self) -> Image:
        """An off-centre Gaussian with a broad blotch, at most 1."""
        down, across = (np.linspace(-1, 1, n) for n in self.shape)
        profile = np.outer(np.exp(-0.35 * (down + 0.1) ** 2), np.exp(-0.45 * (across - 0.15) ** 2))
        blotch = np.outer(np.exp(-((down - 0.3) ** 2) / 0.08), np.exp(-((across + 0.4) ** 2) / 0.05))
        return np.asarray(profile * (1 - 0.15 * blotch), dtype=np.float32)

    def probe(self, brightness: float, fringe_depth: float, fringe_phases: Floats) -> Image:
        """The intensity, in units of the saturation intensity."""
        intensity = self._beam * np.float32(brightness * PROBE_COUNTS / SATURATION_COUNTS)
        if fringe_depth:
            down = np.outer(self._rows_um, _FRINGE_WAVES[:, 0]) + fringe_phases
            across = np.outer(_FRINGE_WAVES[:, 1], self._columns_um)
            left = fringe_depth * np.hstack([np.cos(down), -np.sin(down)])
            right = np.vstack([np.cos(across), np.sin(across)])
            intensity *= 1 + np.einsum("ik,kj->ij", left.astype(np.float32), right.astype(np.float32))
        return intensity

    def optical_density(self, clouds: list[Cloud]) -> Image:
        density = np.zeros(self.shape, dtype=np.float32)
        for cloud in clouds:
            variance = cloud.width_um**2 + self.pixel_um**2 / 12
            peak = cloud.atoms * CROSS_SECTION_UM2 / (2 * math.pi * variance)
            # The floor keeps float32 clear of denormal numbers, which are slow.
            down, across = (
                np.exp(np.maximum(-((axis_um - place_um) ** 2) / (2 * variance), -30)).astype(np.float32)
                for axis_um, place_um in zip((self._rows_um, self._columns_um), cloud.place_um, strict=True)
            )
            density += np.outer(np.float32(peak) * down, across)
        return density


def transmit(intensity: Image, density: Image) -> Image:
    """Solve ln(s0/s) + s0 - s = OD for s, by Newton's method in u = ln(s/s0).

    The function is convex and the start lies above the root, so the steps fall on it without overshoot.
    """
    density = np.minimum(density, 50)
    u = -density / (1 + intensity)
    for _ in range(4):
        passed = intensity * np.exp(u)
        u -= (u + passed - intensity + density) / (1 + passed)
    return np.asarray(intensity * np.exp(u), dtype=np.float32)


def digitise(light_counts: Image, noise_scale: float, rng: np.random.Generator) -> Pixels:
    """Photon noise is drawn as a Gaussian: wherever that is poor, the read noise hides it."""
    counts = light_counts + np.float32(DARK_COUNTS)
    if noise_scale:
        sigma = np.sqrt(light_counts / np.float32(ELECTRONS_PER_COUNT) + np.float32(READ_NOISE_COUNTS**2))
        counts += np.float32(noise_scale) * sigma * rng.standard_normal(counts.shape, dtype=np.float32)
    return np.asarray(np.rint(np.clip(counts, 0, FULL_SCALE_COUNTS)), dtype=np.uint16)
