"""The syntax of an INI file, kept line by line so that errors have a place and saving keeps comments.

configparser gives neither, and it treats `%` and indented lines specially.
"""

import re
from dataclasses import dataclass

from spinscope.errors import InputError

_SECTION = re.compile(r"\s*\[\s*([^\]]*?)\s*\]\s*(?:[#;].*)?")
_ASSIGNMENT = re.compile(r"(\s*([^=:#;\s][^=:]*?)\s*[=:])(.*)")
_QUOTED = re.compile(
    r"""\s*(?:"((?:[^"]|"")*)"|'([^']*)'|[\u201c\u201e](.*)[\u201d\u201c])(\s*(?:[#;].*)?)"""
)
_COMMENT = re.compile(r"(?:^|\s+)[#;].*")


@dataclass(frozen=True)
class Line:
    number: int
    section: str
    key: str | None = None
    """None on a section's heading."""
    value: str = ""
    prefix: str = ""
    """Everything up to and including the equals sign."""
    comment: str = ""


def normal_name(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def parse_ini(text: str, origin: str) -> list[Line]:
    """The headings and assignments of a file."""
    lines: list[Line] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith(("#", ";")):
            continue
        if heading := _SECTION.fullmatch(line):
            lines.append(Line(number, normal_name(heading[1])))
        elif not (assignment := _ASSIGNMENT.fullmatch(line)):
            raise InputError(
                f"{origin}, line {number}: expected [section] or key = value, not {line.strip()[:60]!r}"
            )
        elif not lines:
            raise InputError(f"{origin}, line {number}: {assignment[2][:60]!r} comes before any [section]")
        else:
            value, comment = _split_comment(assignment[3])
            key = normal_name(assignment[2])
            lines.append(Line(number, lines[-1].section, key, value, assignment[1], comment))
    return lines


def quote(value: str) -> str:
    """Spell a value so that `parse_ini` reads it back. A setting is one line."""
    value = " ".join(value.splitlines())
    return value if _split_comment(value) == (value, "") else '"' + value.replace('"', '""') + '"'


def _split_comment(rest: str) -> tuple[str, str]:
    if quoted := _QUOTED.fullmatch(rest):
        return (quoted[1] or "").replace('""', '"') or quoted[2] or quoted[3] or "", quoted[4].rstrip()
    comment = _COMMENT.search(rest)
    if comment is None:
        return rest.strip(), ""
    return rest[: comment.start()].strip(), comment[0].rstrip()
