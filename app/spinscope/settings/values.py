"""Between the text of a setting and its value."""

import re
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from spinscope.files.numbers import parse_number

_TRUTH = {
    "yes": True,
    "true": True,
    "on": True,
    "1": True,
    "no": False,
    "false": False,
    "off": False,
    "0": False,
}


def parse_value(text: str, annotation: Any, *, commas_separate: bool = False) -> Any:
    """Raises ValueError with the cause. `commas_separate` reads "1,3" in a list as two items."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation is str:
        return text
    text = text.strip()
    if origin in (Union, UnionType):
        present = next(argument for argument in arguments if argument is not NoneType)
        return None if text.lower() in ("", "none") else parse_value(text, present)
    if origin is tuple:
        return tuple(parse_value(item, arguments[0]) for item in _items(text, commas_separate))
    if origin is Literal:
        return _choice(text, arguments)
    if annotation is bool:
        if text.lower() not in _TRUTH:
            raise ValueError("must be yes or no")
        return _TRUTH[text.lower()]
    if not text:
        raise ValueError("needs a number")
    return _whole_number(text) if annotation is int else parse_number(text)


def format_value(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return ", ".join(format_value(item) for item in value)
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value)


def _items(text: str, commas_separate: bool) -> list[str]:
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1]
    if text.lower() == "none":
        return []
    groups = [group for group in re.split(r"\s*;\s*|\s*,\s+|\s+", text.strip(" ,;")) if group]
    if "." in text or not re.search(r"\d,\d", text) or (commas_separate and len(groups) == 1):
        return [item for group in groups for item in group.split(",") if item]
    if len(groups) == 1:
        raise ValueError(
            "a comma here could be a decimal comma or separate two values; write 1.5 for one, or 1, 5 for two"
        )
    return groups


def _choice(text: str, choices: tuple[Any, ...]) -> Any:
    for choice in choices:
        if text.lower().removeprefix("+").replace("\N{MINUS SIGN}", "-") == str(choice).lower():
            return choice
    raise ValueError(f"must be one of {', '.join(map(str, choices))}")


def _whole_number(text: str) -> int:
    if re.fullmatch(r"[+-]?[0-9]{1,30}", text):
        return int(text)  # A seed has more digits than a float keeps.
    number = parse_number(text)
    if not number.is_integer():
        raise ValueError("must be a whole number")
    return int(number)
