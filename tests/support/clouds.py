"""Absorption images of known clouds, rendered apart from the twin."""

from dataclasses import dataclass

import numpy as np
from scipy.special import lambertw

from spinscope.imaging.frames import Frames
from spinscope.imaging.imager import Imager
from spinscope.imaging.regions import SPIN_NAMES, Region
from spinscope.settings.imaging import ImagingSettings

ATOMS_PER_DENSITY = 13.0**2 / 0.2907


@dataclass(frozen=True)
class Scene:
    """Three clouds, Gaussian unless changed, in a Gaussian beam, with the optics of the default settings."""

    shape: tuple[int, int] = (192, 256)
    centre: tuple[float, float] = (96.0, 128.0)
    spacing: float = 66.0
    angle_deg: float = 0.0
    width: float = 9.0
    atoms: float = 5e5
    light_counts: float = 2500.0
    fringes: float = 0.04
    saturation_counts: float | None = 6000.0
    electrons_per_count: float = 2.5
    stretches: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """Of each cloud's width."""
    aspect: float = 1.0
    """Of the clouds' width along the falling diagonal to that across it."""
    condensed: float = 0.0
    """The share of the atoms in a Thomas-Fermi profile, whose radius is two widths."""

    def places(self):
        """Of m = +1, 0 and -1."""
        angle = np.radians(self.angle_deg)
        return self.centre + np.outer([1, 0, -1], [np.sin(angle), np.cos(angle)]) * self.spacing

    def density(self, fractions):
        rows, columns = np.ogrid[: self.shape[0], : self.shape[1]]
        density = np.zeros(self.shape)
        for fraction, (row, column), stretch in zip(fractions, self.places(), self.stretches, strict=True):
            down, across, width = rows - row, columns - column, stretch * self.width
            squares = ((down + across) ** 2 / self.aspect + (down - across) ** 2 * self.aspect) / (
                2 * width**2
            )
            profile = (1 - self.condensed) * np.exp(-squares / 2)
            if self.condensed:
                profile += self.condensed * 1.25 * np.maximum(1 - squares / 4, 0) ** 1.5
            density += fraction * self.atoms / ATOMS_PER_DENSITY / (2 * np.pi * width**2) * profile
        return density

    def shot(self, rng, fractions=(0.25, 0.5, 0.25)):
        light, density = self._probe(rng), self.density(fractions)
        through, shaded = light * np.exp(-density), density > 1e-5
        if self.saturation_counts:
            scaled = light[shaded] / self.saturation_counts
            through[shaded] = (
                self.saturation_counts * lambertw(scaled * np.exp(scaled - density[shaded])).real
            )
        return Frames(*(self._expose(rng, x) for x in (through, self._probe(rng), 0 * light)), 4095)

    def _probe(self, rng):
        rows, columns = np.ogrid[: self.shape[0], : self.shape[1]]
        beam = np.exp(-((rows / self.shape[0] - 0.5) ** 2) - (columns / self.shape[1] - 0.5) ** 2)
        ripple = sum(
            np.cos(a * rows + b * columns + rng.normal(0, 0.7)) for a, b in ((0.11, 0.23), (-0.3, 0.07))
        )
        return self.light_counts * rng.normal(1, 0.02) * beam * (1 + self.fringes * ripple)

    def _expose(self, rng, light):
        noise = np.sqrt(light / self.electrons_per_count + 3.0**2) * rng.standard_normal(self.shape)
        return np.clip(np.rint(light + 100 + noise), 0, 4095).astype(np.uint16)

    def regions(self):
        places = zip(SPIN_NAMES, self.places().tolist(), strict=True)
        return tuple(Region(name, row, column, 3.3 * self.width) for name, (row, column) in places)


def read_all(shots, **settings):
    imager = Imager(ImagingSettings(**settings))
    for frames in shots:
        imager.add(frames)
    return imager


def assert_right(readings, truths, atoms=Scene.atoms):
    """Each count is within four of its quoted errors, which are small. A disc may miss 1% of a cloud."""
    counted, sigmas = (
        np.array([list(getattr(r, part).values()) for r in readings]) for part in ("atoms", "sigmas")
    )
    expected = atoms * np.array(truths)
    assert (np.abs(counted - expected) < 4 * sigmas + 0.01 * expected).all()
    assert np.median(sigmas) < 0.012 * atoms
