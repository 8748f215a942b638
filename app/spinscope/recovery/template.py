"""The pulse that the estimators look for."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from spinscope.grid import Grid
from spinscope.settings.recovery import RecoverySettings
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_NODES_A_PANEL = 8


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
    def core_s(self) -> tuple[float, float]:
        """The times between which all but 2% of the energy lies."""
        time_s = np.linspace(0, self.duration_s, 2001)
        energy = np.cumsum(self.field_hz(time_s) ** 2)
        first, last = time_s[np.searchsorted(energy, energy[-1] * np.array([0.01, 0.99]))]
        return float(first), float(last)

    @property
    def width_s(self) -> float:
        return self.core_s[1] - self.core_s[0]

    def spectrum(self, frequencies_hz: Floats, grid: Grid) -> np.ndarray:
        """The integral of b(t) exp(2 pi i f t) dt."""
        times_s, areas = quadrature(self, grid)
        return np.asarray(np.exp(2j * np.pi * np.outer(frequencies_hz, times_s)) @ areas)


def template_of(settings: RecoverySettings) -> Template:
    return _shared(Template(settings.pulse_us * 1e-6, settings.pulse_nt / NT_PER_HZ, settings.template))


@lru_cache(maxsize=8)
def _shared(template: Template) -> Template:
    """The first of its equals, whose core is already worked out."""
    return template


@lru_cache(maxsize=8)
def quadrature(template: Template, grid: Grid) -> tuple[Floats, Floats]:
    """Times, and areas in Hz s, whose sum against any g(t) within the grid's band is the integral of b g.

    Gauss-Legendre nodes, 8 for each 4 steps of the grid. Each area is b integrated against its node's
    Lagrange polynomial, so a template may have corners or detail finer than the nodes.
    """
    panels = max(1, int(np.ceil(template.duration_s / (4 * grid.step_s) - 1e-9)))
    half_s = template.duration_s / panels / 2
    centres_s = (2 * np.arange(panels)[:, None] + 1) * half_s
    legendre = np.polynomial.legendre
    nodes, (fine, fine_weights) = legendre.leggauss(_NODES_A_PANEL)[0], legendre.leggauss(96)
    lagrange = legendre.legvander(fine, _NODES_A_PANEL - 1) @ np.linalg.inv(
        legendre.legvander(nodes, _NODES_A_PANEL - 1)
    )
    areas = (template.field_hz(centres_s + half_s * fine) * fine_weights * half_s) @ lagrange
    busy = np.abs(areas).sum(axis=1) >= 2e-3 * np.abs(areas).sum(axis=1).max()
    return (centres_s + half_s * nodes)[busy].ravel(), areas[busy].ravel()
