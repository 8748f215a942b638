"""Frames from other laboratories, which are kept outside the project."""

from pathlib import Path

import numpy as np
import pytest

from spinscope.files.shot_images import read_shots
from spinscope.imaging.density import density
from spinscope.imaging.frames import Frames
from spinscope.imaging.fringes import ProbeLibrary

REAL = Path(__file__).parents[3] / "shared" / "real"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="other laboratories' frames are not here")


def real_shots(folder):
    return {
        Path(shot.file).stem: Frames(shot.atoms, shot.probe, shot.dark, shot.full_scale_counts)
        for shot in read_shots([folder])
    }


def fringe_free_density(frames, shots, box, settings):
    """In `box`, against a probe that is rebuilt from the shots' probes by a fit outside it."""
    order = np.concatenate([np.flatnonzero(box), np.flatnonzero(~box & (frames.light() > 20))])
    own, inside = frames.light().ravel()[order], np.count_nonzero(box)
    library = ProbeLibrary(settings.fringe_probes, own, own[inside:])
    for shot in shots:
        library.add(shot.light().ravel()[order])
    through = np.subtract(frames.atoms, frames.dark, dtype=np.float32).ravel()[order]
    return density(through[:inside], library.rebuild(through)[0][:inside], settings.saturation_counts)
