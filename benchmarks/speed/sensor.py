"""The sensor model, which gives derivatives and scatter for any RF.

It is why bulk sweeps keep a kernel of their own.
"""

import numpy as np

from benchmarks.speed.harness import Comparison, Contest
from benchmarks.speed.spin_peers import GRID, SENSOR
from spinscope.sensor.model import SensorModel, readings_of
from spinscope.sensor.prediction import predict_populations
from spinscope.sensor.rig import Rig
from spinscope.sensor.shots import sine_shot
from spinscope.settings.schema import Settings
from spinscope.signals import random_pulses
from spinscope_physics.arrays import Floats


def measure() -> list[Comparison]:
    signal = random_pulses(np.random.default_rng(0), 2, GRID.duration_s)
    shots = [sine_shot(hz, GRID, SENSOR) for hz in GRID.frequencies_hz.tolist()]
    fields = {"larmor_hz": SENSOR.larmor_hz, "quadratic_hz": SENSOR.quadratic_hz}
    truth = readings_of(np.array([predict_populations(shot, signal, **fields) for shot in shots]), 1.0)
    model, rig = SensorModel(shots, Settings()), Rig(quadratic_hz=SENSOR.quadratic_hz).vector()
    signal_hz = model.cells.sample(signal.field_hz)
    contest = Contest[Floats](lambda found: float(np.abs(found - truth).max()), 5e-3, len(shots))
    return [
        Comparison(
            "a shot in the sensor model, with all its derivatives, to 5e-3 of the lab frame",
            contest.time("Spinscope", lambda: model.respond(rig, signal_hz).mean[0]),
            most_error=contest.most_error,
        )
    ]
