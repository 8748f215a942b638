"""Sorts named things, whether files or the arrays in one file, into shots. It looks at names alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from spinscope.files.frame_roles import SKIP, Roles
from spinscope_images.naming import (
    BACKGROUND,
    ROLES,
    Words,
    natural_order,
    role_readings,
    settle_background,
)

Basis = Literal["names", "order", "sequence"]
"""What the roles rest on: words in names; places in a file or suffixes like 1, 2, 3; or a running number."""


@dataclass(frozen=True)
class Item:
    """One stack of frames: the `stack`-th of its file."""

    path: Path
    stack: int
    name: str
    words: Words
    count: int


@dataclass(frozen=True)
class Group:
    members: dict[str, Item]
    """By role. Frame n of each makes shot n, and a lone dark frame serves them all."""
    basis: Basis
    skipped: tuple[Item, ...] = ()


def group_items(items: Sequence[Item], roles: Roles) -> tuple[list[Group], list[Item]]:
    """The groups, and the items that are in none."""
    # What is left beside whole shots is parts of other shots, which must not be made into one.
    groups = list(_by_names(list(items), roles)) or _by_interleaved_names(list(items), roles)
    numbered = [] if roles.names_only else _by_numbers(_unused(items, groups), roles)
    groups += [group for group in numbered if group.basis != "sequence" or not groups]
    return groups, _unused(items, groups)


def without_dark(items: Sequence[Item], roles: Roles) -> Roles:
    """The roles to try next. Frames named as atoms and probe are a shot, if no name at all means dark."""
    if roles.by_order or roles.by_name or _named_dark(items, roles):
        return roles
    return replace(roles, order=ROLES[:2], names_only=True)


def _unused(items: Sequence[Item], groups: list[Group]) -> list[Item]:
    used = {item for group in groups for item in (*group.members.values(), *group.skipped)}
    return [item for item in items if item not in used]


def in_order(items: Sequence[Item], roles: Roles, basis: Basis) -> Group:
    pairs = list(zip(roles.order, items, strict=True))
    members = {role: item for role, item in pairs if role != SKIP}
    return Group(members, basis, tuple(item for role, item in pairs if role == SKIP))


def _by_names(items: list[Item], roles: Roles) -> Iterator[Group]:
    """Names that differ only in a word such as probe."""
    families: dict[Words, dict[str, list[Item]]] = defaultdict(lambda: defaultdict(list))
    for item in items:
        for role, rest in role_readings(item.words, roles.vocabulary):
            families[rest][role].append(item)
    unmarked = {item.words: item for item in items}
    lone_dark = _lone_dark(items, roles)
    taken: set[Item] = set()
    for rest, family in families.items():
        if any(len(rivals) > 1 for rivals in family.values()):
            continue
        members = settle_background({role: rivals[0] for role, rivals in family.items()})
        if "probe" in members and rest in unmarked and not roles.by_name:  # shot, shot_ref and shot_dark
            members.setdefault("atoms", unmarked[rest])
        if lone_dark is not None and lone_dark not in members.values() and "dark" not in members:
            members = settle_background({**members, "dark": lone_dark})
        if _is_whole(members, roles) and members["atoms"] not in taken:
            taken.add(members["atoms"])
            yield Group({role: item for role, item in members.items() if role != BACKGROUND}, "names")


def _lone_dark(items: list[Item], roles: Roles) -> Item | None:
    """One dark frame that was taken for all the shots. With a number in its name it belongs to just one."""
    darks = _named_dark(items, roles)
    if len(darks) == 1 and (roles.by_name or not any(map(str.isdecimal, darks[0].words))):
        return darks[0]
    return None


def _named_dark(items: Sequence[Item], roles: Roles) -> list[Item]:
    return [
        item
        for item in items
        if {"dark", BACKGROUND} & {role for role, _ in role_readings(item.words, roles.vocabulary)}
    ]


def _by_interleaved_names(items: list[Item], roles: Roles) -> list[Group]:
    """Names with a role and a time or count of their own: 17_atoms, 18_probe, 19_dark."""
    marked = []
    for item in items:
        readings = list(role_readings(item.words, roles.vocabulary))
        if readings:
            role, rest = next((each for each in readings if each[0] != "atoms"), readings[-1])
            marked.append((natural_order(tuple(filter(str.isdecimal, rest))), role, item))
    marked.sort(key=lambda entry: entry[0])
    size = len(roles.needed)
    runs = [marked[start : start + size] for start in range(0, len(marked), size)]
    # Two frames with one number and a third with another are parts of two shots.
    if any(1 < len({numbers for numbers, _, _ in run}) < size for run in runs):
        return []
    groups = [Group(settle_background({role: item for _, role, item in run}), "names") for run in runs]
    return groups if all(_is_whole(group.members, roles) for group in groups) else []


def _is_whole(members: dict[str, Item], roles: Roles) -> bool:
    if not roles.needed <= members.keys():
        return False
    count = members["atoms"].count
    return members["probe"].count == count and members.get("dark", members["atoms"]).count in (1, count)


def _by_numbers(items: list[Item], roles: Roles) -> list[Group]:
    """Single frames whose names differ only in one number or letter. The last such place is tried first."""
    left = [] if roles.by_name else [item for item in items if item.count == 1]
    for basis in ("order", "sequence"):
        for place in range(1, 1 + max((len(item.words) for item in left), default=0)):
            families = _families(left, place)
            found = [group for family in families for group in _runs(family, roles, basis)]
            # Where the last place looks like roles but has gaps, another place would mix up shots.
            if found or any(_starts_like_roles(family, roles) for family in families if len(family) > 1):
                return found
    return []


def _families(items: list[Item], place: int) -> list[list[tuple[int, Item]]]:
    families: dict[tuple[Words, Words], list[tuple[int, Item]]] = defaultdict(list)
    for item in items:
        at = len(item.words) - place
        if at >= 0 and (number := _ordinal(item.words[at])) is not None:
            families[item.words[:at], item.words[at + 1 :]].append((number, item))
    return [sorted(family, key=lambda entry: entry[0]) for family in families.values()]


def _ordinal(word: str) -> int | None:
    if word.isdecimal():
        return int(word)
    return "abcdefgh".index(word) + 1 if len(word) == 1 and word in "abcdefgh" else None


def _starts_like_roles(family: list[tuple[int, Item]], roles: Roles) -> bool:
    return family[-1][0] <= len(roles.order) and len(family) <= len(roles.order)


def _runs(family: list[tuple[int, Item]], roles: Roles, basis: Basis) -> list[Group]:
    size, numbers = len(roles.order), [number for number, _ in family]
    if len(family) % size or numbers != list(range(numbers[0], numbers[0] + len(family))):
        return []
    if basis == "order" and not _starts_like_roles(family, roles):
        return []
    items = [item for _, item in family]
    return [in_order(items[start : start + size], roles, basis) for start in range(0, len(items), size)]
