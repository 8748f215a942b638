"""Ideal sine shots in bulk, for studies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinscope.grid import Grid
from spinscope.sensor.lab_frame import (
    BACKGROUND_STEP_S,
    Background,
    merge_edges_s,
    node_times_s,
    rf_span_s,
    shot_states,
    signal_edges_s,
)
from spinscope.sensor.shots import sine_shot
from spinscope.settings.experiment import SensorSettings
from spinscope.signals import Signal
from spinscope_physics.arrays import Floats
from spinscope_physics.jit import share_out
from spinscope_physics.rotations import kick_rate_hz, populations
from spinscope_physics.sweep_propagator import Stage, propagate_dressed

_NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)[1] / 2
_MAX_STEP_RAD = 1.25
_MAX_FIELD_RAD = 0.25
_MAX_TILT = 0.04
_STEPS_A_PULSE = 10
_TOLERANCE = 1e-3
# Less work than this is done sooner than a thread is started.
_STEPS_A_THREAD = 1_000_000


def predict_sweeps(
    signals: Sequence[Signal],
    frequencies_hz: Floats,
    detunings_hz: Floats,
    grid: Grid,
    sensor: SensorSettings,
    *,
    quadratic_hz: float = 0.0,
    background_hz: Background | None = None,
) -> Floats:
    """Populations [S, M, 3] of M sine shots of each of S signals, within 5e-3 of the lab frame.

    Frequencies and detunings are [S, M], or broadcast to it. `background_hz` is a field common to all.
    Shots whose RF is too strong to average over the carrier are propagated in the lab frame, more slowly.
    """
    shape = np.broadcast_shapes((len(signals), 1), np.shape(frequencies_hz), np.shape(detunings_hz))
    rabi_hz, offsets_hz = (
        np.array(np.broadcast_to(hz, shape), dtype=np.float64, order="C")
        for hz in (frequencies_hz, detunings_hz)
    )
    if shape[:-1] != (len(signals),):
        raise ValueError(f"{len(signals)} signals need a row of shots each, not an array of shape {shape}")
    if not (np.isfinite(rabi_hz).all() and np.isfinite(offsets_hz).all()) or (rabi_hz < 0).any():
        raise ValueError("frequencies and detunings must be finite, and frequencies not negative")

    sweeps = _Sweeps(grid, sensor, float(quadratic_hz), background_hz)
    out = np.empty((*shape, 3))
    strong = np.maximum(rabi_hz, sensor.pulse_rabi_hz) > sweeps.strongest_averaged_hz
    if not strong.all():
        weak_hz = np.where(strong, 0.0, rabi_hz)
        traced = np.array([signal.trace is not None for signal in signals])
        for rows in [np.flatnonzero(~traced), *np.flatnonzero(traced)[:, None]]:
            if len(rows):
                out[rows] = sweeps.averaged(
                    [signals[s] for s in rows.tolist()], weak_hz[rows], offsets_hz[rows]
                )
    exact = np.argwhere(strong)

    def fill_exactly(part: slice) -> None:
        for s, m in exact[part]:
            out[s, m] = sweeps.exact(signals[s], rabi_hz[s, m], offsets_hz[s, m])

    share_out(fill_exactly, len(exact), least=8)
    return out


@dataclass(frozen=True)
class _Sweeps:
    grid: Grid
    sensor: SensorSettings
    quadratic_hz: float
    background_hz: Background | None

    @property
    def strongest_averaged_hz(self) -> float:
        """Averaging errs by the square of f_R / (2 f_L), and by its fourth power times the Rabi phase."""
        counter_hz = 2 * self.sensor.larmor_hz
        drift_tilt = math.pow(2 * _TOLERANCE / (counter_hz * self.grid.duration_s), 0.2)
        return counter_hz * min(_MAX_TILT, drift_tilt)

    def exact(self, signal: Signal, rabi_hz: float, detuning_hz: float) -> Floats:
        shot = sine_shot(rabi_hz, self.grid, self.sensor)
        fields = self.sensor.larmor_hz, detuning_hz, self.quadratic_hz, self.background_hz
        return populations(shot_states(shot, signal, rf_span_s(shot), *fields)[-1])

    def averaged(self, signals: list[Signal], rabi_hz: Floats, detunings_hz: Floats) -> Floats:
        """For any number of signals without a trace, or for one with."""
        rows = [(p.start_s, p.duration_s, p.amplitude_hz) for signal in signals for p in signal.pulses]
        pulses = np.array(rows, dtype=np.float64).reshape(-1, 3)
        first_pulse = np.cumsum([0, *(len(signal.pulses) for signal in signals)], dtype=np.int64)
        trace = Signal(trace=signals[0].trace)
        stages = self._stages(float(rabi_hz.max()), float(np.abs(detunings_hz).max()), pulses, trace)
        common = self._moments(stages, trace)
        readout = self.sensor.pulse_rabi_hz, math.radians(self.sensor.readout_phase_deg)
        sensor = self.sensor.larmor_hz, self.quadratic_hz, *readout
        out = np.empty((*rabi_hz.shape, 3))

        def fill(part: slice) -> None:
            firsts = first_pulse[part.start :]
            propagate_dressed(
                pulses, firsts, common, stages, sensor, rabi_hz[part], detunings_hz[part], out[part]
            )

        share_out(fill, len(signals), least=_STEPS_A_THREAD // (len(common) * rabi_hz.shape[1]))
        return out

    def _stages(
        self, rabi_hz: float, detuning_hz: float, pulses: Floats, trace: Signal
    ) -> tuple[Stage, Stage]:
        """Steps short enough for the drive, the quadratic shift, and the field's strength and detail."""
        dressing_s, readout_s = self.grid.duration_s, self.sensor.pulse_s
        field_hz = detuning_hz + abs(self.quadratic_hz) + np.abs(pulses[:, 2]).max(initial=0.0)
        detail_hz = _STEPS_A_PULSE / pulses[:, 1].min(initial=math.inf)
        if trace.trace is not None:
            field_hz += np.abs(trace.trace.values_hz).max()
            detail_hz = max(
                detail_hz, min(2 / np.median(np.diff(trace.trace.times_s)), self.sensor.larmor_hz)
            )
        if self.background_hz is not None:
            field_hz += np.abs(self.background_hz(np.arange(0, dressing_s, BACKGROUND_STEP_S))).max()
            detail_hz = max(detail_hz, 1 / BACKGROUND_STEP_S)

        def count_steps(drive_hz: float, duration_s: float) -> int:
            rate_hz = max(
                2 * math.pi * drive_hz / _MAX_STEP_RAD,
                2 * math.pi * field_hz / _MAX_FIELD_RAD,
                kick_rate_hz(drive_hz + field_hz, self.quadratic_hz, duration_s, _TOLERANCE),
                detail_hz,
            )
            return math.floor(duration_s * rate_hz) + 1

        middle = count_steps(rabi_hz, dressing_s)
        last = middle + count_steps(self.sensor.pulse_rabi_hz, readout_s)
        return (0.0, float(dressing_s), 0, middle), (float(dressing_s), dressing_s + readout_s, middle, last)

    def _moments(self, stages: tuple[Stage, Stage], trace: Signal) -> Floats:
        """The integral and first moment of the trace and background over each step, by Gauss quadrature."""
        count = stages[1][3]
        if trace.trace is None and self.background_hz is None:
            return np.zeros((count, 2))
        starts_s = [
            np.linspace(begin, end, last - first, endpoint=False) for begin, end, first, last in stages
        ]
        steps_s = np.concatenate([*starts_s, [stages[1][1]]])
        edges_s = merge_edges_s(steps_s, signal_edges_s(trace))
        nodes_s = node_times_s(edges_s)
        field_hz = trace.field_hz(nodes_s) + (
            0.0 if self.background_hz is None else self.background_hz(nodes_s)
        )
        areas = 2 * math.pi * field_hz * np.outer(np.diff(edges_s), _NODE_WEIGHTS).ravel()
        step = (steps_s.searchsorted(edges_s[:-1], side="right") - 1).repeat(len(_NODE_WEIGHTS))
        levers = (nodes_s - steps_s[step]) / np.diff(steps_s)[step] - 0.5
        return np.column_stack([np.bincount(step, areas, count), np.bincount(step, areas * levers, count)])
