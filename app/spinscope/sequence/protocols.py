"""Protocols: which shots a run takes. To add one, write a `Choose` function and register it below."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.estimators import resolve_method
from spinscope.recovery.measurements import Kind, Measurements
from spinscope.sensor.array import array_shot, dressing_hz, site_gains
from spinscope.sensor.echo import ECHO_BAND, echo_shot
from spinscope.sensor.shots import Shot, usual_shot
from spinscope.settings.keys import suggestion
from spinscope.settings.loading import SettingError
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

Choose = Callable[[int, Grid, Settings, np.random.Generator], Floats]
"""Picks that many frequencies, or times for Ramsey."""


@dataclass(frozen=True)
class Protocol:
    summary: str
    kind: Kind
    choose: Choose
    complete: bool = False
    """Takes every point of the grid, whatever run.shots says."""
    adaptive: bool = False
    """Chooses each shot from those before it. `choose` then serves only to add shots to a finished run."""
    choose_echo: Choose | None = None
    """In place of `choose` with run.dressing = echo. None if the protocol cannot be so dressed."""

    @property
    def on_grid(self) -> bool:
        """Whether it has only the N - 1 shots of the grid to choose from."""
        return self.kind not in ("echo", "array")

    def method(self, settings: Settings) -> str:
        """The estimator. An adaptive run stops as soon as `pulses` is sure, too soon for any other."""
        name = settings.recovery.method
        unchosen = name.strip().lower() in ("auto", "")
        return resolve_method("pulses" if self.adaptive and unchosen else name, self.kind, self.complete)

    def shot(self, position: float, settings: Settings, rng: np.random.Generator | None = None) -> Shot:
        """`rng` draws an echo's pattern."""
        grid = settings.grid.build()
        if self.kind == "echo":
            return echo_shot(position, grid, settings, rng or np.random.default_rng(0))
        if self.kind == "array":
            return array_shot(position, grid, settings.sensor)
        return usual_shot(self.kind, position, grid, settings.sensor)

    def shots(self, count: int, settings: Settings, rng: np.random.Generator) -> list[Shot]:
        positions = self.choose(count, settings.grid.build(), settings, rng)
        if self.kind == "array":  # All alike, and slow to make.
            return [self.shot(positions[0], settings)] * count
        return [self.shot(position, settings, rng) for position in positions.tolist()]

    def next_shot(self, measurements: Measurements, settings: Settings, seed: int) -> Shot | None:
        """For an adaptive run: the most telling shot after these, or None once the answer is sure."""
        from spinscope.recovery.planning import choose_next

        return choose_next(measurements, settings, seed)

    def hardest_shots(self, settings: Settings) -> list[Shot]:
        """Those that ask the most of the instruments, among all that `next_shot` may choose."""
        if not self.adaptive:
            return []
        highest_hz = float(settings.grid.build().frequencies_hz[-1])
        # The slowest echo runs furthest past the sensing time.
        return [self.shot(share * highest_hz, settings) for share in (1.0, ECHO_BAND[0])]


def _any_frequencies(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    return rng.permutation(grid.frequencies_hz)[:count]


def _any_times(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    return rng.permutation(grid.times_s)[:count]


def _any_echoes(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    return rng.uniform(0.3, 0.8, count) * grid.points * grid.step_hz


def _array_dressing(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    highest_hz, limit_hz = dressing_hz(settings) * max(site_gains(settings)), grid.points * grid.step_hz
    if highest_hz >= limit_hz:
        raise SettingError(
            "array.rabi_hz",
            f"the last site would be dressed at {highest_hz:g} Hz, which is not below the grid's limit of "
            f"{limit_hz:g} Hz. Lower array.rabi_hz or array.gains.",
        )
    if settings.run.track_bias_every:
        raise SettingError(
            "run.track_bias_every",
            "run.track_bias_every must be 0 for an array: no pi/2 pulse suits all its sites, "
            "and each shot's bias is fitted from them.",
        )
    return np.full(count, dressing_hz(settings))


def _informative(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    # Imported here, so that reading a plan loads neither scipy nor numba and the window opens sooner.
    from spinscope.recovery.planning import informative_frequencies

    return informative_frequencies(count, grid, settings, rng)


def _informative_echoes(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    from spinscope.recovery.planning import informative_echoes

    return informative_echoes(count, grid, settings, rng)


PROTOCOLS = {
    "compressive": Protocol(
        "Sine coefficients at random frequencies.", "sine", _any_frequencies, choose_echo=_any_echoes
    ),
    "complete": Protocol("Every sine coefficient.", "sine", _any_frequencies, complete=True),
    "ramsey": Protocol(
        "The field at every time, one short window a shot.", "ramsey", _any_times, complete=True
    ),
    "informative": Protocol(
        "Sine coefficients where noise is low.", "sine", _informative, choose_echo=_informative_echoes
    ),
    "adaptive": Protocol(
        "Each frequency follows from the shots so far. Stops once sure.",
        "sine",
        _informative,
        adaptive=True,
        choose_echo=_informative_echoes,
    ),
    "cosine": Protocol("Cosine coefficients at random frequencies.", "cosine", _any_frequencies),
    "power": Protocol("The spectral power at every frequency.", "power", _any_frequencies, complete=True),
    "array": Protocol(
        "A row of clouds, each at its own frequency: a waveform a shot.", "array", _array_dressing
    ),
}


def protocol_of(settings: Settings) -> Protocol:
    """With its dressing."""
    name = settings.run.protocol
    if name not in PROTOCOLS:
        raise SettingError(
            "run.protocol", f"run.protocol = {name}: no such protocol. {suggestion(name, PROTOCOLS)}"
        )
    protocol = PROTOCOLS[name]
    if settings.run.dressing == "plain":
        return protocol
    if protocol.choose_echo is None:
        able = ", ".join(key for key, each in PROTOCOLS.items() if each.choose_echo)
        raise SettingError(
            "run.dressing", f"run.dressing = echo: {name} runs cannot use it. These can: {able}."
        )
    return replace(protocol, kind="echo", choose=protocol.choose_echo)
