"""What ideal shots would read, with no instruments and no noise."""

import math

import numpy as np

from spinscope.sensor.lab_frame import rf_span_s, shot_states
from spinscope.sensor.shots import Shot
from spinscope.sensor.sweeps import predict_sweeps
from spinscope.signals import Signal
from spinscope_physics.arrays import Floats
from spinscope_physics.rotations import populations

__all__ = ["predict_populations", "predict_spin_path", "predict_sweeps"]


def predict_populations(
    shot: Shot, signal: Signal, *, larmor_hz: float, detuning_hz: float = 0.0, quadratic_hz: float = 0.0
) -> Floats:
    """(p_plus, p_zero, p_minus) after the shot, from the lab-frame Hamiltonian, to 1e-4.

    The atoms precess at larmor_hz + detuning_hz, and the carrier is at larmor_hz + shot.carrier_offset_hz.
    A shot's own `coil` replaces `signal`, as it does on the apparatus.
    """
    return populations(shot_states(shot, signal, rf_span_s(shot), larmor_hz, detuning_hz, quadratic_hz)[-1])


def predict_spin_path(
    shot: Shot, signal: Signal, *, larmor_hz: float, quadratic_hz: float = 0.0, points: int = 500
) -> tuple[Floats, Floats]:
    """Even times from the first RF to the last, and <Fx, Fy, Fz> at each in the carrier's frame."""
    start_s, end_s = rf_span_s(shot)
    time_s = np.linspace(start_s, end_s, points)
    plus, zero, minus = shot_states(shot, signal, time_s, larmor_hz, 0.0, quadratic_hz).T
    across = math.sqrt(2) * (plus.conj() * zero + zero.conj() * minus)
    return time_s, np.column_stack([across.real, across.imag, np.abs(plus) ** 2 - np.abs(minus) ** 2])
