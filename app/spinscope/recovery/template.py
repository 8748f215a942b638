"""The pulse that the estimators look for."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from spinscope.grid import Grid
from spinscope.sensor.cells import Cells
from spinscope.settings.recovery import RecoverySettings
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_TABLE_POINTS = 4097


@dataclass(frozen=True)
class Template:
    """One pulse that starts at t = 0. Without a `shape` it is a sine cycle, positive half first."""

    duration_s: float
    amplitude_hz: float
    shape: tuple[float, ...] = ()

    def field_hz(self, time_s: Floats) -> Floats:
        share = time_s / self.duration_s
        if self.shape:
            knots = np.linspace(0, 1, len(self.shape))
            unit = np.interp(share, knots, self.shape, left=0.0, right=0.0) / np.abs(self.shape).max()
        else:
            unit = np.where((share > 0) & (share < 1), np.sin(2 * np.pi * share), 0.0)
        return np.asarray(self.amplitude_hz * unit)

    def on_grid(self, grid: Grid) -> Floats:
        """Samples at t = 0, dt, 2 dt and so on."""
        count = min(int(self.duration_s / grid.step_s + 1e-9) + 1, grid.points - 1)
        return self.field_hz(np.arange(count, dtype=np.float64) * grid.step_s)

    @cached_property
    def _table(self) -> Floats:
        """Rows: the time, the field, and the field's first and second integrals."""
        time_s = np.linspace(0, self.duration_s, _TABLE_POINTS)
        rows = [time_s, self.field_hz(time_s)]
        for _ in range(2):
            rows.append(np.append(0.0, np.cumsum(rows[-1][1:] + rows[-1][:-1]) * time_s[1] / 2))
        return np.array(rows)

    @cached_property
    def energy_hz2_s(self) -> float:
        return float(np.mean(self._table[1] ** 2) * self.duration_s)

    @cached_property
    def centre_s(self) -> float:
        """The middle of its energy. Shots fix this time even where they leave the length loose."""
        return float(np.average(self._table[0], weights=self._table[1] ** 2))

    @cached_property
    def width_s(self) -> float:
        """Of the part that holds all but 2% of the energy."""
        energy = np.cumsum(self._table[1] ** 2)
        return float(np.ptp(self._table[0][np.searchsorted(energy, energy[-1] * np.array([0.01, 0.99]))]))

    def margin_s(self, grid: Grid) -> float:
        """A pulse's centre is at least this far within the window, and thrice as far from another's."""
        return min(self.width_s, grid.duration_s) / 4

    def on_cells(self, cells: Cells, centres_s: Floats, stretches: Floats) -> Floats:
        """[3, ..., cell, 2]: copies, and their derivatives by the centre and by the log stretch."""
        stretch = stretches[..., None]
        since_s = (cells.edges_s - centres_s[..., None]) / stretch
        own_s = since_s + self.centre_s
        place = np.clip(own_s / self.duration_s, 0, 1) * (_TABLE_POINTS - 1)
        below = np.minimum(place.astype(np.intp), _TABLE_POINTS - 2)
        low, high = self._table[1:].take(below, axis=1), self._table[1:].take(below + 1, axis=1)
        field, once, twice = low + (place - below) * (high - low)
        field *= (own_s > 0) & (own_s < self.duration_s)
        twice += once * np.maximum(own_s - self.duration_s, 0)
        return cells.from_integrals(
            np.array([stretch * once, -field, stretch * (once - since_s * field)]),
            np.array([stretch**2 * twice, -stretch * once, stretch**2 * (2 * twice - since_s * once)]),
        )


def template_of(settings: RecoverySettings) -> Template:
    return _shared(Template(settings.pulse_us * 1e-6, settings.pulse_nt / NT_PER_HZ, settings.template))


@lru_cache(maxsize=8)
def _shared(template: Template) -> Template:
    """The first of its equals, whose table is already worked out."""
    return template


@lru_cache(maxsize=8)
def fringe_s(template: Template, grid: Grid) -> float:
    """The period at which the template's timing is sharpest. Rival starts lie about this far apart."""
    frequencies_hz = np.linspace(0, grid.points * grid.step_hz, 100)[1:]
    time_s = np.linspace(0, template.duration_s, 512)
    spectrum = np.exp(2j * np.pi * np.outer(frequencies_hz, time_s)) @ template.field_hz(time_s)
    sharpness = np.abs(spectrum * frequencies_hz) ** 2 + 1e-300
    return float(np.average(frequencies_hz**2, weights=sharpness) ** -0.5)
