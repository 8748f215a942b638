"""Reading a run's shots one after another."""

from collections import deque
from dataclasses import replace

import numpy as np

from spinscope.imaging import flags
from spinscope.imaging.assess import Assessment, assess, unsound_flags
from spinscope.imaging.counter import Count, Counter
from spinscope.imaging.finder import Placement, SpinFinder
from spinscope.imaging.frames import Frames, room_for, typical
from spinscope.imaging.reading import Reading, unread
from spinscope.imaging.regions import SPIN_NAMES, Region, parse_regions
from spinscope.settings.imaging import ImagingSettings
from spinscope_physics.arrays import Floats

__all__ = ["Imager", "Reading"]

_REREAD_AT = (1, 2, 3, 4, 8, 16)
"""After this many shots, all of them are read again."""
_DRIFT_GAIN = 0.2
"""The weight of each shot in the running mean of a cloud's place."""
_DRIFT_STEP_RADII = 0.04
"""Moving the regions is slow, so it waits until the clouds have drifted this far."""
_LOST_SHOTS = 3


class Imager:
    """The same frames in the same order give the same readings.

    It holds only the last few shots. During the first sixteen, and when a missing cloud turns up, it reads
    those again with better regions and more probes, and replaces their entries in `readings`.
    """

    _counter: Counter | None

    def __init__(self, settings: ImagingSettings) -> None:
        self.readings: list[Reading] = []
        self._settings = settings
        self._given = parse_regions(settings.regions)
        self._held: deque[tuple[int, Frames]] = deque()
        self._start_afresh(0)

    @property
    def regions(self) -> tuple[Region, ...]:
        return self._placement.regions

    def add(self, frames: Frames) -> None:
        index = len(self.readings)
        self.readings.append(unread(self.regions, (flags.BAD_FRAMES,)))
        if not frames.sound:
            self.readings[index] = unread(self.regions, unsound_flags(frames))
            return
        if self._held and frames.atoms.shape != self._held[-1][1].atoms.shape:
            if any(reading.usable for reading in self.readings):
                return
            self._start_afresh(index)
        self._take(index, frames)
        if not self._given and flags.OUTSIDE_REGIONS in self.readings[index].flags:
            self._note_stranger(index, frames)
        else:
            self._strangers.clear()

    def _reread(self) -> None:
        """Read the held shots again, with all of their probes."""
        held = [frames for _, frames in self._held]
        self._counter = Counter(self.regions, self._settings, typical(held), held, found=not self._given)
        counts = self._counter.count_again(held)
        for (index, _), count in zip(self._held, counts, strict=True):
            self._record(index, count)

    def _start_afresh(self, first_index: int) -> None:
        self._held.clear()
        self._strangers: list[tuple[int, Frames]] = []
        self._first_index = first_index
        self._shots = self._shots_with_clouds = 0
        self._finder = SpinFinder(self._settings)
        self._placement = Placement(self._given)
        self._counter = None
        self._drift: Floats = np.zeros((0, 2))

    def _note_stranger(self, index: int, frames: Frames) -> None:
        """One shot with its clouds elsewhere is a fault. Several in a row mean that the clouds have moved."""
        self._strangers.append((index, frames.copy()))
        if len(self._strangers) == _LOST_SHOTS:
            strangers = self._strangers
            self._start_afresh(strangers[0][0])
            for stranger in strangers:
                self._take(*stranger)

    def _take(self, index: int, frames: Frames) -> None:
        searching = not self._given and (
            not self._placement.certain or self._shots_with_clouds < _REREAD_AT[-1]
        )
        look = assess(frames, self._settings) if searching or self._counter is None else None
        if look is not None and self._counter is None:
            self.readings[index] = unread(self.regions, look.flags or (flags.NO_ATOMS,))
            if look.map is None:
                return
        self._hold(index, frames)
        self._shots += 1
        moved = searching and look is not None and self._place_regions(look)
        if self.regions and (moved or self._shots in _REREAD_AT):
            self._reread()
        elif self._counter is not None:
            count = self._counter.count(frames)
            self._record(index, count)
            if not self._given and self._placement.certain and count.reading.usable:
                self._follow(count.centres, self._counter)

    def _hold(self, index: int, frames: Frames) -> None:
        self._held.append((index, frames.copy()))
        while len(self._held) > room_for(frames, max(self._settings.fringe_probes, _REREAD_AT[-1])):
            self._held.popleft()

    def _place_regions(self, seen: Assessment) -> bool:
        """Adds the shot to the search for the states. Returns whether the regions moved."""
        if seen.map is None or not seen.clouds:
            return False
        self._finder.add(seen.map)
        self._shots_with_clouds += 1
        placement, before = self._finder.place(), self._placement
        if (placement.certain, len(placement.regions)) < (before.certain, len(before.regions)):
            return False
        if self._shots_with_clouds not in _REREAD_AT and _alike(placement, before):
            return False
        self._placement = placement
        self._drift = np.zeros((len(placement.regions), 2))
        if not before.certain:
            self._rename_earlier()
        return True

    def _record(self, index: int, count: Count) -> None:
        reading = count.reading
        if self._placement.flags:
            reading = replace(reading, flags=flags.in_order(reading.flags + self._placement.flags))
        if not self._given and len(reading.atoms) == 1:
            # A cloud as faint as the noise could hide in either of the other states.
            atoms = dict.fromkeys(SPIN_NAMES, 0.0) | reading.atoms
            reading = replace(reading, atoms=atoms, sigmas=dict.fromkeys(SPIN_NAMES, reading.sigmas["minus"]))
        self.readings[index] = reading

    def _rename_earlier(self) -> None:
        """Shots that are no longer held keep their counts, under the states that these turned out to be."""
        for index in range(self._first_index, self._held[0][0]):
            if flags.STATES_ASSUMED in self.readings[index].flags:
                self.readings[index] = _renamed(self.readings[index], self._placement, self._settings)

    def _follow(self, centres: Floats, counter: Counter) -> None:
        """Each region creeps toward its cloud, and an empty one goes with the rest."""
        places = np.array([(region.row, region.column) for region in self.regions])
        errors = centres - places - self._drift
        seen = np.isfinite(errors[:, 0])
        if not seen.any():
            return
        errors[~seen] = errors[seen].mean(axis=0)
        self._drift += _DRIFT_GAIN * errors
        if np.abs(self._drift).max() > max(1.0, _DRIFT_STEP_RADII * self.regions[0].radius):
            moved = zip(self.regions, (places + self._drift).tolist(), strict=True)
            regions = tuple(region._replace(row=row, column=column) for region, (row, column) in moved)
            self._placement = replace(self._placement, regions=regions)
            self._drift = np.zeros_like(self._drift)
            held = [frames for _, frames in self._held]
            self._counter = Counter(
                regions, self._settings, typical(held), held, counter.experience, found=True
            )


def _alike(new: Placement, old: Placement) -> bool:
    if new.flags != old.flags or len(new.regions) != len(old.regions):
        return False
    return all(a.distance(b) < 0.1 * a.radius for a, b in zip(new.regions, old.regions, strict=True))


def _renamed(reading: Reading, placement: Placement, settings: ImagingSettings) -> Reading:
    atoms = dict.fromkeys(SPIN_NAMES, 0.0)
    sigmas = dict.fromkeys(SPIN_NAMES, min(reading.sigmas.values()))
    renamed = []
    for old in reading.regions:
        new = min(placement.regions, key=old.distance)
        if new.distance(old) < new.radius:
            scale = settings.efficiency(old.name) / settings.efficiency(new.name)
            atoms[new.name] += scale * reading.atoms[old.name]
            sigmas[new.name] = scale * reading.sigmas[old.name]
            renamed.append(old._replace(name=new.name))
    raised = {*reading.flags} - {flags.STATES_ASSUMED} | {*placement.flags}
    return Reading(atoms, sigmas, tuple(renamed), flags.in_order(raised), counting=reading.counting)
