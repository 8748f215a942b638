"""Whole frames to populations in plain numpy: what the fast path is checked and timed against."""

import numpy as np


def light_of(frames):
    return frames.atoms - frames.dark.astype(float), frames.probe - frames.dark.astype(float)


class PlainImager:
    """Least squares over every pixel outside the regions. The masks and the probes' light are kept."""

    def __init__(self, regions, settings, shots):
        rows, columns = np.indices(shots[0].atoms.shape)
        radii = np.array([np.hypot(rows - r.row, columns - r.column).ravel() / r.radius for r in regions])
        self.free = radii.min(axis=0) > 1.1
        self.discs = [(radius <= 1) & (radius == radii.min(axis=0)) for radius in radii]
        self.rings = [(radius <= 1.7) & self.free for radius in radii]
        self.probes = np.array([light_of(shot)[1].ravel() for shot in shots])
        self.backgrounds = self.probes[:, self.free]
        self.settings, self.oldest = settings, 0

    def atoms(self, frames):
        through, probe = (light.ravel() for light in light_of(frames))
        self.probes[self.oldest], self.backgrounds[self.oldest] = probe, probe[self.free]
        self.oldest = (self.oldest + 1) % len(self.probes)
        gram = self.backgrounds @ self.backgrounds.T
        probe = np.linalg.solve(gram, self.backgrounds @ through[self.free]) @ self.probes
        density = np.log(probe / through) + (probe - through) / self.settings.saturation_counts
        sums = [(density[d] - density[r].mean()).sum() for d, r in zip(self.discs, self.rings, strict=True)]
        return np.array(sums) * self.settings.atoms_per_density
