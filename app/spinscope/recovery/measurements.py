"""What the shots of a run measured, in the form that every estimator takes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinscope.grid import Grid
from spinscope.sensor.array import at_site, site_gains
from spinscope.sensor.shots import Shot
from spinscope.settings.experiment import SensorSettings
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats, Indices

Kind = Literal["sine", "echo", "array", "cosine", "power", "ramsey"]


@dataclass(frozen=True)
class Measurements:
    """One entry for each cloud that was read. Positions may repeat, and need not lie on the grid."""

    kind: Kind
    positions: Floats
    """Rabi frequencies in Hz, or for Ramsey the centres of the windows in s."""
    values_hz: Floats
    """Fourier coefficients (their magnitudes for power), or for Ramsey the field."""
    sigmas_hz: Floats
    """Counting noise alone. Zero where it is unknown."""
    fractions: Floats | None = None
    """[entry, 3]: the shares of m = +1, 0 and -1, with the polarity applied. None where only P is known."""
    covariances: Floats | None = None
    """[entry, 3, 3]: their counting noise. None where it is unknown."""
    shots: tuple[Shot, ...] | None = None
    """The RF that each entry's cloud was given. None for the usual shots of this kind at `positions`."""
    shot_numbers: Indices | None = None
    """Entries with one number come from one shot of an array, and met the same bias. None if all differ."""
    real_atoms: bool = False
    """Whether they are known not to come from a twin."""

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def shot_count(self) -> int:
        return len(self if self.shot_numbers is None else np.unique(self.shot_numbers))

    def take(self, which: NDArray[Any] | slice) -> Self:
        rows = np.arange(len(self))[which]
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        taken: dict[str, Any] = {
            name: part[rows] for name, part in parts.items() if isinstance(part, np.ndarray)
        }
        return replace(self, **taken, shots=self.shots and tuple(self.shots[row] for row in rows))

    def steps(self, grid: Grid) -> Floats:
        """The positions in steps of the grid. Only rounding error is removed."""
        steps = self.positions / (grid.step_s if self.kind == "ramsey" else grid.step_hz)
        return np.where(np.abs(steps - np.rint(steps)) < 1e-6, np.rint(steps), steps)

    def is_complete(self, grid: Grid) -> bool:
        """Whether every point of the grid was measured."""
        return bool(np.isin(np.arange(1.0, grid.points), self.steps(grid)).all())


def radians_per_hz(kind: Kind, grid: Grid, sensor: SensorSettings) -> float:
    """How far the spin turns for each Hz of `Measurements.values_hz`."""
    return 2 * np.pi * (sensor.ramsey_time_s if kind == "ramsey" else grid.duration_s)


def from_polarisation(
    kind: Kind,
    positions: ArrayLike,
    polarisation: ArrayLike,
    polarisation_sigma: ArrayLike,
    grid: Grid,
    sensor: SensorSettings,
) -> Measurements:
    """P = 2 pi T m for dressed shots, cos(2 pi T |m|) for power, and sin(2 pi tau b) for Ramsey."""
    where, value = np.asarray(positions, dtype=np.float64), np.asarray(polarisation, dtype=np.float64)
    sigma = np.broadcast_to(np.asarray(polarisation_sigma, dtype=np.float64), value.shape)
    if kind in ("power", "ramsey"):
        invert = np.arccos if kind == "power" else np.arcsin
        # A difference, since the slope is infinite at P = 1.
        sigma = np.abs(invert(np.clip(value + sigma, -1, 1)) - invert(np.clip(value - sigma, -1, 1))) / 2
        value = invert(np.clip(value, -1, 1))
    scale = radians_per_hz(kind, grid, sensor)
    return Measurements(kind, where, value / scale, sigma / scale)


def from_counts(
    kind: Kind,
    shots: Sequence[Shot] | Floats,
    counts: ArrayLike,
    settings: Settings,
    *,
    covariances: ArrayLike | None = None,
    real_atoms: bool = False,
) -> Measurements:
    """From rows of (N+, N0, N-) as they were counted, before calibration.polarity.

    `shots` are those played, or an array of positions for the usual ones. `covariances` [row, 3, 3]
    are the imaging errors of the counts. Rows of fractions without them have no known noise.
    """
    order = slice(None, None, settings.calibration.polarity)
    counted = np.asarray(counts, dtype=np.float64).reshape(-1, 3)[:, order]
    total = counted.sum(axis=1)
    fractions = counted / total[:, None]
    errors = None
    if covariances is not None or not ((total < 1.5).all() or np.allclose(total, 100, atol=0.5)):
        # Each atom picks its state by chance, however well it is counted.
        of_counts = np.maximum(counted, 0.5)[:, :, None] * np.eye(3)
        if covariances is not None:
            of_counts += np.asarray(covariances, dtype=np.float64).reshape(-1, 3, 3)[:, order, order]
        slopes = (np.eye(3) - fractions[:, :, None]) / total[:, None, None]
        errors = slopes @ of_counts @ slopes.transpose(0, 2, 1)
    spins = np.array([1.0, 0.0, -1.0])
    played = None if isinstance(shots, np.ndarray) else tuple(shots)
    linear = from_polarisation(
        kind,
        np.asarray(shots if played is None else [shot.position for shot in played], dtype=np.float64),
        fractions @ spins,
        0.0 if errors is None else np.sqrt(np.maximum(errors @ spins @ spins, 0)),
        settings.grid.build(),
        settings.sensor,
    )
    return replace(linear, fractions=fractions, covariances=errors, shots=played, real_atoms=real_atoms)


def from_sites(
    clouds: Sequence[tuple[int, Shot, int]],
    counts: ArrayLike,
    settings: Settings,
    *,
    covariances: ArrayLike | None = None,
    real_atoms: bool = False,
) -> Measurements:
    """As `from_counts`, for an array. A cloud is its shot's number, the played shot, and its site."""
    gains = site_gains(settings)
    given = [at_site(shot, gains[site]) for _, shot, site in clouds]
    measured = from_counts("array", given, counts, settings, covariances=covariances, real_atoms=real_atoms)
    return replace(measured, shot_numbers=np.array([number for number, _, _ in clouds], dtype=np.intp))
