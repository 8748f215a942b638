"""Frames from other laboratories, which are kept outside the project."""

from pathlib import Path

import pytest

from spinscope.files.shot_images import read_shots
from spinscope.imaging.frames import Frames

REAL = Path(__file__).parents[3] / "shared" / "real"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="other laboratories' frames are not here")


def real_shots(folder):
    return {
        Path(shot.file).stem: Frames(shot.atoms, shot.probe, shot.dark, shot.full_scale_counts)
        for shot in read_shots([folder])
    }
