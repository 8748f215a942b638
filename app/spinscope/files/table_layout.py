"""Finds a table in a text: its header, its delimiter and its rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from spinscope.errors import InputError
from spinscope.files.columns import FIELD, FREQUENCY, TIME, VOLTS, Column, find_unit
from spinscope.files.numbers import is_number

_WIDE_SPACES, _SPACES = "  ", " "
_DELIMITERS = ("\t", ";", ",", "|", _WIDE_SPACES, _SPACES)
_MOST_LINES_ABOVE = 500
_MOST_TEXT_ABOVE = 50_000
_MOST_COLUMNS = 1000
_LONGEST_HEADER = 20_000
# A spreadsheet's #DIV/0! or ##### in the first cell must not turn its row into a comment.
_COMMENT = re.compile(r"\s*(?!#(?:[A-Z/0]+[!?]|N/A|##+[,;\t]\s*[-\d]))(?:#+|%+|//|```)")
_TRAILING_COMMENT = re.compile(r"\s#\s.*|(?<=\d) ?#.*")
_NO_CONTENT = re.compile(r"""[\s,;|"'=+:_-]*""")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


@dataclass(frozen=True)
class Layout:
    headings: list[str]
    header_line: int | None
    """None where the file has no header, and `headings` were assumed."""
    delimiter: str
    lines: list[int]
    rows: list[list[str]]
    """Each is as long as `headings`."""


def find_layout(
    name: str, text: str, columns: Sequence[Column], headerless: Sequence[Sequence[str]], most_rows: int
) -> Layout:
    if text.count("\n") > 2 * most_rows + _MOST_LINES_ABOVE:
        raise too_long(name, most_rows)
    lines = text.split("\n")
    header_line, headings, delimiter = _find_header(lines, columns)
    if header_line is None:
        start, headings, delimiter = _assume_header(name, lines, columns, headerless)
    else:
        start = header_line
    body = list(content_lines(lines, start))
    if len(body) > most_rows:
        raise too_long(name, most_rows)
    delimiter = _delimiter_of_rows([line for _, line in body[:20]], len(headings), delimiter)
    records = [(number, cells) for number, cells in _records(name, body, delimiter) if cells != headings]
    if records and _is_row_of_units(records[0][1], headings):
        headings = with_units(headings, records.pop(0)[1])
    if _has_unnamed_index(records, len(headings)):
        headings = ["", *headings]
    rows = [fit_row(name, number, cells, len(headings), delimiter) for number, cells in records]
    return Layout(headings, header_line, delimiter, [number for number, _ in records], rows)


def names_all(text: str, columns: Sequence[Column]) -> bool:
    """Whether the text has a header that names every one of these columns."""
    lines = text.split("\n", _MOST_LINES_ABOVE)
    number, headings, delimiter = _find_header(lines, columns)
    if number and delimiter == _SPACES and re.search(r"[,;\t|]", lines[number - 1]):
        return False  # Splitting at spaces has made a name of the B in "Channel B".
    return all(any(column.match(heading)[0] for heading in headings) for column in columns)


def with_units(headings: list[str], units: list[str]) -> list[str]:
    bare = [unit.strip("-()[] ") for unit in units] + [""] * len(headings)
    return [f"{heading} ({unit})" if unit else heading for heading, unit in zip(headings, bare, strict=False)]


def without_comment_mark(line: str) -> str:
    comment = _COMMENT.match(line)
    return line[comment.end() :] if comment else line


def too_long(name: str, most_rows: int) -> InputError:
    return InputError(f"{name}: a table may have at most {most_rows:,} rows.")


def split_cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if delimiter == _WIDE_SPACES:
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def split_headings(line: str, delimiter: str) -> list[str]:
    cells = split_cells(line, delimiter)
    if delimiter != _SPACES:
        return cells
    headings: list[str] = []
    for word in cells:
        follows_name = word[:1] in "([/" or (len(word) > 1 and is_unit(word)) or word == "in"
        if headings and (follows_name or headings[-1].endswith((" /", " in"))):
            headings[-1] += f" {word}"
        else:
            headings.append(word)
    return headings


def _find_header(lines: list[str], columns: Sequence[Column]) -> tuple[int | None, list[str], str]:
    """The line that names the most columns. Of equals the last wins, since a title may name them too."""
    best: tuple[int | None, list[str], str] = (None, [], ",")
    best_score = (0, True)
    rows_seen = searched = 0
    for number, line in enumerate(lines[:_MOST_LINES_ABOVE], 1):
        if best[0] is not None and _numbers_in(line) and (rows_seen := rows_seen + 1) > 20:
            break
        if (searched := searched + len(line)) > _MOST_TEXT_ABOVE + _LONGEST_HEADER:
            break
        comment = _COMMENT.match(line)
        bare = _TRAILING_COMMENT.sub("", without_comment_mark(line)[:_LONGEST_HEADER])
        if not any(map(str.isalpha, bare)):
            continue
        for delimiter in _DELIMITERS:
            cells = split_headings(bare, delimiter)[:_MOST_COLUMNS]
            named = sum(any(column.match(cell)[0] for cell in set(cells)) for column in columns)
            score = (named, comment is None)
            if (
                named
                and named > sum(map(is_number, cells)) / 2
                and (score > best_score or (score == best_score and number != best[0] and not rows_seen))
            ):
                best, best_score, rows_seen = (number, cells, delimiter), score, 0
    if best_score == (1, False) and len(columns) > 1:
        return None, [], ","
    return best


