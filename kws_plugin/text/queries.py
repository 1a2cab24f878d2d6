"""Lists of queries: one a line, or a NIST kwlist."""

import csv
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from kws_plugin.errors import InputError
from kws_plugin.files import read_text
from kws_plugin.xmlfile import read_xml

MAX_QUERIES = 100_000
_ID, _QUOTED = re.compile(r"\S*\d+"), re.compile(r'"[^"]*"')
_HEADER = re.compile(r"query|queries|terms?|keywords?|kwtext", re.IGNORECASE)


@dataclass(frozen=True)
class Query:
    id: str
    text: str  # as typed
    attributes: dict[str, str] = field(default_factory=dict, compare=False)


def numbered(texts: Iterable[str], first: int = 1) -> list[Query]:
    return [Query(f"KW-{number:03d}", text) for number, text in enumerate(dict.fromkeys(texts), first)]


def read_queries(path: Path) -> list[Query]:
    text = read_text(path)  # once, as it may be a pipe
    if path.suffix.lower() == ".xml" or text.lstrip().startswith(("<?xml", "<kwlist", "<!")):
        return read_kwlist(path)
    rows = _rows(text, path)
    if len(rows) > MAX_QUERIES:
        raise InputError(path, f"it has more than the limit of {MAX_QUERIES} queries")
    if not rows:
        raise InputError(path, "there are no queries")
    if all(len(cells) == 1 for _, cells in rows):
        return numbered(cells[0] for _, cells in rows)
    ids = {cells[0] for _, cells in rows if len(cells) == 2 and _ID.fullmatch(cells[0])}
    if len(ids) < len(rows):
        line = next(number for number, cells in rows if len(cells) > 1)
        raise InputError(path, "there are several columns: keep one, or an id and a term on every line", line)
    return [Query(*cells) for _, cells in rows]


def _rows(text: str, path: Path) -> list[tuple[int, list[str]]]:
    """Each line's cells. Spreadsheets quote them, pad rows with empty ones, and add a header."""
    lines = [
        (number, line) for number, line in enumerate(text.split("\n", 2 * MAX_QUERIES), 1) if line.strip()
    ]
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
                cells = next(csv.reader([line], delimiter=separator, strict=True))
        if cells := [cell.strip() for cell in cells if cell.strip()]:
            rows.append((number, cells))
    has_header = path.suffix.lower() in (".csv", ".tsv") and rows and _HEADER.fullmatch(rows[0][1][-1])
    return rows[1:] if has_header else rows


def read_kwlist(path: Path) -> list[Query]:
    queries: dict[str, Query] = {}
    for keyword in read_xml(path, "kwlist").find("kw"):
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
