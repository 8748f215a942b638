"""Finds shots with the same pixels. Noise never repeats, so the camera's software saved one picture again."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence

from spinscope_physics.arrays import Pixels

_MOST_NAMED = 8


class RepeatedFrames:
    """Compares atoms frames only: a lab may well use one probe or dark frame for many shots."""

    def __init__(self) -> None:
        self._places: dict[bytes, list[int]] = defaultdict(list)

    def add(self, place: int, atoms: Pixels) -> None:
        if atoms.min() != atoms.max():  # A blank or saturated frame has no noise. The imaging flags it.
            self._places[hashlib.sha256(atoms.data).digest()].append(place)

    def groups(self) -> list[list[int]]:
        """The places of each set of shots that are the same."""
        return [places for places in self._places.values() if len(places) > 1]


def describe_repeats(files: Sequence[str]) -> str:
    more = len(files) - _MOST_NAMED
    *first, last = [*files[:_MOST_NAMED], f"{more} more up to {files[-1]}"] if more > 1 else files
    return (
        f"{', '.join(first)} and {last} have the same pixels: identical frames are copies, "
        "or a stale picture that the camera saved again."
    )
