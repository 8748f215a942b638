"""Shots from the twin, with their true populations."""

import numpy as np

from spinscope.imaging.frames import Frames
from tests.support.bench import bench, rf_burst, take_shot


def twin_shots(count, seed, preset="lab"):
    """Yields (frames, populations, atoms) for random RF pulses. The populations are before projection."""
    rng = np.random.default_rng(seed)
    with bench(preset, twin={"seed": seed}) as rig:
        rig.lab.reseed(seed)
        for _ in range(count):
            pixels = [frame.pixels for frame in take_shot(rig, rf_burst((25e-6, rng.uniform(1e3, 19e3), 0)))]
            truth = rig.lab.last_shot
            yield Frames(*pixels, 4095), truth.populations, truth.atoms


def errors_and_sigmas(readings, shots, weights):
    """Of sum(weights x fractions): each reading's error, and its quoted one with projection noise added."""
    counts = np.array([reading.counts for reading in readings])
    covariances = np.array([reading.count_covariance for reading in readings])
    populations, totals = np.array([shot[1] for shot in shots]), counts.sum(axis=1)
    values = counts @ weights / totals
    slopes = (weights - values[:, None]) / totals[:, None]
    variances = np.einsum("ni,nij,nj->n", slopes, covariances, slopes)
    variances += (slopes**2 * populations).sum(axis=1) * totals
    return values - populations @ weights, np.sqrt(variances)
