"""The rows of a query list, as editors and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from io import StringIO
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from kws_plugin.errors import InputError

_ID, _QUOTED = re.compile(r"\S*\d"), re.compile(r'"[^"]*"')
_TERM_HEADER = re.compile(r"query|queries|terms?|keywords?|kwtext", re.IGNORECASE)
_ID_HEADER = re.compile(r"(kw_?)?id", re.IGNORECASE)
_TITLE_ROWS = 8  # at most, above a header


class Row(NamedTuple):
    line: int
    id: str  # may be empty
    term: str


def query_rows(text: str, path: Path) -> Iterator[Row]:
    is_table = path.suffix.lower() in (".csv", ".tsv")
    for separator in "\t;," * is_table:
        rows = _cells(text, separator, path)
        with suppress(InputError):  # its quotes may not fit this separator
            if header := _header(rows):
                return _named_columns(header, rows, separator)
    # In a list that only has that suffix, a comma is part of a term.
    lines = [_QUOTED.sub("", line) for line in text[:100_000].splitlines()[:1000] if line.strip()]
    marks = (mark for mark in ";," * is_table if all(mark in line and "\t" not in line for line in lines))
    return _plain_columns(_cells(text, next(marks, "\t"), path, is_table), path)


def _cells(text: str, separator: str, path: Path, quoted: bool = True) -> Iterator[tuple[int, list[str]]]:
    lines = (line.rstrip(" \n") + "\n" for line in StringIO(text))
    reader = csv.reader(
        lines, delimiter=separator, quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE, strict=True
    )
    try:
        for cells in reader:
            cells = [cell.replace("\n", " ") for cell in cells]
            if "".join(cells).strip():
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(path, f"a cell is too long or badly quoted ({error})", reader.line_num) from error


def _header(rows: Iterator[tuple[int, list[str]]]) -> list[str] | None:
    """Someone may search for "terms", so a lone cell is a header only at the top of a block."""
    previous = 0
    for line, cells in islice(rows, _TITLE_ROWS):
        names = [cell.strip() for cell in cells if cell.strip()]
        opens_block = not previous or line > previous + 1
        if _column(cells) is not None and not any(map(_ID.fullmatch, names)) and (opens_block or names[1:]):
            return cells
        previous = previous if names[0].startswith(("#", "sep=")) else line
    return None


def _column(header: list[str], name: re.Pattern[str] = _TERM_HEADER) -> int | None:
    return next((index for index, cell in enumerate(header) if name.fullmatch(cell.strip())), None)


def _named_columns(header: list[str], rows: Iterator[tuple[int, list[str]]], separator: str) -> Iterator[Row]:
    term, key = _column(header) or 0, _column(header, _ID_HEADER)
    for line, cells in rows:
        cells = [*map(str.strip, [separator.join(cells)] if len(header) == 1 else cells + [""] * len(header))]
        if cells[term]:
            yield Row(line, "" if key is None else cells[key], _unquoted(cells[term]))


def _plain_columns(rows: Iterator[tuple[int, list[str]]], path: Path) -> Iterator[Row]:
    for line, cells in rows:
        *ids, term = filter(None, map(str.strip, cells))
        if len(ids) > 1 or not all(map(_ID.fullmatch, ids)):
            raise InputError(path, "there are several columns: keep one, or head one `term` in a .csv", line)
        yield Row(line, "".join(ids), _unquoted(term))


def _unquoted(cell: str) -> str:
    return cell[1:-1] if _QUOTED.fullmatch(cell) else cell
