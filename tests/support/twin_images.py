"""Shots from the twin, with their true populations."""

import numpy as np

from spinscope.imaging.frames import Frames
from tests.support.bench import bench, rf_burst, take_shot


def twin_shots(count, seed, preset="lab"):
    """Yields (frames, P, atoms) for RF pulses of random area. P is from before the atoms are projected."""
    rng = np.random.default_rng(seed)
    with bench(preset, twin={"seed": seed}) as rig:
        rig.lab.reseed(seed)
        for _ in range(count):
            pixels = [frame.pixels for frame in take_shot(rig, rf_burst((25e-6, rng.uniform(1e3, 19e3), 0)))]
            truth = rig.lab.last_shot
            yield Frames(*pixels, 4095), truth.populations[0] - truth.populations[2], truth.atoms
