"""Catching a camera, or a folder, that gives the same pixels twice."""

import hashlib
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from spinscope.imaging.frames import Frames
from spinscope_physics.arrays import Pixels

_ROLES = ("atoms", "probe", "dark")
_LEAST_NOISE_COUNTS = 0.5
"""Rounding to whole counts alone gives 0.29."""
_FOURTH_DIFFERENCE_IN_SIGMAS = 0.6745 * 70**0.5
"""The median size of white noise's fourth difference."""


class SeenFrames:
    """No two exposures have the same noise. A dark frame may come again, for some labs keep a stored one."""

    def __init__(self) -> None:
        self._lit: set[bytes] = set()

    def remember(self, pixels: Sequence[Pixels]) -> None:
        """The frames of an attempt that is rejected for something else."""
        self._lit.update(map(_digest, pixels[:2]))

    def repeat_in(self, frames: Frames) -> str:
        """What is repeated, if anything. The frames are then remembered."""
        digests = dict(zip(_ROLES, map(_digest, (frames.atoms, frames.probe, frames.dark)), strict=True))
        old = [role for role in _ROLES if digests[role] in self._lit]
        self._lit.update((digests["atoms"], digests["probe"]))
        if not frames.sound:
            return ""
        for first, second in combinations(_ROLES, 2):
            if digests[first] == digests[second] and _is_noisy(getattr(frames, first), frames):
                return f"the {first} and {second} frames are identical: the camera gave one frame twice"
        if old and _is_noisy(frames.probe, frames):
            return f"the {old[0]} frame is identical to one of an earlier shot: the camera gave old pixels"
        return ""


def _digest(pixels: Pixels) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(pixels).tobytes()).digest()[:12]


def _is_noisy(pixels: Pixels, frames: Frames) -> bool:
    """Simulated frames without noise do repeat. A fourth difference takes the beam's shape away."""
    roughness = float(np.median(np.abs(np.diff(pixels.astype(np.float64), n=4))))
    return frames.read_noise_counts > 0 or roughness > _LEAST_NOISE_COUNTS * _FOURTH_DIFFERENCE_IN_SIGMAS
