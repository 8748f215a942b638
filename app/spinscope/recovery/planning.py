"""Which shots to take: a fixed plan, or each in the light of the shots so far."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.measurements import Measurements
from spinscope.recovery.pulses.inference import infer
from spinscope.recovery.pulses.information import expected_information, is_sure
from spinscope.recovery.pulses.listing import unsuitable_template
from spinscope.recovery.pulses.search import pulse_columns
from spinscope.recovery.rig_prior import expected_environments, field_noise_rad_per_hz, plain_reach_rad
from spinscope.recovery.template import template_of
from spinscope.recovery.transforms import most_modelled_shots
from spinscope.sensor.echo import ECHO_BAND, echo_shot
from spinscope.sensor.model import SensorModel
from spinscope.sensor.shots import Shot, sine_shot
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_KEENNESS = 4.0
"""A frequency is drawn with the weight of its information to this power."""
_EVEN_FOR_EACH_ODD = 1.5
_SURVEYED_HARMONICS, _SURVEYED_ECHOES, _SURVEYED_TIMES = 50, 32, 6
"""How many even harmonics, odd ones and echoes are weighed, each with a pulse at several times."""
_FEARED_JITTER_RAD, _FEARED_NOISE, _FEARED_MAINS_SHARE = 0.5, 0.02, 0.3
"""A plan for an unmeasured rig allows for this jitter in the last Rabi phase, and this noise in P."""
_CANDIDATE_CELLS, _MOST_CANDIDATES, _FEWEST_CANDIDATES = 60_000, 48, 12


def informative_frequencies(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    """Distinct frequencies, drawn where the template stands furthest above the expected noise.

    Even harmonics are the quiet ones, but alone they can barely tell a pulse from its mirror image about the
    middle of the window. So odd ones are dealt in at a fixed rate.
    """
    information = _plain_information(_relevant(settings))
    order = np.argsort(-_KEENNESS * np.log(information) - rng.gumbel(size=len(information)))
    odd = order % 2 == 0
    turns = np.where(odd, np.cumsum(odd) * _EVEN_FOR_EACH_ODD, np.cumsum(~odd))
    return grid.frequencies_hz[order[np.argsort(turns, kind="stable")[:count]]]


def informative_echoes(count: int, grid: Grid, settings: Settings, rng: np.random.Generator) -> Floats:
    """Rabi frequencies for echo shots, likewise.

    Each stratum of the weight gets one, so that few shots still differ.
    """
    frequencies_hz, information = _echo_information(_relevant(settings))
    total = np.cumsum(information**_KEENNESS)
    shares = (rng.permutation(count) + rng.random(count)) / count
    half_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
    edges_hz = np.append(frequencies_hz - half_hz, frequencies_hz[-1] + half_hz)
    drawn_hz = np.interp(shares, np.append(0.0, total / total[-1]), edges_hz)
    return np.asarray(np.clip(drawn_hz, *frequencies_hz[[0, -1]]))


def choose_next(measurements: Measurements, settings: Settings, seed: int) -> Shot | None:
    """The shot that promises the most information about the pulses, or None once they are sure."""
    grid, rng = settings.grid.build(), np.random.default_rng([seed, len(measurements)])
    count = int(np.clip(_CANDIDATE_CELLS // (2 * grid.points), _FEWEST_CANDIDATES, _MOST_CANDIDATES))
    if not 0 < len(measurements) <= most_modelled_shots(grid) or unsuitable_template(settings):
        return _candidates(1, measurements, settings, rng)[0]
    posterior = infer(measurements, settings)
    if is_sure(posterior, settings.recovery.stop_confidence):
        return None
    candidates = _candidates(count, measurements, settings, rng)
    return candidates[int(np.argmax(expected_information(posterior, candidates)))]


def _candidates(
    count: int, measurements: Measurements, settings: Settings, rng: np.random.Generator
) -> list[Shot]:
    grid = settings.grid.build()
    if measurements.kind == "echo":
        return [
            echo_shot(hz, grid, settings, rng)
            for hz in informative_echoes(count, grid, settings, rng).tolist()
        ]
    ranked_hz = informative_frequencies(grid.points - 1, grid, settings, rng)
    # A repeat would repeat the model's error too, so it waits until every frequency has been tried.
    fresh = ~np.isin(np.rint(ranked_hz / grid.step_hz), measurements.steps(grid))
    return [
        sine_shot(hz, grid, settings.sensor)
        for hz in (ranked_hz[fresh] if fresh.any() else ranked_hz)[:count].tolist()
    ]


def _relevant(settings: Settings) -> Settings:
    """Without what a plan does not depend on, so that the form's every edit does not work it out again."""
    return Settings(
        grid=settings.grid,
        recovery=settings.recovery,
        sensor=settings.sensor,
        calibration=settings.calibration,
        timing=settings.timing,
    )


@lru_cache(maxsize=8)
def _plain_information(settings: Settings) -> Floats:
    grid = settings.grid.build()
    information = np.empty(grid.points - 1)
    for parity in (0, 1):
        every_hz = grid.frequencies_hz[parity::2]
        some_hz = every_hz[:: math.ceil(len(every_hz) / _SURVEYED_HARMONICS)]
        shots = [sine_shot(hz, grid, settings.sensor) for hz in some_hz.tolist()]
        information[parity::2] = np.interp(every_hz, some_hz, _information(shots, settings))
    return information


@lru_cache(maxsize=8)
def _echo_information(settings: Settings) -> tuple[Floats, Floats]:
    grid, rng = settings.grid.build(), np.random.default_rng(0)
    frequencies_hz = np.linspace(*ECHO_BAND, _SURVEYED_ECHOES) * grid.points * grid.step_hz
    shots = [echo_shot(hz, grid, settings, rng) for hz in frequencies_hz.tolist()]
    # Each has one pattern of many, so neighbours are averaged.
    padded = np.pad(_information(shots, settings), 2, mode="edge")
    return frequencies_hz, np.asarray(np.convolve(padded, np.ones(5) / 5, "valid"), dtype=np.float64)


def _information(shots: list[Shot], settings: Settings) -> Floats:
    """log(1 + signal / noise) of each shot, for one pulse anywhere in the window."""
    grid, template = settings.grid.build(), template_of(settings.recovery)
    rig = expected_environments(settings, real_atoms=False)[0][1]
    if settings.calibration.rabi_jitter is None:
        rig = replace(rig, rabi_jitter=_FEARED_JITTER_RAD / plain_reach_rad(settings))
    rig = replace(
        rig,
        field_noise_hz=_FEARED_NOISE * min(template.amplitude_hz / 1e3, 1) / field_noise_rad_per_hz(settings),
    )
    model = SensorModel(shots, settings, harmonics=rig.mains.harmonics)
    centres_s = (np.arange(_SURVEYED_TIMES) + 0.618) / _SURVEYED_TIMES * grid.duration_s
    signals_hz = template.on_cells(model.cells, centres_s, np.ones(_SURVEYED_TIMES))[0]
    noise = np.mean([model.respond(rig.vector(), each).covariance[0, :, 0, 0] for each in signals_hz], axis=0)
    silent = model.respond(rig.vector())
    noise += (_FEARED_MAINS_SHARE * (silent.mean[0, :, 0] - np.median(silent.mean[0, :, 0]))) ** 2
    power = np.mean(pulse_columns(template, grid, model.cells, silent.by_field[0, :, 0], 1.0)[1] ** 2, axis=0)
    # Beyond a radian or so, a stronger response only wraps around.
    return np.asarray(np.log1p(power / (1 + power**3) / noise) + 1e-12)
