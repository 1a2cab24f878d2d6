"""Lists of queries: one a line, or a NIST kwlist."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from io import StringIO
from itertools import islice
from pathlib import Path

from kws_plugin.errors import InputError
from kws_plugin.files.encoding import decode_text
from kws_plugin.files.reading import MEGABYTE, read_bytes
from kws_plugin.files.xml import escape, parse_xml, quoteattr

MAX_QUERIES, MAX_LIST_BYTES = 100_000, 30 * MEGABYTE
_ID, _QUOTED = re.compile(r"\S*\d"), re.compile(r'"[^"]*"')
_XML = re.compile(rb"[\s\x80-\xff]*<(\?xml|kwlist|!)")  # after any byte-order mark
_HEADER = re.compile(r"query|queries|terms?|keywords?|kwtext", re.IGNORECASE)


@dataclass(frozen=True)
class Query:
    id: str
    text: str  # as typed
    attributes: dict[str, str] = field(default_factory=dict, compare=False)


def numbered(texts: Iterable[str], first: int = 1) -> list[Query]:
    return [Query(f"KW-{number:03d}", text) for number, text in enumerate(dict.fromkeys(texts), first)]


def read_queries(path: Path) -> list[Query]:
    data = read_bytes(path, MAX_LIST_BYTES)  # once, as it may be a pipe
    if path.suffix.lower() == ".xml" or _XML.match(data[:400].replace(b"\0", b"")):
        return _parse_kwlist(data, path)
    rows = _rows(decode_text(data, path), path)
    _check_count(len(rows), path)
    if not rows:
        raise InputError(path, "there are no queries")
    if all(len(cells) == 1 for _, cells in rows):
        return numbered(cells[0] for _, cells in rows)
    ids = {cells[0] for _, cells in rows if len(cells) == 2 and _ID.fullmatch(cells[0])}
    if len(ids) < len(rows):
        line = next(number for number, cells in rows if len(cells) > 1)
        raise InputError(path, "there are several columns: keep one, or an id and a term on every line", line)
    return [Query(cells[0], cells[1]) for _, cells in rows]


def _check_count(count: int, path: Path) -> None:
    if count > MAX_QUERIES:
        raise InputError(path, f"it has more than the limit of {MAX_QUERIES} queries")


def _rows(text: str, path: Path) -> list[tuple[int, list[str]]]:
    """Each line's cells. Spreadsheets quote them, pad rows with empty ones, and add a header."""
    filled = ((number, line[:-1]) for number, line in enumerate(StringIO(text + "\n"), 1) if line.strip())
    lines = list(islice(filled, MAX_QUERIES + 2))
    _check_count(len(lines) - 1, path)  # one may be a header
    separator = "\t"
    if path.suffix.lower() == ".csv" and lines:
        separator = next((mark for mark in "\t;," if mark in _QUOTED.sub("", lines[0][1])), ",")
        # In a list that only has that suffix, a comma is part of a term.
        separator = separator if all(separator in _QUOTED.sub("", line) for _, line in lines) else "\t"
    rows = []
    for number, line in lines:
        cells = line.split(separator)
        if line.startswith('"') or f'{separator}"' in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line.rstrip(" ")], delimiter=separator, strict=True))
        if cells := [cell.strip() for cell in cells if cell.strip()]:
            rows.append((number, cells))
    has_header = path.suffix.lower() in (".csv", ".tsv") and rows and _HEADER.fullmatch(rows[0][1][-1])
    return rows[1:] if has_header else rows


def read_kwlist(path: Path) -> list[Query]:
    return _parse_kwlist(read_bytes(path, MAX_LIST_BYTES), path)


def _parse_kwlist(data: bytes, path: Path) -> list[Query]:
    _check_count(data.count(b"<kw "), path)
    queries: dict[str, Query] = {}
    for keyword in parse_xml(data, path, "kwlist").find("kw"):
        name = keyword.require("kwid")
        text = " ".join(word for element in keyword.find("kwtext") for word in element.text.split())
        if not text:
            raise keyword.error(f"{name} has no <kwtext>")
        if name in queries:
            raise keyword.error(f"{name} is listed twice")
        attributes = {
            key.text: value.text
            for attribute in keyword.find("attr")
            for key, value in zip(attribute.find("name"), attribute.find("value"), strict=False)
        }
        queries[name] = Query(name, text, attributes)
    if not queries:
        raise InputError(path, "there are no queries")
    return list(queries.values())


def format_kwlist(queries: Iterable[Query], language: str) -> str:
    lines = [
        f'<kwlist ecf_filename="ecf.xml" version="1" language={quoteattr(language)}'
        ' compareNormalize="lowercase" encoding="UTF-8">'
    ]
    for query in queries:
        attributes = "".join(
            f"<attr><name>{escape(name)}</name><value>{escape(value)}</value></attr>"
            for name, value in query.attributes.items()
        )
        details = f"<kwinfo>{attributes}</kwinfo>" if attributes else ""
        lines.append(f"  <kw kwid={quoteattr(query.id)}><kwtext>{escape(query.text)}</kwtext>{details}</kw>")
    return "\n".join([*lines, "</kwlist>\n"])
