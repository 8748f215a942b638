"""The sensor model: what any shots should read, for a signal and a rig, with derivatives and scatter.

Recovery, planning and calibration all ask this. It shares no propagator with the twin, so each checks the
other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from spinscope.sensor import rig as at
from spinscope.sensor.averaging import average_shots, normal_rules
from spinscope.sensor.cells import Cells
from spinscope.sensor.shots import Shot
from spinscope.settings.schema import Settings
from spinscope_physics import rotating_propagator as spins
from spinscope_physics.arrays import Floats
from spinscope_physics.mains import HARMONICS, mains_basis
from spinscope_physics.rotating_propagator import Singles

_MOST_CELLS_KEPT = 5000


@dataclass(frozen=True)
class Response:
    """Arrays begin [rig, shot, reading]. A shot's two readings say all that its three populations do.

    The first is P = p_plus - p_minus. The second is the purity, p_zero + P^2 / (2 contrast). A field that
    only turns the spin leaves the purity at 1/2, so it shows what P cannot: lost contrast, and the quadratic
    shift's twist.
    """

    mean: Floats
    scatter: Floats
    """[rig, shot, noise, reading, reading]: the covariance from each of the rig's `NOISES`."""
    by_rig: Floats
    """[..., place in `Rig.vector`]: the mean's derivatives. That by q is left at zero."""
    by_field: Singles
    """[..., cell, 2]: the mean's derivative by the field. This is the shot's sensing function."""

    @property
    def covariance(self) -> Floats:
        """From shot to shot. The counts' own errors are not in it."""
        return np.asarray(self.scatter.sum(axis=2))

    def by_fields(self, fields_hz: Floats) -> Floats:
        """[rig, shot, reading, n]: the derivative by each field's size, of [rig or none, n, cell, 2]."""
        rigs, shots, _, cells, _ = self.by_field.shape
        columns = fields_hz.reshape(*fields_hz.shape[:-2], 2 * cells).astype(np.float32).swapaxes(-1, -2)
        slopes = self.by_field.reshape(rigs, 2 * shots, 2 * cells) @ columns
        return slopes.reshape(rigs, shots, 2, columns.shape[-1]).astype(np.float64)


def readings_of(fractions: Floats, contrast: Floats | float) -> Floats:
    """[..., reading], from the shares [..., 3] of m = +1, 0 and -1."""
    polarisation = fractions[..., 0] - fractions[..., 2]
    purity = fractions[..., 1] + polarisation**2 / (2 * contrast)
    return np.stack(np.broadcast_arrays(polarisation, purity), axis=-1)


