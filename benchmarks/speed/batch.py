"""Shots in bulk: 1,000 signals of 60 shots, with bias errors and the quadratic shift."""

import numpy as np

from benchmarks.speed.harness import Comparison, Contest
from benchmarks.speed.shot import in_lab_frame
from benchmarks.speed.spin_peers import GRID, SENSOR, spinsim_ladder
from spinscope.sensor.prediction import predict_sweeps
from spinscope.sensor.shots import sine_shot
from spinscope.sequence.shot_table import ShotRow
from spinscope.signals import random_pulses
from spinscope_physics.arrays import Floats

_SIGNALS, _SHOTS, _PEER_SHOTS = 1000, 60, 24


def measure() -> list[Comparison]:
    rng, shift_hz = np.random.default_rng(0), SENSOR.quadratic_hz
    signals = [random_pulses(rng, 1 + n % 2, GRID.duration_s) for n in range(_SIGNALS)]
    rabi_hz = np.array([rng.choice(GRID.frequencies_hz, _SHOTS, replace=False) for _ in signals])
    detunings_hz = rng.normal(0, 200, rabi_hz.shape)
    # The first shot of each signal is checked against the lab frame.
    rows = [
        ShotRow(sine_shot(rabi_hz[s, 0], GRID, SENSOR), signal, detunings_hz[s, 0], shift_hz)
        for s, signal in enumerate(signals)
    ]
    truth = np.array([in_lab_frame(row) for row in rows])

    def error_of(found: Floats) -> float:
        return float(np.abs(found - truth[: len(found)]).max())

    def sweep() -> Floats:
        return predict_sweeps(signals, rabi_hz, detunings_hz, GRID, SENSOR, quadratic_hz=shift_hz)[:, 0]

    return [
        Comparison(
            "a shot in a batch of 60,000, to 5e-3 of the lab frame",
            Contest(error_of, 5e-3, rabi_hz.size).time("Spinscope", sweep),
            [Contest(error_of, 5e-3, _PEER_SHOTS).time_peer("spinsim", spinsim_ladder(rows[:_PEER_SHOTS]))],
            most_error=5e-3,
        )
    ]
