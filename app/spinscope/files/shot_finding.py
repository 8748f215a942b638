"""Works out, from names and headers alone, which frames of which files make each shot."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from spinscope.bounds import MAX_SHOTS
from spinscope.errors import InputError
from spinscope.files.frame_groups import Basis, Group, Item, group_items, in_order, without_dark
from spinscope.files.frame_roles import ADVICE, SKIP, Roles, parse_roles
from spinscope_images.contents import ImageFileError, NotAnImageError, UnreadFormatError
from spinscope_images.formats import is_passing_file, open_image_file
from spinscope_images.naming import ROLES, natural_order, words_of

Complain = Callable[[InputError], None]
Note = Callable[[str], None]


class NoImagesError(InputError):
    """A folder holds nothing that could be a frame."""


@dataclass(frozen=True)
class FramePlace:
    path: Path
    stack: int
    index: int


@dataclass(frozen=True)
class ShotSource:
    file: str
    """The file of the atoms frame. Where that holds several shots, #1, #2 and so on follow."""
    frames: dict[str, FramePlace]
    """By role. There may be no dark frame."""
    basis: Basis
    assumed: bool
    """Whether neither names nor the user gave the roles."""
    array: str = ""
    """The name of the atoms frame inside its file."""


def find_shots(
    paths: Iterable[Path | str],
    roles: str | None = None,
    complain: Complain | None = None,
    note: Note | None = None,
) -> list[ShotSource]:
    """The shots in some files and folders, in the order given, and in a folder by name.

    A file that is damaged or belongs to no shot raises InputError, unless `complain` takes the error.
    `note` is told what was assumed or passed over.
    """
    chosen, note = parse_roles(roles), note or (lambda _: None)
    finder = _Finder(chosen, complain or _raise, note)
    for path in map(Path, paths):
        finder.add(path)
    shots = finder.finish()
    if "dark" in chosen.needed and (files := [shot.file for shot in shots if "dark" not in shot.frames]):
        note(
            f"{_first_and_count(files)}: there is no dark frame. The camera's offset is taken from "
            "an unlit part of the frame; if there is none, dense clouds may count low."
        )
    return shots


def _first_and_count(files: Sequence[Path | str]) -> str:
    return f"{files[0]} and {len(files) - 1} more" if len(files) > 1 else str(files[0])


def _raise(error: InputError) -> None:
    raise error