class SensorModel:
    def __init__(
        self,
        shots: Sequence[Shot],
        settings: Settings,
        *,
        harmonics: int = HARMONICS,
        crests_s: Floats | None = None,
        tuned_over_s: float | None = None,
    ) -> None:
        """`harmonics` is how many the rigs' mains have. Their crest is in the middle of the sensing time,
        less each shot's `mains_offset_s`, unless `crests_s` says when. A rig's offset is the mean field over
        the sensing time about the crest, or over `tuned_over_s`. A shot's own `coil` is left for the caller
        to add.
        """
        grid, mains_hz = settings.grid.build(), settings.timing.mains_hz
        self.cells = Cells.covering(shots, grid.duration_s, grid.step_s)
        carrier_hz = settings.sensor.larmor_hz + settings.calibration.larmor_offset_hz
        # A growing run asks about the same shots again and again. A very long window's tables are too large
        # to keep.
        lay_out = _lay_out if self.cells.count < _MOST_CELLS_KEPT else _lay_out.__wrapped__
        laid = [lay_out(shot, replace(self.cells, count=0), carrier_hz) for shot in shots]
        tables = [table for table, _ in laid]
        self._steps = np.vstack([np.empty((0, spins.STEP_COLUMNS), np.float32), *tables])
        self._firsts = np.cumsum([0, *map(len, tables)], dtype=np.intp)
        self.dressings = np.array([dressing for _, dressing in laid]).reshape(-1, 2)
        """[shot, 2]: its usual Rabi frequency, and the Rabi phase that an error of the gain acts on."""

        if crests_s is None:
            crests_s = np.array([grid.duration_s / 2 - shot.mains_offset_s for shot in shots] or [0.0])
        crests_s = crests_s if np.ptp(crests_s) else crests_s[:1]
        cycles = mains_hz * (tuned_over_s or grid.duration_s) * np.arange(1, harmonics + 1)
        tuned_out = np.append(np.sinc(cycles), np.zeros(harmonics))
        self.mains_fields_hz = self.cells.sample(
            lambda time_s: np.moveaxis(
                mains_basis(time_s - crests_s[:, None, None], mains_hz, harmonics) - tuned_out, -1, 1
            )
        ).astype(np.float32)
        """[shot (or one for all), term, cell, 2]: the field for 1 Hz of each of the mains' terms."""

    def __len__(self) -> int:
        return len(self.dressings)

    def respond(
        self, rigs: Floats, signals_hz: Floats | None = None, biases_hz: Floats | None = None
    ) -> Response:
        """For rows of `Rig.vector`.

        `signals_hz` is a field on `cells` for each rig, [rig, cell, 2], or for each shot too, [rig, shot,
        cell, 2]. `biases_hz` [rig, shot] is what is known of each shot's own bias. `Rig.bias_sd_hz` is what
        is not.
        """
        rigs = np.array(rigs, dtype=np.float64, order="C", ndmin=2)
        shape, cells = (len(rigs), len(self)), self.cells.count
        mains = self.mains_fields_hz.reshape(len(self.mains_fields_hz), -1, 2 * cells)
        fields_hz = (
            (rigs[:, at.MAINS].astype(np.float32) @ mains).swapaxes(0, 1).reshape(len(rigs), -1, cells, 2)
        )
        if signals_hz is not None:
            fields_hz = fields_hz + signals_hz.reshape(len(rigs), -1, cells, 2)
        known_hz = np.zeros(shape) + rigs[:, [at.OFFSET]] + (0.0 if biases_hz is None else biases_hz)
        mean, scatter = np.zeros((*shape, 2)), np.zeros((*shape, 5, 2, 2))
        by_rig, by_field = np.zeros((*shape, 2, rigs.shape[1])), np.zeros((*shape, 2, cells, 2), np.float32)
        if len(self):
            average_shots(
                self._steps,
                self._firsts,
                self.dressings,
                normal_rules(),
                np.ascontiguousarray(fields_hz, dtype=np.float32),
                rigs,
                known_hz,
                (mean, scatter, by_rig, by_field),
            )
        flat = by_field.reshape(*shape, 2, 2 * cells)
        if len(mains) == 1:
            by_rig[..., at.MAINS] = (flat.reshape(-1, 2 * cells) @ mains[0].T).reshape(
                *shape, 2, len(mains[0])
            )
        else:
            by_rig[..., at.MAINS] = flat @ mains.swapaxes(1, 2)
        sensed = by_field[..., 0]
        by_rig[..., at.OFFSET] = sensed.sum(axis=-1)
        white = np.einsum("gmic,gmjc->gmij", sensed, sensed) * (at.NOISE_TIME_S / self.cells.width_s)
        scatter[:, :, 2] = white * rigs[:, at.FIELD_NOISE, None, None, None] ** 2
        scatter[:, :, 3, 0, 0] = rigs[:, [at.POLARISATION_SD]] ** 2
        scatter[:, :, 4, 1, 1] = rigs[:, [at.PURITY_SD]] ** 2
        return Response(mean, scatter, by_rig, by_field)


@lru_cache(maxsize=256)
def _lay_out(shot: Shot, cells: Cells, carrier_hz: float) -> tuple[Singles, tuple[float, float]]:
    steps = cells.steps(shot, carrier_hz + shot.carrier_offset_hz)
    turns = steps[:, spins.X] + 1j * steps[:, spins.Y]
    rabi_hz = np.abs(turns).sum() / max(steps[:, spins.RAD_PER_HZ].sum(), 1e-300)
    return steps.astype(np.float32), (float(rabi_hz), float(np.abs(np.cumsum(turns)).max(initial=0.0)))
