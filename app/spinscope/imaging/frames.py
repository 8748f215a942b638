"""The three frames of a shot, and what they show of the camera."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinscope_physics.arrays import Pixels

_SMALLEST_SIDE = 8
_LARGEST_COUNT = 1e12
_PILE_UP_PIXELS = 20
_MOST_HELD_BYTES = 160 * 2**20


@dataclass(frozen=True, eq=False)
class Frames:
    atoms: Pixels
    probe: Pixels
    dark: Pixels
    full_scale_counts: float | None = None

    @cached_property
    def sound(self) -> bool:
        """Whether these are three finite images of one size, with something in the atoms frame."""
        shape = self.atoms.shape
        if len(shape) != 2 or min(shape) < _SMALLEST_SIDE:
            return False
        if not all(
            frame.shape == shape and _is_finite(frame) for frame in (self.atoms, self.probe, self.dark)
        ):
            return False
        return not _is_flat(self.atoms)

    @cached_property
    def clip_counts(self) -> float:
        """The level at which the camera clips. Files seldom say, but pixels pile up there."""
        stated = self.full_scale_counts or math.inf
        frame = self.probe
        top = float(frame.max())
        piled = np.count_nonzero(frame == top)
        if top >= stated or piled < _PILE_UP_PIXELS or top <= 0:
            return stated
        lower = frame[frame < top]
        if lower.size < frame.size / 2:
            # A noise-free, even probe is all one level without being clipped.
            return top if math.log2(top + 1) % 1 == 0 else stated
        return top if piled > 4 * np.count_nonzero(lower == lower.max()) else stated

    @cached_property
    def read_noise_counts(self) -> float:
        """From neighbouring pixels of the dark frame, leaving out the hot ones."""
        rows = self.dark[:: max(1, self.dark.size // 3000)].astype(np.float32)
        steps = np.abs(rows[:, 1:] - rows[:, :-1]).ravel()
        steps = steps[steps <= 8 * steps.mean()]
        return math.sqrt(float(steps @ steps) / (2 * steps.size))

    def copy(self) -> "Frames":
        return Frames(self.atoms.copy(), self.probe.copy(), self.dark.copy(), self.full_scale_counts)


def typical(shots: Sequence[Frames]) -> Frames:
    """The one with the median probe, so that a spoilt shot cannot set what counts as lit."""
    by_light = sorted(shots, key=lambda f: float(f.probe[::8, ::8].mean()) - float(f.dark[::8, ::8].mean()))
    return by_light[len(shots) // 2]


def room_for(example: Frames, wanted: int) -> int:
    """How many such shots to hold in memory."""
    size = example.atoms.nbytes + example.probe.nbytes + example.dark.nbytes
    return min(wanted, max(2, _MOST_HELD_BYTES // max(size, 1)))


def _is_finite(frame: Pixels) -> bool:
    if frame.dtype.kind in "ui" and frame.itemsize <= 4:
        return True
    return (
        frame.dtype.kind in "uif"
        and -_LARGEST_COUNT < float(frame.min()) <= float(frame.max()) < _LARGEST_COUNT
    )


def _is_flat(frame: Pixels) -> bool:
    middle = frame[len(frame) // 2]
    return bool(middle.min() == middle.max() and frame.min() == frame.max())