class _Finder:
    def __init__(self, roles: Roles, complain: Complain, note: Note) -> None:
        self._roles = roles
        self._complain = complain
        self._note = note
        self._unread: dict[str, list[Path]] = defaultdict(
            list
        )  # By cause: a folder's files of other formats.
        self._ranks: dict[Path, int] = {}
        self._shots: list[ShotSource] = []
        self._loose: dict[Path, list[Item]] = defaultdict(list)  # By folder: files that hold one stack.

    def add(self, path: Path) -> None:
        if not path.is_dir():
            self._add_file(path, named=True)
            return
        self._unread.clear()
        for folder in (path, path / "shots"):  # The second is where one of our runs keeps them.
            files = _files_in(folder) if folder.is_dir() else []
            for file in files:
                self._add_file(file, named=False)
            unread = [f"{_first_and_count(alike)}: {cause}." for cause, alike in self._unread.items()]
            if any(file in self._ranks for file in files):
                for line in unread:
                    self._note(f"{line} It is passed over.")
                return
        if unread:
            raise InputError(
                "\n".join([f"{path}: no file in this folder holds frames that are read.", *unread])
            )
        raise NoImagesError(f"{path}: there are no image files in this folder.")

    def finish(self) -> list[ShotSource]:
        for folder, items in self._loose.items():
            self._group_files(folder, items)
        last = len(self._ranks)
        return sorted(
            self._shots,
            key=lambda shot: min(self._ranks.get(place.path, last) for place in _own_frames(shot)),
        )

    def _add_file(self, path: Path, *, named: bool) -> None:
        if path in self._ranks:
            return
        try:
            items = _items_of(path)
        except ImageFileError as error:
            if named or not isinstance(error, NotAnImageError):
                self._ranks[path] = len(self._ranks)
                self._complain(InputError(f"{path}: {error}."))
            elif isinstance(error, UnreadFormatError):
                self._unread[str(error)].append(path)
            return
        self._ranks[path] = len(self._ranks)
        if len(items) == 1:
            self._loose[path.parent].append(_named_after_file(items[0]))
        else:
            self._group_arrays(path, items)

    def _group_arrays(self, path: Path, items: list[Item]) -> None:
        groups, left = group_items(items, self._roles)
        if not groups:
            groups, left = group_items(items, without_dark(items, self._roles))
        stacked = [item for item in left if item.count > 1 and item.count % len(self._roles.order) == 0]
        # Arrays with one frame for each shot of another, such as optical depths, were made from it.
        counts = {item.count for item in stacked}
        stacked = [item for item in stacked if item.count * len(self._roles.order) not in counts]
        # A scan may keep each shot in an array of its own, named alike but for a number.
        alike = len({tuple(word for word in item.words if not word.isdecimal()) for item in stacked}) == 1
        unnamed = not any(item.words for item in items[1:])
        if groups:
            self._keep([shot for group in groups for shot in self._shots_of(group)])
        elif alike and not self._roles.by_name:
            self._keep([shot for item in stacked for shot in self._split_stack(item)])
        elif len(items) == len(self._roles.order) and (unnamed or self._roles.by_order):
            self._keep(self._shots_of(in_order(items, self._roles, "order")))
        else:
            names = ", ".join(item.name or "(no name)" for item in items[:12])
            self._complain(InputError(f"{path}: the roles of its frames are ambiguous: {names}. {ADVICE}"))

    def _group_files(self, folder: Path, items: list[Item]) -> None:
        groups, left = group_items(items, self._roles)
        if any(item.count == 1 for item in left):
            others = [file for file in _files_in(folder) if file not in self._ranks]
            suffixes = _suffixes(left)
            nearby = items + [
                _named_after_file(Item(file, 0, "", (), 1)) for file in others if file.suffix in suffixes
            ]
            groups, left = _with_siblings(nearby, self._roles, groups, left)
            if not groups:
                groups, left = _with_siblings(nearby, without_dark(nearby, self._roles), groups, left)
        size = len(self._roles.order)
        if not groups and len(left) % size == 0 and self._may_follow_given_order(left):
            runs = [left[start : start + size] for start in range(0, len(left), size)]
            groups, left = [in_order(run, self._roles, "sequence") for run in runs], []
        for group in groups:
            self._keep(self._shots_of(group))
        for item in left:
            if item.count > 1:
                self._keep(self._split_stack(item))
            else:
                message = "it holds one frame, and no files beside it make up atoms, probe and dark with it."
                self._complain(InputError(f"{item.path}: {message} {ADVICE}"))

    def _may_follow_given_order(self, items: list[Item]) -> bool:
        """Names that share no pattern leave only the order in which the user gave the files."""
        return self._roles.by_order and all(item.count == 1 for item in items)

    def _split_stack(self, item: Item) -> list[ShotSource]:
        order = self._roles.order
        if item.count % len(order) or self._roles.by_name:
            self._complain(
                InputError(
                    f"{item.path}: the roles of its {item.count} frames are ambiguous. Give a role for each "
                    f"frame of a shot, as in --roles atoms,probe or --roles {SKIP},atoms,probe,dark."
                )
            )
            return []
        places = [
            {
                role: FramePlace(item.path, item.stack, start + at)
                for at, role in enumerate(order)
                if role != SKIP
            }
            for start in range(0, item.count, len(order))
        ]
        assumed = not self._roles.by_order
        return [ShotSource(str(item.path), frames, "order", assumed, item.name) for frames in places]

    def _shots_of(self, group: Group) -> list[ShotSource]:
        atoms = group.members["atoms"]
        stated = tuple(role for role in self._roles.order if role != SKIP)
        if group.basis == "names" and self._roles.by_order and stated != ROLES[: len(stated)]:
            raise InputError(
                f"{atoms.path}: these frames are named, so an order does not apply to them. "
                "Give the roles by name, as in --roles atoms=Image,probe=Light,dark=Background."
            )
        assumed = group.basis != "names" and not self._roles.by_order
        return [
            ShotSource(str(atoms.path), dict(_places(group, index)), group.basis, assumed, atoms.name)
            for index in range(atoms.count)
        ]

    def _keep(self, shots: list[ShotSource]) -> None:
        """Takes all the shots of one file."""
        if len(self._shots) + len(shots) > MAX_SHOTS:
            raise InputError(f"{shots[0].file}: at most {MAX_SHOTS:,} shots can be read at once.")
        for number, shot in enumerate(shots, 1):
            file = f"{shot.file}#{number}" if len(shots) > 1 else shot.file
            self._shots.append(ShotSource(file, shot.frames, shot.basis, shot.assumed, shot.array))


def _with_siblings(
    nearby: list[Item], roles: Roles, groups: list[Group], left: list[Item]
) -> tuple[list[Group], list[Item]]:
    """Naming one file of a triplet is enough: the other two are looked for beside it."""
    wanted = set(left)
    for group in group_items(nearby, roles)[0]:
        members = set(group.members.values())
        if group.basis != "sequence" and members & wanted and all(map(_is_one_frame, members)):
            groups.append(group)
            wanted -= members
    return groups, [item for item in left if item in wanted]


def _places(group: Group, index: int) -> Iterator[tuple[str, FramePlace]]:
    for role, item in group.members.items():
        yield role, FramePlace(item.path, item.stack, min(index, item.count - 1))


def _own_frames(shot: ShotSource) -> tuple[FramePlace, FramePlace]:
    return shot.frames["atoms"], shot.frames["probe"]


def _files_in(folder: Path) -> list[Path]:
    try:
        files = [file for file in folder.iterdir() if not is_passing_file(file.name) and file.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    return sorted(files, key=lambda file: (natural_order(words_of(file.stem)), file.name))


def _suffixes(items: list[Item]) -> set[str]:
    return {item.path.suffix for item in items[:100]}


def _items_of(path: Path) -> list[Item]:
    with open_image_file(path) as contents:
        if not contents.stacks:
            raise ImageFileError("it holds no frames")
        if contents.failed and sum(stack.count for stack in contents.stacks) != len(ROLES):
            raise ImageFileError("it is marked as a failed shot, and does not hold three frames")
        return [
            Item(path, place, stack.name, words_of(stack.name), stack.count)
            for place, stack in enumerate(contents.stacks)
        ]


def _named_after_file(item: Item) -> Item:
    # In shot.1, shot.2 and shot.3 the suffix is part of the name.
    name = item.path.name if item.path.suffix[1:].isdecimal() else item.path.stem
    return Item(item.path, item.stack, item.name, words_of(name), item.count)


def _is_one_frame(item: Item) -> bool:
    try:
        return [each.count for each in _items_of(item.path)] == [1]
    except ImageFileError as error:
        raise InputError(f"{item.path}: {error}.") from None
