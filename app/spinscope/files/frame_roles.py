"""The `roles` option: which frame is which, where the files do not say."""

from dataclasses import dataclass

import numpy as np

from spinscope.errors import InputError
from spinscope_images.naming import ROLES, USUAL_NAMES, Vocabulary, words_of
from spinscope_physics.arrays import Pixels

SKIP = "skip"
ADVICE = (
    "Say which is which with --roles: in order, as in atoms,probe,dark, "
    "or by name, as in atoms=Image,probe=Light,dark=Background."
)


class AmbiguousOrderError(InputError):
    """The frames can be read, but do not look like atoms, probe and dark."""


@dataclass(frozen=True)
class Roles:
    order: tuple[str, ...]
    """Of frames that are only numbered."""
    vocabulary: Vocabulary
    by_order: bool = False
    by_name: bool = False
    names_only: bool = False
    """Whether frames that are only numbered must be left alone."""

    @property
    def needed(self) -> set[str]:
        return set(self.order) - {SKIP}


def parse_roles(text: str | None) -> Roles:
    """`dark,atoms,probe,skip` gives an order, and `atoms=A,probe=B,dark=C` names. Dark may be left out."""
    if text is None or not text.strip():
        return Roles(ROLES, USUAL_NAMES)
    by_name = "=" in text
    parts = [part.partition("=") for part in (text if by_name else text.replace(" ", ",")).split(",")]
    parts = [part for part in parts if part[0].strip()]
    order = tuple(role.strip().lower() for role, _, _ in parts)
    used = [role for role in order if role != SKIP or by_name]
    for role in used:
        if role not in ROLES:
            raise InputError(f"roles {text!r}: {role!r} is not atoms, probe, dark or {SKIP}. {ADVICE}")
    if len(set(used)) < len(used) or not {"atoms", "probe"} <= set(used):
        raise InputError(f"roles {text!r}: give atoms and probe once each, and dark at most once.")
    if not by_name:
        return Roles(order, USUAL_NAMES, by_order=True)
    vocabulary = {words_of(name): role for role, (_, _, name) in zip(order, parts, strict=True)}
    if len(vocabulary) < len(order) or () in vocabulary:
        raise InputError(f"roles {text!r}: each role needs a name of its own. {ADVICE}")
    return Roles(order, vocabulary, by_name=True)


def check_assumed_order(file: str, frames: tuple[Pixels, ...], *, need_proof: bool) -> None:
    """Refuse three frames, taken to be atoms, probe and dark, if their brightness says otherwise.

    With the probe off all three are dark, which is for the imaging to flag. But files that only follow
    one another `need_proof` that they are a shot at all.
    """
    samples = [np.nan_to_num(frame[::2, ::2].astype(float), posinf=0, neginf=0) for frame in frames]
    means = np.array([sample.mean() for sample in samples])
    darkest = int(means.argmin())
    is_lit = np.ptp(means) > samples[darkest].std()
    if (is_lit and means[2] - means.min() > 0.5 * np.ptp(means)) or (need_proof and not is_lit):
        order = ["atoms", "probe"]
        order.insert(darkest, "dark")
        advice = f"If they are {','.join(order)}, give --roles {','.join(order)}." if is_lit else ADVICE
        raise AmbiguousOrderError(
            f"{file}: the roles of the frames are ambiguous. Their mean counts are "
            f"{', '.join(f'{mean:.4g}' for mean in means)}, so the third is not a dark frame. {advice}"
        )
