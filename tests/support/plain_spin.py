"""Spin-1 propagation with nothing but 3x3 matrices, to check the kernels against."""

from itertools import pairwise

import numpy as np

FX = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / np.sqrt(2)
FY = np.array([[0, -1j, 0], [1j, 0, -1j], [0, 1j, 0]]) / np.sqrt(2)
FZ = np.diag([1.0, 0.0, -1.0])
MINUS = np.array([0, 0, 1], dtype=complex)


def evolve(phases_rad, state):
    """Apply exp(-i K) for each Hermitian K in turn."""
    values, vectors = np.linalg.eigh(phases_rad)
    steps = (vectors * np.exp(-1j * values)[:, None, :]) @ vectors.conj().transpose(0, 2, 1)
    while len(steps) > 1:
        pairs = len(steps) // 2 * 2
        steps = np.concatenate([steps[1:pairs:2] @ steps[:pairs:2], steps[pairs:]])
    return steps[0] @ state


def held_state(transverse_hz, longitudinal_hz, step_s, quadratic_hz, state=MINUS):
    fields = np.multiply.outer(transverse_hz, FX) + np.multiply.outer(longitudinal_hz, FZ)
    return evolve(2 * np.pi * step_s * (fields + quadratic_hz * FZ @ FZ), state)


def shot_populations(shot, signal, larmor_hz, detuning_hz=0.0, quadratic_hz=0.0, background_hz=np.zeros_like):
    """Gauss-Magnus steps on the whole Hamiltonian, seen from the frame that turns at `larmor_hz`."""

    def hamiltonian(time_s):
        carrier_rad = 2 * np.pi * (larmor_hz + shot.carrier_offset_hz) * time_s
        rf_hz = sum(
            2
            * rf.rabi_hz
            * np.cos(carrier_rad + np.radians(rf.phase_deg))
            * (rf.start_s < time_s)
            * (time_s < rf.end_s)
            for rf in shot.rf
        )
        across_hz = rf_hz * np.exp(-2j * np.pi * larmor_hz * time_s)
        along_hz = detuning_hz + signal.field_hz(time_s) + background_hz(time_s)
        fields_hz = np.column_stack([across_hz.real, across_hz.imag, along_hz])
        return 2 * np.pi * (np.tensordot(fields_hz, [FX, FY, FZ], 1) + quadratic_hz * FZ @ FZ)

    rf_edges_s = [time_s for rf in shot.rf for time_s in (rf.start_s, rf.end_s)]
    kinks_s = [
        time_s for pulse in signal.pulses for time_s in (pulse.start_s, pulse.start_s + pulse.duration_s)
    ]
    kinks_s += signal.trace.times_s if signal.trace else ()
    rate_hz = 32 * larmor_hz + 200 * max(rf.rabi_hz for rf in shot.rf)
    state = MINUS
    for start_s, end_s in pairwise(
        np.unique(np.clip(rf_edges_s + kinks_s, min(rf_edges_s), max(rf_edges_s)))
    ):
        count = int((end_s - start_s) * rate_hz) + 1
        step_s = (end_s - start_s) / count
        middles_s = start_s + step_s * (np.arange(count) + 0.5)
        early, late = (step_s * hamiltonian(middles_s + side * step_s / np.sqrt(12)) for side in (-1, 1))
        state = evolve((early + late) / 2 - 1j * np.sqrt(3) / 12 * (late @ early - early @ late), state)
    return np.abs(state) ** 2
