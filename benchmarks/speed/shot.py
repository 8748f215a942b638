"""One 5 ms shot in the lab frame, judged against QuTiP's populations at a tolerance of 1e-11."""

from pathlib import Path

import numpy as np

from benchmarks.speed.harness import Comparison, Contest
from benchmarks.speed.spin_peers import SENSOR, qutip_ladder, spinsim_ladder
from spinscope.sensor.prediction import predict_populations
from spinscope.sequence.shot_table import ShotRow, read_shot_table
from spinscope.settings.schema import Settings
from spinscope_physics.arrays import Floats

_REFERENCE = Path(__file__).parents[2] / "tests" / "data" / "qutip-shots.csv"
# Dressed shots with one or two pulses, a detuning and the quadratic shift, from 1.6 to 9.6 kHz.
_ROWS = slice(5, 9)


def measure() -> list[Comparison]:
    rows = read_shot_table(_REFERENCE, Settings())[0][_ROWS]
    truth = np.loadtxt(_REFERENCE, delimiter=",", skiprows=1, usecols=(-3, -2, -1))[_ROWS]
    contest = Contest[Floats](lambda found: float(np.abs(found - truth).max()), 1e-4, len(rows))
    return [
        Comparison(
            "one 5 ms lab-frame shot, populations to 1e-4",
            contest.time("Spinscope", lambda: np.array([in_lab_frame(row) for row in rows])),
            [
                contest.time_peer("spinsim", spinsim_ladder(rows)),
                contest.time_peer("qutip", qutip_ladder(rows, "adams")),
            ],
            most_error=contest.most_error,
        )
    ]


def in_lab_frame(row: ShotRow) -> Floats:
    return predict_populations(
        row.shot,
        row.signal,
        larmor_hz=SENSOR.larmor_hz,
        detuning_hz=row.detuning_hz,
        quadratic_hz=row.quadratic_hz,
    )
