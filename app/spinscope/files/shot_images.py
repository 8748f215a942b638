"""The frames of shots, from any image files or folders of them."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from spinscope.errors import InputError
from spinscope.files.frame_roles import AmbiguousOrderError, check_assumed_order
from spinscope.files.repeated_frames import RepeatedFrames, describe_repeats
from spinscope.files.shot_finding import Complain, FramePlace, Note, ShotSource, find_shots
from spinscope_images.contents import Contents, ImageFileError, Parameter
from spinscope_images.formats import full_scale_of, open_image_file
from spinscope_physics.arrays import Pixels


@dataclass(frozen=True)
class ShotImages:
    file: str
    """The file of the atoms frame. Where that holds several shots, #1, #2 and so on follow."""
    atoms: Pixels
    probe: Pixels
    dark: Pixels
    full_scale_counts: float | None = None
    parameters: dict[str, Parameter] = field(default_factory=dict)
    """labscript's globals, a FITS header, or the single values in an npz or MATLAB file."""
    failed: bool = False
    """labscript's failed_shot."""


def read_shots(
    paths: Iterable[Path | str],
    roles: str | None = None,
    complain: Complain | None = None,
    note: Note | None = None,
) -> Iterator[ShotImages]:
    """Every shot in some files and folders, one in memory at a time.

    `roles` is needed only where names do not tell the frames apart and their order is not atoms, probe,
    dark. It is an order, such as "dark,atoms,probe,skip", or names, such as "atoms=A,probe=B,dark=C".
    With no dark among the roles, the dark frame is zero.

    A bad file raises InputError. Given `complain`, that gets the error and the other shots are still read.
    `note` is told what was assumed or passed over, and in the end which shots have the same pixels.
    """
    sources = find_shots(paths, roles, complain, note)
    repeated = RepeatedFrames()
    with ShotLoader() as loader:
        for place, source in enumerate(sources):
            try:
                shot = loader.load(source)
            except InputError as error:
                if complain is None or isinstance(error, AmbiguousOrderError):
                    raise
                complain(error)
            else:
                repeated.add(place, shot.atoms)
                yield shot
    if note is not None:
        for places in repeated.groups():
            note(describe_repeats([sources[place].file for place in places]))


class ShotLoader:
    """Decodes shots, and keeps the last one's files open in case the next is in them too."""

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._open: dict[Path, Contents] = {}
        self._order_is_checked = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._open.clear()
        self._cleanup.close()

    def atoms_of(self, source: ShotSource) -> Pixels:
        if source.frames["atoms"].path not in self._open:
            self.close()
        return self._read(source.frames["atoms"])

    def load(self, source: ShotSource) -> ShotImages:
        first, frames = source.frames["atoms"], {"atoms": self.atoms_of(source)}
        frames |= {role: self._read(place) for role, place in source.frames.items() if role != "atoms"}
        if len({frame.shape for frame in frames.values()}) > 1:
            sizes = ", ".join(f"{role} is {f.shape[0]} x {f.shape[1]}" for role, f in frames.items())
            raise InputError(f"{source.file}: its frames differ in size: {sizes}.")
        atoms, probe = frames["atoms"], frames["probe"]
        dark = frames["dark"] if "dark" in frames else np.zeros_like(atoms)
        # Once one shot has shown the order, an odd one after it is a bad shot, for the imaging to flag.
        if source.assumed and not self._order_is_checked:
            check_assumed_order(source.file, (atoms, probe, dark), need_proof=source.basis == "sequence")
            self._order_is_checked = True
        contents = self._open[first.path]
        full_scale = _stated_full_scale(contents) or full_scale_of(contents.stacks[first.stack], atoms)
        return ShotImages(source.file, atoms, probe, dark, full_scale, contents.parameters, contents.failed)

    def _read(self, place: FramePlace) -> Pixels:
        try:
            if place.path not in self._open:
                self._open[place.path] = self._cleanup.enter_context(open_image_file(place.path))
            stacks = self._open[place.path].stacks
            if place.stack >= len(stacks) or place.index >= stacks[place.stack].count:
                raise ImageFileError("it changed while it was being read")
            return stacks[place.stack].read(place.index)
        except ImageFileError as error:
            raise InputError(f"{place.path}: {error}.") from None


def _stated_full_scale(contents: Contents) -> float | None:
    """A parameter of that name. Our own shot files have it inside the JSON of the attempt."""
    try:
        stated = json.loads(str(contents.parameters.get("attempt")))["full_scale_counts"]
    except (ValueError, KeyError, TypeError, RecursionError):
        stated = contents.parameters.get("full_scale_counts")
    return float(stated) if isinstance(stated, int | float) and 0 < stated < 2**64 else None
