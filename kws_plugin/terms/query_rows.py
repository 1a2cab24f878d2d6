"""The rows of a query list, as editors and spreadsheets save them."""

import csv
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from io import StringIO
from itertools import islice
from pathlib import Path

from kws_plugin.errors import InputError
from kws_plugin.terms.list_marks import BULLET, NUMBERING, QUOTED, Row, is_comment, unquoted, without_marks

MAX_QUERIES = 100_000
_ID = re.compile(r"\S*\d")
_TERM_HEADER = re.compile(r"query|queries|terme?s?|keywords?|kwtext", re.IGNORECASE)
_ID_HEADER = re.compile(r"(kw_?)?id", re.IGNORECASE)
_THRESHOLD_HEADER = re.compile(r"thresholds?|seuils?", re.IGNORECASE)
_FORMS_HEADER = re.compile(r"forme?s", re.IGNORECASE)
_YES, _NO = "yes y true 1 x oui o vrai on ✓", "no n false 0 non faux off -"
_TITLE_ROWS = 8  # at most, above a header


def query_rows(text: str, path: Path) -> Iterator[Row]:
    if path.suffix.lower() == ".json" or re.match(r'\s*\[\s*"', text):
        return _json_rows(text, path)
    is_table = path.suffix.lower() in (".csv", ".tsv")
    for separator in "\t;,":
        rows = _cells(text, separator, path)
        with suppress(InputError):  # its quotes may not fit this separator
            header = _header(rows) or []
            names = [_column(header, name) for name in (_ID_HEADER, _THRESHOLD_HEADER, _FORMS_HEADER)]
            if header and (is_table or set(names) != {None}):
                return _named_columns(header, rows, separator, path)
    # In a list that only has that suffix, a comma is part of a term.
    lines = [QUOTED.sub("", line) for line in text[:100_000].splitlines()[:1000] if line.strip()]
    marks = (mark for mark in ";," * is_table if all(mark in line and "\t" not in line for line in lines))
    plain = _plain_columns(_cells(text, next(marks, "\t"), path, is_table), path)
    return without_marks(at_most_the_limit(plain, path), path, may_have_commas=not is_table)


def check_count(count: int, path: Path) -> None:
    if count > MAX_QUERIES:
        raise InputError(path, f"it has more than the limit of {MAX_QUERIES} queries")


def at_most_the_limit(rows: Iterator[Row], path: Path) -> list[Row]:
    taken = list(islice(rows, MAX_QUERIES + 1))
    check_count(len(taken), path)
    return taken


def _json_rows(text: str, path: Path) -> Iterator[Row]:
    """An array of strings. Vosk's grammars are such, with "[unk]" for all other speech."""
    try:
        terms = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(path, "this is not valid JSON", getattr(error, "lineno", None)) from error
    if not (isinstance(terms, list) and all(isinstance(term, str) for term in terms)):
        raise InputError(path, 'in JSON, a list of terms looks like ["one term", "another"]')
    return (Row(1, "", term.strip()) for term in terms if term.strip() not in ("", "[unk]"))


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


def _named_columns(
    header: list[str], rows: Iterator[tuple[int, list[str]]], separator: str, path: Path
) -> Iterator[Row]:
    term, key, least = _column(header) or 0, _column(header, _ID_HEADER), _column(header, _THRESHOLD_HEADER)
    forms = _column(header, _FORMS_HEADER)
    for line, cells in rows:
        if {least, forms} != {None} and "".join(cells[len(header) :]).strip():
            raise InputError(
                path, f"there are more cells than headings; quote any that has {separator!r}", line
            )
        cells = [*map(str.strip, [separator.join(cells)] if len(header) == 1 else cells + [""] * len(header))]
        if cells[term] and not (is_comment(cells[0]) and not any(cells[1:])):
            threshold = None if least is None else _threshold(unquoted(cells[least]), path, line)
            has_forms = forms is not None and _is_yes(unquoted(cells[forms]), path, line)
            yield Row(line, "" if key is None else cells[key], unquoted(cells[term]), threshold, has_forms)


def _is_yes(cell: str, path: Path, line: int) -> bool:
    word = cell.lower().removesuffix(".0").removesuffix(",0")
    if word and word not in f"{_YES} {_NO}".split():
        raise InputError(path, f"forms should be yes, no or empty, not {cell!r}", line)
    return word in _YES.split()


def _threshold(cell: str, path: Path, line: int) -> float | None:
    if not cell:
        return None
    with suppress(ValueError):
        value = float(cell.removesuffix("%").replace(",", ".")) / (100 if cell.endswith("%") else 1)
        if 0 <= value <= 1:
            return value
    raise InputError(path, f"a threshold should be a number from 0 to 1, not {cell!r}", line)


def _plain_columns(rows: Iterator[tuple[int, list[str]]], path: Path) -> Iterator[Row]:
    for line, cells in rows:
        *ids, term = cells = [*filter(None, map(str.strip, cells))]
        if is_comment(cells[0]):
            continue
        if ids and (BULLET.fullmatch(ids[0]) or NUMBERING.fullmatch(ids[0]) or term[0] in "/:#"):
            is_id = _ID.fullmatch(ids[0])  # a tab may also follow a bullet, or come before a setting
            ids, term = (ids[:1], " ".join(cells[1:])) if is_id else ([], " ".join(cells))
        if len(ids) > 1 or not all(map(_ID.fullmatch, ids)):
            raise InputError(path, "there are several columns: keep one, or head one `term` in a .csv", line)
        yield Row(line, "".join(ids), term)
