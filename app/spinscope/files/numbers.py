"""Numbers as people type them and as spreadsheets in any locale save them."""

import math
import re

_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\u2019": "'", "\u200b": None}
    | {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
    | dict.fromkeys("\u00a0\u202f\u2009\t", " ")
)
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_WRAPPED = re.compile(r"""(?:np|numpy)\.(?:float|u?int)\d+\((.*)\)|="(.*)"|'(.*?)'?""")
_PARTS = re.compile(r"([+-]?) ?([\d.,][\d.,' _]*)(?:[eEdD]([+-]?\d+))?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' _])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}")


def parse_number(text: str, decimal: str | None = None) -> float:
    """One finite value: 1.5, 1,5, 1.5e3, 1 500,5 or 1,500.5. Anything else raises ValueError with the cause.

    `decimal` is the decimal mark, where it is known. It matters only to the likes of 1,500 and 1.500.
    Without it a dot is taken as the decimal mark, and 1,500 is refused.
    """
    typed = text.strip()
    if len(typed) > 400:
        raise ValueError(f"{shorten(typed)!r} is too long for a number")
    if decimal != "," and _PLAIN.fullmatch(typed):
        return _finite(typed, typed)
    tidy = _tidy(typed)
    if _EITHER.fullmatch(tidy):
        if decimal is None and "," in tidy:
            raise ValueError(describe_ambiguity(tidy))
        mark = decimal or "."
        return float(tidy.replace("," if mark == "." else ".", "").replace(",", "."))
    if parts := _PARTS.fullmatch(tidy):
        sign, digits, exponent = parts.groups()
        mark = _decimal_mark(digits)
        whole, _, fraction = digits.rpartition(mark) if mark else (digits, "", "")
        if _GROUPED.fullmatch(whole):
            whole = re.sub(r"\D", "", whole)
        if (whole + fraction).isdecimal():
            return _finite(f"{sign}{whole}.{fraction}e{exponent or 0}", typed)
    raise ValueError(f"{shorten(typed)!r} is not a number" if typed else "a number is needed")


def is_number(text: str) -> bool:
    try:
        parse_number(text, ".")
    except ValueError:
        return False
    return True


def is_ambiguous(text: str) -> bool:
    """Whether its one mark could be a decimal mark or a thousands separator."""
    return _EITHER.fullmatch(_tidy(text)) is not None


def describe_ambiguity(text: str) -> str:
    small, large = text.replace(",", "."), re.sub("[.,]", "", text)
    clear = f"{small}0" if small[-1] != "0" else str(float(small))
    return f"{text!r} could be {float(small):g} or {large}: write {clear} or {large}"


def shown_decimal_mark(text: str) -> str | None:
    """The decimal mark that this spelling proves its writer to use, if it proves one."""
    tidy = _tidy(text)
    parts = _PARTS.fullmatch(tidy)
    if parts is None or _EITHER.fullmatch(tidy):
        return None
    digits = parts[2]
    return _decimal_mark(digits) or ("," if "." in digits else "." if "," in digits else None)


def shorten(text: str, most: int = 40) -> str:
    """For quoting in a message."""
    return text if len(text) <= most else text[: most - 3] + "..."


def _tidy(text: str) -> str:
    tidy = text.translate(_TIDY).strip()
    if wrapped := _WRAPPED.fullmatch(tidy):
        return wrapped[wrapped.lastindex or 0]
    return tidy


def _decimal_mark(digits: str) -> str:
    """The last dot or comma, unless it repeats and so groups thousands."""
    last = max(digits.rfind("."), digits.rfind(","))
    return digits[last] if last >= 0 and digits.count(digits[last]) == 1 else ""


def _finite(plain: str, typed: str) -> float:
    value = float(plain)
    if not math.isfinite(value):
        raise ValueError(f"{shorten(typed)!r} is too large")
    return value