def _assume_header(
    name: str, lines: list[str], columns: Sequence[Column], headerless: Sequence[Sequence[str]]
) -> tuple[int, list[str], str]:
    """Only a file that starts with a row of values is taken to have no header, as numpy.savetxt writes."""
    first = next(content_lines(lines, 0), None)
    if first is None:
        raise InputError(f"{name}: the file is empty.")
    number, line = first
    texts = {column.name for column in columns if column.text}
    # With decimal commas between spaces, splitting at commas would cut the numbers.
    for delimiter in ("\t", ";", _SPACES, ",", "|"):
        cells = split_cells(line, delimiter)
        for order in headerless:
            if len(order) == len(cells) and all(
                key in texts or (is_number(cell) and not cell.endswith(","))
                for key, cell in zip(order, cells, strict=True)
            ):
                return number - 1, list(order), delimiter
    wanted = headerless[0] if headerless else [c.name for c in columns if not c.optional] or [columns[0].name]
    words = re.split(r"[,;\t|]|\s(?![(\[])", line[:500])
    near = [(word, column.name) for word in words for column in columns if column.likeness(word) > 0.8]
    raise InputError(
        f"{name}, line {number}: no line names the columns. Found {line.strip()[:80]!r}; "
        f"a header such as {','.join(wanted)} is needed."
        + "".join(f" Is {word!r} meant to be {meant}?" for word, meant in near[:4])
    )


def content_lines(lines: list[str], start: int) -> Iterator[tuple[int, str]]:
    """Line numbers and lines, without comments, blank rows and rules. A quoted cell may span lines."""
    index = start
    while index < len(lines):
        line = lines[index]
        index += 1
        if _NO_CONTENT.fullmatch(line) or _COMMENT.match(line):
            continue
        number = index
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"[^"]*$', line.replace('""', "")):
            ends = (end for end in range(index, min(index + 50, len(lines))) if lines[end].count('"') % 2)
            index = next(ends, index - 1) + 1
            line = " ".join(lines[number - 1 : index])
        yield number, _TRAILING_COMMENT.sub("", line) if "#" in line and '"' not in line else line


def _delimiter_of_rows(sample: list[str], width: int, of_header: str) -> str:
    """numpy.savetxt writes the header as it was typed, whatever separates the numbers."""
    if width == 1:
        return "\t"
    if of_header.strip(" ") and any(of_header in line for line in sample):
        return of_header
    if all(len(split_cells(line, of_header)) == width for line in sample):
        return of_header
    for delimiter in ("\t", ";", _SPACES, _WIDE_SPACES, ","):
        rows = [split_cells(line, delimiter) for line in sample]
        if all(len(row) in (width, width + 1) and not row[0].endswith(",") for row in rows):
            return delimiter
    return of_header


def _records(name: str, body: list[tuple[int, str]], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in body:
        if len(line) > 200 * _MOST_COLUMNS:
            raise InputError(f"{name}, line {number}: the line is too long to be a row of a table.")
        yield number, split_cells(line, delimiter)


def _is_row_of_units(cells: list[str], headings: list[str]) -> bool:
    return len(cells) <= len(headings) and any(map(is_unit, cells)) and not any(map(is_number, cells))


def _has_unnamed_index(records: list[tuple[int, list[str]]], width: int) -> bool:
    """pandas' to_string and R's write.table number the rows, and give that column no heading."""
    if len(records) < 2 or any(len(cells) != width + 1 or not cells[0].isdecimal() for _, cells in records):
        return False
    index = [int(cells[0][:18]) for _, cells in records]
    return index[0] <= 1 and index == list(range(index[0], index[0] + len(index)))


def fit_row(name: str, number: int, cells: list[str], width: int, delimiter: str) -> list[str]:
    if len(cells) == width:
        return cells
    # Between spaces, nothing shows which cell of a short row is the missing one.
    if any(cells[width:]) or (len(cells) < width and delimiter in (_SPACES, _WIDE_SPACES)):
        hint = " A comma inside a number splits it: use a dot." if delimiter == "," else ""
        raise InputError(
            f"{name}, line {number}: {len(cells)} values under {width} headings: "
            f"{delimiter.join(cells)[:80]!r}.{hint}"
        )
    return [*cells, *[""] * width][:width]


def is_unit(text: str) -> bool:
    return find_unit(text, (*FREQUENCY, *TIME, *FIELD, *VOLTS)) is not None


def _numbers_in(line: str) -> bool:
    return not _COMMENT.match(line) and sum(map(str.isdigit, line[:200])) > sum(map(str.isalpha, line[:200]))
