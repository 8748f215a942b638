"""The three frames of a shot, and what they show of the camera."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spinscope.imaging.blocks import Mask, binned, block_size
from spinscope.imaging.camera_offset import Offset, camera_offset
from spinscope.imaging.clipping import clip_level, is_noisy
from spinscope_physics.arrays import Pixels

_SMALLEST_SIDE = 8
_LARGEST_COUNT = 1e12
_MOST_HELD_BYTES = 160 * 2**20


@dataclass(frozen=True, eq=False)
class Frames:
    """A `dark` of zeros stands for none. Ask whether they are `sound` before asking anything else."""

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
    def compact(self) -> tuple[Pixels, Pixels, Pixels]:
        """Atoms, probe and `baseline` in one of two number types, so that a kernel is compiled only twice."""
        atoms, probe, baseline = _alike(self.atoms, self.probe, self.baseline)
        return atoms, probe, baseline

    @cached_property
    def stamped(self) -> Mask | None:
        """The pixels on or beside burnt-in writing, if there is any."""
        # Imported here, so that the window opens before numba has loaded.
        from spinscope.imaging.stamps import find_stamps

        frames = _alike(self.atoms, self.probe, self.dark)
        return find_stamps(frames, frames[1])

    @cached_property
    def baseline(self) -> Pixels:
        """What the camera reads without light: the dark frame, or an estimate where there is none."""
        return (
            self.dark if self._offset is None else np.full(self.dark.shape, self._offset.counts, np.float32)
        )

    @cached_property
    def read_noise_counts(self) -> float:
        """From neighbouring pixels of the dark frame, leaving out hot ones and stamps."""
        if self._offset is not None:
            return self._offset.block_noise_counts * block_size(self.dark.shape)
        rows = self.dark[:: max(1, self.dark.size // 3000)].astype(np.float32)
        steps = np.abs(rows[:, 1:] - rows[:, :-1]).ravel()
        usual = np.partition(steps, steps.size // 2)[steps.size // 2] + (self.dark.dtype.kind in "ui")
        steps = steps[steps <= min(8 * steps.mean(), 50 * usual)]
        return math.sqrt(float(steps @ steps) / (2 * steps.size))

    @cached_property
    def clip_counts(self) -> tuple[float, float]:
        """The level from which the atoms frame is clipped, and the probe frame. Infinity if unknown."""
        stated, stamped = self.full_scale_counts or math.inf, self.stamped
        atoms, probe = (
            min(stated, clip_level(frame.ravel() if stamped is None else frame[~stamped], noisy=self._noisy))
            for frame in (self.atoms, self.probe)
        )
        return atoms, probe

    def clipped(self) -> Mask | None:
        """The pixels that are clipped in either frame, if there are any."""
        atoms_level, probe_level = self.clip_counts
        if self.atoms.max() < atoms_level and self.probe.max() < probe_level:
            return None
        return (self.atoms >= atoms_level) | (self.probe >= probe_level)

    @cached_property
    def identical(self) -> bool:
        """Whether one exposure was given as both atoms and probe. Only without noise can two be the same."""
        middle = len(self.atoms) // 2
        if not np.array_equal(self.atoms[middle], self.probe[middle]):
            return False
        differing = self.atoms != self.probe
        return not (differing if self.stamped is None else differing & ~self.stamped).any() and self._noisy

    def light(self) -> NDArray[np.float32]:
        """The probe above the baseline. Stamps have none."""
        light: NDArray[np.float32] = self.probe.astype(np.float32) - self.baseline.astype(np.float32)
        if self.stamped is not None:
            light[self.stamped] = 0
        return light

    @cached_property
    def _noisy(self) -> bool:
        return self.read_noise_counts > 0 or is_noisy(self.atoms)

    @cached_property
    def _offset(self) -> Offset | None:
        """None where there is a dark frame. Files without one give zeros."""
        if self.dark[len(self.dark) // 2].any() or self.dark.any():
            return None
        block = block_size(self.dark.shape)
        atoms, probe = binned(self.atoms, block), binned(self.probe, block)
        clear = np.ones(probe.shape, bool) if self.stamped is None else binned(self.stamped, block) == 0
        # The sensor's own pattern is in both frames, and the beam's is in neighbouring pixels.
        change = self.atoms.astype(np.float32) - self.probe
        grain = binned((change - np.roll(change, 1, axis=1)) ** 2, block)
        return camera_offset(atoms[clear], probe[clear], grain[clear])

    def copy(self) -> "Frames":
        return Frames(self.atoms.copy(), self.probe.copy(), self.dark.copy(), self.full_scale_counts)


def typical(shots: Sequence[Frames]) -> Frames:
    """The shot with the median probe, so that a spoilt shot cannot set what counts as lit."""
    by_light = sorted(shots, key=lambda f: float(f.probe[::8, ::8].mean()) - float(f.dark[::8, ::8].mean()))
    return by_light[len(shots) // 2]


def room_for(example: Frames, wanted: int) -> int:
    """How many shots like `example` to hold: as many as are wanted, if they fit in memory."""
    size = example.atoms.nbytes + example.probe.nbytes + example.dark.nbytes
    return min(wanted, max(2, _MOST_HELD_BYTES // max(size, 1)))


def _alike(*frames: Pixels) -> list[Pixels]:
    whole = all(frame.dtype.kind == "u" and frame.itemsize <= 2 for frame in frames)
    return [np.require(frame, np.uint16 if whole else np.float32, ["C", "W"]) for frame in frames]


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
