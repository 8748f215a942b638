"""Which frequencies to measure: a fixed plan, or each in the light of the shots so far."""

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.noise import expected_sigmas_hz
from spinscope.recovery.template import template_of
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats
from spinscope_physics.units import NT_PER_HZ

_KEENNESS = 4.0
"""A frequency is drawn with the weight of its information to this power."""
_EVEN_FOR_EACH_ODD = 1.5
_CANDIDATES = 90


def informative_frequencies(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    """Distinct frequencies, drawn where the template stands furthest above the expected noise.

    Even harmonics are the quiet ones, but alone they can barely tell a pulse from its mirror image about the
    middle of the window. So odd ones are dealt in at a fixed rate.
    """
    information = _information(grid, settings)
    order = np.argsort(-_KEENNESS * np.log(information) - rng.gumbel(size=len(information)))
    odd = order % 2 == 0
    turns = np.where(odd, np.cumsum(odd) * _EVEN_FOR_EACH_ODD, np.cumsum(~odd))
    return grid.frequencies_hz[order[np.argsort(turns, kind="stable")[:count]]]


def _information(grid: Grid, settings: Settings) -> Floats:
    """log(1 + signal / noise) at each frequency, for one pulse in the middle of the window."""
    frequencies_hz, nothing = grid.frequencies_hz, np.zeros(grid.points - 1)
    noise_hz = expected_sigmas_hz(Measurements("sine", frequencies_hz, nothing, nothing), grid, settings)
    turn = 2 * np.pi * np.abs(template_of(settings.recovery).spectrum(frequencies_hz, grid))
    # The bias error d shifts the Rabi phase by pi t d^2 / f, which turns part of the signal into noise.
    shift = np.pi * grid.duration_s / 2 * (settings.recovery.bias_sd_nt / NT_PER_HZ) ** 2 / frequencies_hz
    power, coherent = turn**2 / 2 / (1 + (turn / 1.5) ** 6), 1 / np.hypot(1, 2 * shift)
    noise = (2 * np.pi * grid.duration_s * noise_hz) ** 2 + (1 - coherent) * power
    return np.asarray(np.log1p(coherent * power / noise) + 1e-12)


def choose_next(measurements: Measurements, grid: Grid, settings: Settings, seed: int) -> float | None:
    """The frequency that promises the most information about the pulses, or None once they are sure."""
    # Imported here, so that making a fixed plan loads no compiler.
    from spinscope.recovery.pulses.information import expected_information, is_sure
    from spinscope.recovery.pulses.posterior import infer

    rng = np.random.default_rng([seed, len(measurements)])
    ranked_hz = informative_frequencies(grid.points - 1, grid, settings, rng)
    if len(measurements) == 0:
        return float(ranked_hz[0])
    posterior = infer(measurements, grid, settings)
    if is_sure(posterior, settings.recovery.stop_confidence):
        return None
    # A repeat would repeat the model's error too, so it waits until every frequency has been tried.
    fresh = ~np.isin(np.rint(ranked_hz / grid.step_hz), measurements.steps(grid))
    candidates_hz = (ranked_hz[fresh] if fresh.any() else ranked_hz)[:_CANDIDATES]
    return float(candidates_hz[np.argmax(expected_information(posterior, candidates_hz, settings))])
