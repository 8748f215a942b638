"""Measurements to recover from: the reference sweeps, and fresh simulations."""

import csv
from pathlib import Path

import numpy as np

from spinscope.grid import Grid
from spinscope.recovery.from_table import read_measurements
from spinscope.settings.schema import Settings
from spinscope.signals import Pulse, Signal
from spinscope.studies.simulation import Simulator

SWEEPS = Path(__file__).parents[1] / "data" / "sweeps"
NAMES = [f"{noise}-{count}-pulses.csv" for noise in ("paper", "lab") for count in range(4)]
GRID, DEFAULTS = Grid(), Settings()


def reference(name, shots=None, *, band_hz=(0, np.inf)):
    """A sweep from an independent simulation, or a random part of it, and its truth."""
    measurements, _ = read_measurements(SWEEPS / name, DEFAULTS)
    with (SWEEPS.parent / "sweeps-truth.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["file"] == name]
    truth = pulses_at([float(row["start_ms"]) for row in rows], [float(row["amplitude_hz"]) for row in rows])
    usable = np.flatnonzero((measurements.positions >= band_hz[0]) & (measurements.positions <= band_hz[1]))
    return measurements.take(np.random.default_rng(1).permutation(usable)[:shots]), truth


def pulses_at(starts_ms, amplitudes_hz=1000.0, duration_s=200e-6):
    return Signal(
        pulses=tuple(
            Pulse(start_s=start / 1e3, amplitude_hz=amplitude, duration_s=duration_s)
            for start, amplitude in np.broadcast(np.array(starts_ms, dtype=float), amplitudes_hz)
        )
    )


def simulate(signal, shots, settings=DEFAULTS, seed=0):
    """`shots` is a number of random frequencies, or the frequencies."""
    simulator, rng = Simulator(settings), np.random.default_rng(seed)
    chosen_hz = rng.permutation(simulator.grid.frequencies_hz)[:shots] if np.isscalar(shots) else shots
    return simulator.sweeps([signal], np.array([chosen_hz], dtype=float), rng)[0]


def assert_lists(recovery, truth, within_s=25e-6):
    found_s, true_s = ([pulse.start_s for pulse in each.pulses] for each in (recovery, truth))
    assert len(found_s) == len(true_s), (found_s, true_s)
    np.testing.assert_allclose(found_s, true_s, atol=within_s, rtol=0)
