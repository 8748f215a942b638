"""What the shots of a run measured, in the form that every estimator takes."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinscope.grid import Grid
from spinscope.settings.experiment import SensorSettings
from spinscope_physics.arrays import Floats

Kind = Literal["sine", "cosine", "power", "ramsey"]


@dataclass(frozen=True)
class Measurements:
    """One entry a shot. Positions may repeat, and need not lie on the grid."""

    kind: Kind
    positions: Floats
    """Frequencies in Hz, or for Ramsey the centres of the windows in s."""
    values_hz: Floats
    """Fourier coefficients (their magnitudes for power), or for Ramsey the field."""
    sigmas_hz: Floats
    """Counting noise alone. Zero where it is unknown."""

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, which: NDArray[Any] | slice) -> Self:
        return replace(
            self,
            positions=self.positions[which],
            values_hz=self.values_hz[which],
            sigmas_hz=self.sigmas_hz[which],
        )

    def steps(self, grid: Grid) -> Floats:
        """The positions in steps of the grid. Only rounding error is removed."""
        steps = self.positions / (grid.step_s if self.kind == "ramsey" else grid.step_hz)
        return np.where(np.abs(steps - np.rint(steps)) < 1e-6, np.rint(steps), steps)

    def is_complete(self, grid: Grid) -> bool:
        """Whether every point of the grid was measured."""
        return bool(np.isin(np.arange(1.0, grid.points), self.steps(grid)).all())


def from_polarisation(
    kind: Kind,
    positions: ArrayLike,
    polarisation: ArrayLike,
    polarisation_sigma: ArrayLike,
    grid: Grid,
    sensor: SensorSettings,
) -> Measurements:
    """P = 2 pi T m for sine and cosine, cos(2 pi T |m|) for power, and sin(2 pi tau b) for Ramsey."""
    where, value = np.asarray(positions, dtype=np.float64), np.asarray(polarisation, dtype=np.float64)
    sigma = np.broadcast_to(np.asarray(polarisation_sigma, dtype=np.float64), value.shape)
    if kind in ("power", "ramsey"):
        invert = np.arccos if kind == "power" else np.arcsin
        # A difference, since the slope is infinite at P = 1.
        sigma = np.abs(invert(np.clip(value + sigma, -1, 1)) - invert(np.clip(value - sigma, -1, 1))) / 2
        value = invert(np.clip(value, -1, 1))
    radians_per_hz = 2 * np.pi * (sensor.ramsey_time_s if kind == "ramsey" else grid.duration_s)
    return Measurements(kind, where, value / radians_per_hz, sigma / radians_per_hz)


def from_counts(
    kind: Kind, positions: ArrayLike, counts: Floats, grid: Grid, sensor: SensorSettings
) -> Measurements:
    """From rows of (N+, N0, N-), with their Poisson noise. That of fractions is left unknown."""
    total = counts.sum(axis=1)
    polarisation = (counts[:, 0] - counts[:, 2]) / total
    spread = np.maximum((counts[:, 0] + counts[:, 2]) / total - polarisation**2, 1 / total)
    are_fractions = (total < 1.5).all() or np.allclose(total, 100, atol=0.5)
    sigma = np.zeros(len(total)) if are_fractions else np.sqrt(spread / total)
    return from_polarisation(kind, positions, polarisation, sigma, grid, sensor)
