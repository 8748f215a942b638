"""Protocols: which shots a run takes. To add one, write a `Choose` function and register it below."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.estimators import resolve_method
from spinscope.recovery.measurements import Kind
from spinscope.sensor.shots import Shot, cosine_shot, power_shot, ramsey_shot, sine_shot
from spinscope.settings.keys import suggestion
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

Choose = Callable[[int, Grid, Settings, np.random.Generator], Floats]
"""Picks that many different frequencies, or times for Ramsey."""


@dataclass(frozen=True)
class Protocol:
    summary: str
    kind: Kind
    choose: Choose
    complete: bool = False
    """Takes every point of the grid, whatever run.shots says."""
    adaptive: bool = False
    """Chooses each shot from those before it. `choose` then serves only to add shots to a finished run."""

    def method(self, settings: Settings) -> str:
        """The estimator. An adaptive run stops as soon as `pulses` is sure, too soon for any other."""
        name = settings.recovery.method
        unchosen = name.strip().lower() in ("auto", "")
        return resolve_method("pulses" if self.adaptive and unchosen else name, self.kind, self.complete)

    def shot(self, position: float, settings: Settings) -> Shot:
        if self.kind == "ramsey":
            return ramsey_shot(position, settings.sensor)
        build = {"sine": sine_shot, "cosine": cosine_shot, "power": power_shot}[self.kind]
        return build(position, settings.grid.build(), settings.sensor)


def _any_frequencies(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    return rng.permutation(grid.frequencies_hz)[:count]


def _any_times(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    return rng.permutation(grid.times_s)[:count]


def _informative(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    # Imported here, so that reading a plan loads neither scipy nor numba and the window opens sooner.
    from spinscope.recovery.planning import informative_frequencies

    return informative_frequencies(count, grid, settings, rng)


PROTOCOLS = {
    "compressive": Protocol("Sine coefficients at random frequencies.", "sine", _any_frequencies),
    "complete": Protocol("Every sine coefficient.", "sine", _any_frequencies, complete=True),
    "ramsey": Protocol(
        "The field at every time, one short window a shot.", "ramsey", _any_times, complete=True
    ),
    "informative": Protocol("Sine coefficients where noise is low.", "sine", _informative),
    "adaptive": Protocol(
        "Each frequency follows from the shots so far. Stops once sure.",
        "sine",
        _informative,
        adaptive=True,
    ),
    "cosine": Protocol("Cosine coefficients at random frequencies.", "cosine", _any_frequencies),
    "power": Protocol("The spectral power at every frequency.", "power", _any_frequencies, complete=True),
}


def protocol_of(settings: Settings) -> Protocol:
    name = settings.run.protocol
    if name not in PROTOCOLS:
        raise SettingError(
            "run.protocol", f"run.protocol = {name}: no such protocol. {suggestion(name, PROTOCOLS)}"
        )
    return PROTOCOLS[name]
