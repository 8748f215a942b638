"""Shots of the app through the compiler, the instruments' twins and the imaging, with no sequencer."""

from dataclasses import dataclass

import numpy as np

from spinscope.imaging.frames import Frames
from spinscope.imaging.imager import Imager
from spinscope.sequence.compiler import Compiler
from tests.support.bench import bench, take_shot


@dataclass
class Played:
    populations: np.ndarray
    """The truth, [shot, 3], as are `atoms`, the numbers that really ended in each state."""
    atoms: np.ndarray
    counts: np.ndarray
    covariances: np.ndarray


def through_twin(shots, signal, settings, seed=0):
    twin = settings.twin.model_dump(exclude={"preset"})
    compiler, imager, truths = Compiler(signal, settings), Imager(settings.imaging), []
    patient = {"timeout_s": 20}
    with bench(
        settings.twin.preset, awg={"driver": settings.awg.driver, **patient}, daq=patient, twin=twin
    ) as rig:
        rig.lab.reseed(seed)
        for shot in shots:
            compiled = compiler.compile(shot)
            imager.add(Frames(*(frame.pixels for frame in take_shot(rig, compiled.rf_v, compiled.daq)), 4095))
            truths.append(rig.lab.last_shot)
    return Played(
        np.array([truth.populations for truth in truths]),
        np.array([truth.counts for truth in truths]),
        np.array([reading.counts for reading in imager.readings]),
        np.array([reading.count_covariance for reading in imager.readings]),
    )


def polarisations(counts):
    return (counts[:, 0] - counts[:, 2]) / counts.sum(axis=1)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
