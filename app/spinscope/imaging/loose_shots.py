"""Counting the atoms in a set of shots that need not be a run: any clouds, in frames of any size."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import TypeVar

from spinscope.imaging import flags
from spinscope.imaging.assess import MINOR_CLOUD, Assessment, assess, unsound_flags
from spinscope.imaging.clouds import Cloud
from spinscope.imaging.counter import Counter
from spinscope.imaging.finder import SpinFinder
from spinscope.imaging.frames import Frames, room_for, typical
from spinscope.imaging.reading import Reading
from spinscope.imaging.regions import Region
from spinscope.settings.imaging import ImagingSettings

Label = TypeVar("Label")


def count_shots(
    shots: Iterable[tuple[Label, Frames]], settings: ImagingSettings, regions: tuple[Region, ...] = ()
) -> Iterator[tuple[Label, Reading]]:
    """Without regions, three clouds in a line are the spin states; else each shot has its own clouds.

    Neighbouring shots of one size lend each other their probes, so they are read a batch at a time.
    """
    earlier: list[Frames] = []
    for batch in _batches(shots, settings):
        sound = [frames for _, frames in batch if frames.sound]
        probes = [f for f in earlier if sound and f.atoms.shape == sound[0].atoms.shape] + sound
        readings = iter(_count_batch(sound, probes[-settings.fringe_probes :], settings, regions))
        for label, frames in batch:
            yield label, next(readings) if frames.sound else Reading({}, {}, (), unsound_flags(frames))
        earlier = sound


def _batches(
    shots: Iterable[tuple[Label, Frames]], settings: ImagingSettings
) -> Iterator[list[tuple[Label, Frames]]]:
    batch: list[tuple[Label, Frames]] = []
    try:
        for label, frames in shots:
            full = len(batch) >= room_for(frames, settings.fringe_probes)
            if batch and (full or frames.atoms.shape != batch[0][1].atoms.shape):
                yield batch
                batch = []
            batch.append((label, frames))
    except Exception:
        # The shots before a bad file are still good.
        yield batch
        raise
    yield batch


def _count_batch(
    shots: list[Frames], probes: list[Frames], settings: ImagingSettings, regions: tuple[Region, ...]
) -> list[Reading]:
    if not shots:
        return []
    warnings: tuple[str, ...] = ()
    if found := not regions:
        looks, finder = [assess(frames, settings) for frames in shots], SpinFinder(settings)
        for look in looks:
            if look.clouds and look.map is not None:
                finder.add(look.map)
        placement = finder.place()
        if not placement.certain:
            return [_count_own_clouds(*pair, probes, settings) for pair in zip(shots, looks, strict=True)]
        regions, warnings = placement.regions, placement.flags
    counter = Counter(regions, settings, typical(shots), probes, found=found)
    readings = [count.reading for count in counter.count_again(shots)]
    return [replace(reading, flags=flags.in_order(reading.flags + warnings)) for reading in readings]


def _count_own_clouds(
    frames: Frames, look: Assessment, probes: list[Frames], settings: ImagingSettings
) -> Reading:
    if not look.clouds:
        return Reading({}, {}, (), look.flags)
    clouds = _merged([cloud for cloud in look.clouds if cloud.mass > MINOR_CLOUD * look.clouds[0].mass])
    names = ["cloud"] if len(clouds) == 1 else [f"cloud_{number + 1}" for number in range(len(clouds))]
    regions = tuple(Region(name, c.row, c.column, c.radius) for name, c in zip(names, clouds, strict=True))
    reading = Counter(regions, settings, frames, probes, found=True).count_again([frames])[0].reading
    # These discs are only drawn round the clouds, so it is the clouds' own outlines that must be whole.
    kept = set(reading.flags) - {flags.CLOUD_AT_EDGE, flags.OUTSIDE_REGIONS}
    return replace(reading, flags=flags.in_order(kept | set(look.flags)))


def _merged(clouds: list[Cloud]) -> list[Cloud]:
    """Joins those that run into each other, such as the arcs of a ring."""
    groups = [[cloud] for cloud in clouds]
    for one, other in combinations(clouds, 2):
        first, second = (next(group for group in groups if cloud in group) for cloud in (one, other))
        if first is not second and one.distance(other.row, other.column) < 0.8 * (one.radius + other.radius):
            first += second
            groups.remove(second)
    return [_enclosing(group) for group in groups]


def _enclosing(group: list[Cloud]) -> Cloud:
    mass = math.fsum(cloud.mass for cloud in group)
    row = sum(cloud.mass * cloud.row for cloud in group) / mass
    column = sum(cloud.mass * cloud.column for cloud in group) / mass
    radius = max(math.hypot(cloud.distance(row, column), cloud.radius) for cloud in group)
    return replace(group[0], row=row, column=column, radius=radius, mass=mass)
