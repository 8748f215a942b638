"""The same sine shots in spinsim and in QuTiP."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from types import ModuleType
from typing import Any

import numba
import numpy as np

from spinscope.grid import Grid
from spinscope.sequence.shot_table import ShotRow
from spinscope.settings.experiment import SensorSettings
from spinscope_physics.arrays import Floats

GRID, SENSOR = Grid(), SensorSettings()
Ladder = Iterator[tuple[str, Callable[[], Floats]]]

_SENSING_S, _READOUT_S, _PULSE_S = GRID.duration_s, SENSOR.pulse_s, 200e-6
_LARMOR_HZ, _READOUT_HZ = SENSOR.larmor_hz, SENSOR.pulse_rabi_hz
# Quicker than spinsim's default of 24, and as accurate at these steps.
_SQUARINGS = 2


def spinsim_ladder(rows: Sequence[ShotRow]) -> Ladder:
    """Steps divide the readout pulse, so that no RF edge falls inside one."""

    def run(step_s: float) -> Floats:
        # The last state that spinsim returns is one output step before the end.
        end_s, start = _SENSING_S + 2.5 * _READOUT_S, np.array([0, 0, 1], dtype=np.complex128)
        results = (
            _simulator().evaluate(0, end_s, step_s, _READOUT_S, start, _parameters(row)) for row in rows
        )
        return np.abs([result.state[-1] for result in results]) ** 2

    for steps in (*range(6, 40, 2), *range(40, 100, 5), *range(100, 260, 10)):
        yield f"{_READOUT_S / steps * 1e9:.0f} ns steps", partial(run, _READOUT_S / steps)


def qutip_ladder(rows: Sequence[ShotRow], method: str) -> Ladder:
    import qutip

    fx, fz = qutip.jmat(1, "x"), qutip.jmat(1, "z")
    across, along = numba.njit(_across), numba.njit(_along)

    def propagate(row: ShotRow, tolerance: float) -> Any:
        p = _parameters(row)
        terms = [
            2 * math.pi * row.quadratic_hz * fz * fz,
            [fx, lambda t: across(t, p)],
            [fz, lambda t: along(t, p)],
        ]
        options = {"method": method, "atol": tolerance, "rtol": tolerance, "nsteps": 10**8}
        times_s = [0, _SENSING_S, _SENSING_S + _READOUT_S]
        return qutip.sesolve(terms, qutip.basis(3, 2), times_s, options=options).states[-1].full().ravel()

    def run(tolerance: float) -> Floats:
        return np.abs([propagate(row, tolerance) for row in rows]) ** 2

    for exponent in range(7, 12):
        yield f"{method}, tolerance 1e-{exponent}", partial(run, 10.0**-exponent)


def _parameters(row: ShotRow) -> Floats:
    pulses = [(pulse.start_s, pulse.amplitude_hz) for pulse in row.signal.pulses]
    return np.array([row.shot.frequency_hz, row.detuning_hz, row.quadratic_hz, *np.ravel(pulses)])


def _across(time_s: float, parameters: Floats) -> float:
    phase = 2 * math.pi * _LARMOR_HZ * time_s
    drive_hz: float = (
        parameters[0] * math.cos(phase) if time_s < _SENSING_S else -_READOUT_HZ * math.sin(phase)
    )
    return 4 * math.pi * drive_hz


def _along(time_s: float, parameters: Floats) -> float:
    field_hz: float = _LARMOR_HZ + parameters[1]
    for n in range(3, len(parameters), 2):
        if 0 < time_s - parameters[n] < _PULSE_S:
            field_hz += parameters[n + 1] * math.sin(2 * math.pi * (time_s - parameters[n]) / _PULSE_S)
    return 2 * math.pi * field_hz


@cache
def _simulator() -> Any:
    # spinsim 1.0 imports numba.roc, which no longer exists, but only uses it on AMD's GPUs.
    sys.modules.setdefault("numba.roc", ModuleType("numba.roc"))
    import spinsim

    across, along = numba.njit(_across), numba.njit(_along)

    def field(time_s: float, parameters: Floats, sample: Floats) -> None:
        sample[0], sample[1] = across(time_s, parameters), 0.0
        sample[2], sample[3] = along(time_s, parameters), 2 * math.pi * parameters[2]

    return spinsim.Simulator(
        field, spinsim.SpinQuantumNumber.ONE, spinsim.Device.CPU, number_of_squares=_SQUARINGS
    )
