"""A row of clouds along a gradient of the RF: the one shot that they share, and what each makes of it."""

import math
from functools import lru_cache

import numpy as np

from spinscope.grid import Grid
from spinscope.sensor.shots import RfPulse, Shot
from spinscope.settings.experiment import SensorSettings
from spinscope.settings.schema import Settings

GAIN_DOUBT = 0.08
"""How far, relatively, a site's true gain may be from the one that it was built for."""
# The readout, in units of sensor.pulse_rabi_hz and its period. Tables of counts depend on these numbers.
_SWEEP_CYCLES, _SWEEP_DETUNING, _SWEEP_STEPS = 10.0, 0.8, 120


def array_shot(frequency_hz: float, grid: Grid, sensor: SensorSettings) -> Shot:
    """Dress, then read out by an adiabatic passage, which unlike a pi/2 pulse suits every gain."""
    dressing = RfPulse(start_s=0.0, duration_s=grid.duration_s, rabi_hz=frequency_hz)
    return Shot(kind="array", rf=(dressing, *_passage(grid.duration_s, sensor)), frequency_hz=frequency_hz)


@lru_cache(maxsize=256)
def at_site(shot: Shot, gain: float) -> Shot:
    """The RF that a cloud with this gain is given."""
    rf = tuple(pulse.model_copy(update={"rabi_hz": gain * pulse.rabi_hz}) for pulse in shot.rf)
    return shot.model_copy(update={"rf": rf, "frequency_hz": shot.frequency_hz and gain * shot.frequency_hz})


def is_array(settings: Settings) -> bool:
    return settings.run.protocol == "array"


def dressing_hz(settings: Settings) -> float:
    """At a gain of 1."""
    grid = settings.grid.build()
    return settings.array.rabi_hz or grid.points * grid.step_hz / 2


def site_gains(settings: Settings) -> tuple[float, ...]:
    """As measured, if a calibration has measured this row, and else as built."""
    measured, built = settings.calibration.site_gains, settings.array.built_gains
    same_row = len(measured) == len(built) and np.allclose(measured, built, rtol=GAIN_DOUBT, atol=0)
    return measured if same_row else built


def _passage(start_s: float, sensor: SensorSettings) -> list[RfPulse]:
    """The RF fades as its detuning grows, so the dressing's axis turns to z and takes the spin with it.

    Both start and end with no slope, which would shake the spin off that axis. The carrier is fixed, so the
    detuning is a phase that moves on in steps.
    """
    # An odd number of quarter cycles of the carrier, so that the kicks of the counter-rotating term cancel.
    half_cycles = 2 * sensor.larmor_hz * _SWEEP_CYCLES / sensor.pulse_rabi_hz / _SWEEP_STEPS
    step_s = (math.floor(half_cycles) + 0.5) / (2 * sensor.larmor_hz)
    steps = max(2, round(_SWEEP_CYCLES / sensor.pulse_rabi_hz / step_s))
    angles = np.pi * (np.arange(steps) + 0.5) / steps
    rabis_hz = sensor.pulse_rabi_hz * (1 + np.cos(angles)) / 2
    # The integral of a detuning that rises as (1 - cos)/2. Its sign makes P that of a sine shot.
    sign = 1 if math.sin(math.radians(sensor.readout_phase_deg)) >= 0 else -1
    turns = _SWEEP_DETUNING * sensor.pulse_rabi_hz * steps * step_s * (angles - np.sin(angles)) / (2 * np.pi)
    phases_deg = (sign * 360 * turns) % 360
    return [
        RfPulse(start_s=start_s + index * step_s, duration_s=step_s, rabi_hz=rabi_hz, phase_deg=phase_deg)
        for index, (rabi_hz, phase_deg) in enumerate(zip(rabis_hz.tolist(), phases_deg.tolist(), strict=True))
    ]
