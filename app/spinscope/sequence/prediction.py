"""What ideal shots would read, with no instruments and no noise."""

from collections.abc import Callable, Sequence

import numpy as np

from spinscope.grid import Grid
from spinscope.sequence.shots import Shot, sine_shot
from spinscope.settings.experiment import SensorSettings
from spinscope.signals import Signal
from spinscope_drivers.apparatus.propagator import populations, propagate_samples
from spinscope_drivers.arrays import Floats


def _states(shot, signal, larmor_hz, detuning_hz, quadratic_hz, times_s, background_hz=None):
    carrier_hz = larmor_hz + shot.carrier_offset_hz
    signal = signal if shot.coil is None else shot.coil
    edges = np.unique([*times_s, *(t for rf in shot.rf for t in (rf.start_s, rf.end_s))])
    states = [np.array([0, 0, 1], complex)]
    for start, end in zip(edges[:-1], edges[1:]):
        count = int((end - start) * carrier_hz * 24) + 1
        step = (end - start) / count
        t = start + step * (np.arange(count) + 0.5)
        x = np.zeros(count)
        for rf in shot.rf:
            if rf.start_s < (start + end) / 2 < rf.end_s:
                x += 2 * rf.rabi_hz * np.cos(2 * np.pi * carrier_hz * t + np.radians(rf.phase_deg))
        z = larmor_hz + detuning_hz + signal.field_hz(t) + (background_hz(t) if background_hz else 0)
        states.append(propagate_samples(x / np.sinc(carrier_hz * step), z, step, quadratic_hz, states[-1]))
    return edges, np.array(states)


def predict_populations(
    shot: Shot, signal: Signal, *, larmor_hz: float, detuning_hz: float = 0.0, quadratic_hz: float = 0.0
) -> Floats:
    return populations(_states(shot, signal, larmor_hz, detuning_hz, quadratic_hz, [0.0])[1][-1])


def predict_spin_path(
    shot: Shot, signal: Signal, *, larmor_hz: float, quadratic_hz: float = 0.0, points: int = 500
) -> tuple[Floats, Floats]:
    time_s = np.linspace(min(p.start_s for p in shot.rf), max(p.end_s for p in shot.rf), points)
    edges, states = _states(shot, signal, larmor_hz, 0.0, quadratic_hz, time_s)
    plus, zero, minus = states[np.searchsorted(edges, time_s)].T
    across = 2**0.5 * (plus.conj() * zero + zero.conj() * minus)
    across *= np.exp(-2j * np.pi * (larmor_hz + shot.carrier_offset_hz) * time_s)
    return time_s, np.column_stack([across.real, across.imag, abs(plus) ** 2 - abs(minus) ** 2])


def predict_sweeps(
    signals: Sequence[Signal],
    frequencies_hz: Floats,
    detunings_hz: Floats,
    grid: Grid,
    sensor: SensorSettings,
    *,
    quadratic_hz: float = 0.0,
    background_hz: Callable[[Floats], Floats] | None = None,
) -> Floats:
    out = np.empty((*frequencies_hz.shape, 3))
    for s, m in np.ndindex(frequencies_hz.shape):
        shot = sine_shot(frequencies_hz[s, m], grid, sensor)
        _, states = _states(
            shot, signals[s], sensor.larmor_hz, detunings_hz[s, m], quadratic_hz, [0.0], background_hz
        )
        out[s, m] = populations(states[-1])
    return out
