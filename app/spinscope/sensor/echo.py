"""Echo dressing: whole Rabi cycles whose phase reverses, so that errors of gain and bias undo themselves."""

import math

import numpy as np

from spinscope.grid import Grid
from spinscope.sensor.shots import RfPulse, Shot, pi_half
from spinscope.settings.schema import Settings

ECHO_BAND = (0.15, 0.95)
"""The Rabi frequencies that a planner may choose, as shares of the grid's highest."""
LONGEST_FIXED_AXIS_S = 8e-3
"""Beyond this, the quadratic shift twists a spin that is dressed about one axis until it reads nothing."""


def echo_shot(near_hz: float, grid: Grid, settings: Settings, rng: np.random.Generator) -> Shot:
    """Pairs of cycles, one each way in a random order, until the sensing time is covered. Then the readout.

    Each reversal kicks the spin through the counter-rotating term. The kicks cancel if a cycle lasts a whole
    number of the carrier's half-cycles, so the Rabi frequency is the nearest to `near_hz` for which it does.
    """
    twice_carrier_hz = 2 * (settings.sensor.larmor_hz + settings.calibration.larmor_offset_hz)
    cycle_s = max(round(twice_carrier_hz / near_hz), 1) / twice_carrier_hz
    pairs = math.ceil((grid.duration_s - grid.step_s / 2) / (2 * cycle_s))
    axes_deg = 45.0 + 90.0 * np.arange(pairs) if grid.duration_s > LONGEST_FIXED_AXIS_S else np.zeros(pairs)
    firsts_deg = axes_deg + 180.0 * rng.integers(2, size=pairs)
    phases_deg = np.column_stack([firsts_deg, firsts_deg + 180.0]).ravel() % 360.0
    cycles = tuple(
        RfPulse(start_s=index * cycle_s, duration_s=cycle_s, rabi_hz=1 / cycle_s, phase_deg=phase_deg)
        for index, phase_deg in enumerate(phases_deg.tolist())
    )
    readout = pi_half(len(cycles) * cycle_s, settings.sensor.readout_phase_deg, settings.sensor)
    return Shot(kind="echo", rf=(*cycles, readout), frequency_hz=1 / cycle_s)
