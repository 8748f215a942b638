"""Settings by their dotted names, such as "run.shots"."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache
from typing import Any, cast

from pydantic.fields import FieldInfo

from spinscope.settings.schema import Settings
from spinscope_physics.records import Record

SECTIONS = {name: cast(type[Record], field.annotation) for name, field in Settings.model_fields.items()}


@cache
def fields() -> dict[str, FieldInfo]:
    return {
        f"{section}.{key}": field
        for section, model in SECTIONS.items()
        for key, field in model.model_fields.items()
    }


def flatten(settings: Settings) -> dict[str, Any]:
    return {f"{name}.{key}": value for name, section in settings for key, value in section}


def differences(before: Settings, after: Settings) -> dict[str, Any]:
    """The settings that changed, with their new values."""
    old = flatten(before)
    return {name: value for name, value in flatten(after).items() if value != old[name]}


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    known = list(known)
    close = get_close_matches(word, known, n=1)
    return f"Did you mean {close[0]}?" if close else f"The choices are {', '.join(known)}."


def unknown_setting(name: str) -> str:
    section, _, key = name.rpartition(".")
    elsewhere = [known for known in fields() if known.endswith(f".{key}")]
    nearby = [known.partition(".")[2] for known in fields() if known.startswith(f"{section}.")]
    if elsewhere:
        advice = f"Did you mean {(get_close_matches(name, elsewhere, n=1) or elsewhere)[0]}?"
    elif close := get_close_matches(key, nearby, n=1, cutoff=0.5):
        advice = f"Did you mean {section}.{close[0]}?"
    elif nearby:
        advice = f"[{section}] has {', '.join(nearby)}."
    else:
        advice = suggestion(name, fields() if get_close_matches(name, fields()) else SECTIONS)
    return f"there is no setting {name}. {advice}"
