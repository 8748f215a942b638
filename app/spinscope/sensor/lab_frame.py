"""An ideal shot, cut into the smooth segments that the lab-frame propagator takes."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from spinscope.sensor.shots import Shot
from spinscope.signals import Signal
from spinscope_physics.arrays import Complexes, Floats
from spinscope_physics.carrier_propagator import NODES, propagate_carrier

Background = Callable[[Floats], Floats]
"""A field in Hz as a function of time. It must be slow, as the mains is: nothing above about 2 kHz."""

BACKGROUND_STEP_S = 25e-6
# A cubic follows a sixteenth of a sine cycle to 1e-5, and its integral far better.
_PULSE_CUTS = np.linspace(0, 1, 17)


def signal_edges_s(signal: Signal) -> list[Floats]:
    """Times, unsorted, between which the signal is as good as a cubic."""
    edges_s = [pulse.start_s + pulse.duration_s * _PULSE_CUTS for pulse in signal.pulses]
    return edges_s if signal.trace is None else [*edges_s, np.array(signal.trace.times_s)]


def merge_edges_s(times_s: Floats, others_s: list[Floats]) -> Floats:
    """`times_s`, and those of the others that fall among them, in order and each once."""
    edges_s = np.concatenate([times_s, *others_s]).clip(times_s.min(), times_s.max())
    edges_s.sort()
    return np.concatenate([edges_s[:1], edges_s[1:][edges_s[1:] > edges_s[:-1]]])


def node_times_s(edges_s: Floats) -> Floats:
    return (edges_s[:-1, None] + (edges_s[1:] - edges_s[:-1])[:, None] * NODES).ravel()


def shot_states(
    shot: Shot,
    signal: Signal,
    times_s: Floats,
    larmor_hz: float,
    detuning_hz: float,
    quadratic_hz: float,
    background_hz: Background | None = None,
) -> Complexes:
    """The state at each of the rising `times_s`, from m = -1 at the first, in the carrier's frame."""
    signal = signal if shot.coil is None else shot.coil
    others_s = [np.array([(rf.start_s, rf.end_s) for rf in shot.rf]).ravel(), *signal_edges_s(signal)]
    if background_hz is not None:
        others_s.append(np.arange(times_s[0], times_s[-1], BACKGROUND_STEP_S))
    edges_s = merge_edges_s(times_s, others_s)

    drives_hz = np.zeros(len(edges_s) - 1, dtype=np.complex128)
    for rf in shot.rf:
        first, last = edges_s.searchsorted((rf.start_s, rf.end_s))
        drives_hz[first:last] += cmath.rect(rf.rabi_hz, math.radians(rf.phase_deg))
    nodes_s = node_times_s(edges_s)
    offsets_hz = signal.field_hz(nodes_s) + (detuning_hz - shot.carrier_offset_hz)
    if background_hz is not None:
        offsets_hz += background_hz(nodes_s)
    carrier_hz = larmor_hz + shot.carrier_offset_hz
    states = propagate_carrier(
        edges_s, drives_hz, offsets_hz.reshape(-1, len(NODES)), carrier_hz, quadratic_hz
    )
    return states[edges_s.searchsorted(times_s)]


def rf_span_s(shot: Shot) -> Floats:
    """When the first RF starts and the last ends. Outside that, no population changes."""
    if not shot.rf:
        return np.zeros(2)
    return np.array([min(rf.start_s for rf in shot.rf), max(rf.end_s for rf in shot.rf)])
