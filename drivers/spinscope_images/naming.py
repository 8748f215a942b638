"""What labs call the three frames of a shot, in the names of files and of arrays."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

ROLES = ("atoms", "probe", "dark")
"""In the order of exposure."""
BACKGROUND = "background"
"""Some labs' word for the probe and others' for the dark frame. It is whichever of them is not named."""

T = TypeVar("T")
Words = tuple[str, ...]
Vocabulary = Mapping[Words, str]

_USUAL = {
    "atoms": "atoms, atom, with atoms, with atom, w atoms, probe with atoms, pwa, absorption, abs, shadow, "
    "signal, sig, cloud, image, img, raw, data, foreground, fg",
    "probe": "probe, light, bright, reference, ref, flat, flat field, beam, laser, no atoms, no atom, "
    "without atoms, without atom, wo atoms, probe without atoms, pwoa, probe only, light field, bright field",
    "dark": "dark, dark field, dark frame, df, drk, bias, no light, no probe, no laser, noise",
    BACKGROUND: "background, bg, bkg, bkgd, bgnd, bkgnd, bckg, back",
}
USUAL_NAMES: Vocabulary = {
    words: role
    for role, names in _USUAL.items()
    for name in names.split(", ")
    for words in (tuple(name.split()), (name.replace(" ", ""),))
}


def words_of(name: str) -> Words:
    """Runs of letters and of digits, in lower case: NoAtoms_07 gives no, atoms, 07."""
    return tuple(re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def natural_order(words: Words) -> tuple[tuple[int, str], ...]:
    """A sort key by which shot 9 comes before shot 10."""
    return tuple((int(word), "") if word.isdecimal() else (-1, word) for word in words)


def role_readings(words: Words, vocabulary: Vocabulary) -> Iterator[tuple[str, Words]]:
    """Each role that the name mentions, with the rest of the name. In "no atoms", "atoms" does not count."""
    longest = max(map(len, vocabulary), default=0)
    start = 0
    while start < len(words):
        ends = range(min(start + longest, len(words)), start, -1)
        end = next((end for end in ends if words[start:end] in vocabulary), None)
        if end is not None:
            yield vocabulary[words[start:end]], words[:start] + words[end:]
        start = end or start + 1


def settle_background(named: Mapping[str, T]) -> dict[str, T]:
    """The same frames, with a background given the one role that is left for it, if just one is."""
    settled = dict(named)
    left = [role for role in ROLES[1:] if role not in settled]
    if BACKGROUND in settled and len(left) == 1:
        settled[left[0]] = settled.pop(BACKGROUND)
    return settled


def exposure_order(names: Sequence[str]) -> list[int] | None:
    """The places of atoms, probe and dark among three names, if the names tell."""
    mentions = [{role for role, _ in role_readings(words_of(name), USUAL_NAMES)} for name in names]
    # All three may be called image or raw as well.
    roles = [(found - {"atoms"} or {"atoms"}) for found in mentions]
    if len(names) != len(ROLES) or any(len(found) != 1 for found in roles):
        return None
    places = settle_background({found.pop(): place for place, found in enumerate(roles)})
    return [places[role] for role in ROLES] if places.keys() == set(ROLES) else None
