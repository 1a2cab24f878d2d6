"""Lists of queries: one a line, or a NIST kwlist."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from kws_plugin.errors import InputError
from kws_plugin.files.encoding import decode_text
from kws_plugin.files.reading import MEGABYTE, is_xml, read_bytes
from kws_plugin.files.xml import escape, parse_xml, quoteattr
from kws_plugin.terms.learnt import LearntTerm, as_learnt
from kws_plugin.terms.list_marks import Row
from kws_plugin.terms.query_rows import at_most_the_limit, check_count, query_rows

MAX_LIST_BYTES = 30 * MEGABYTE


@dataclass(frozen=True)
class Query:
    id: str
    text: str  # as typed
    attributes: dict[str, str] = field(default_factory=dict, compare=False)
    threshold: float | None = None  # the least score of its hits, if its list gives one
    learnt: LearntTerm | None = field(default=None, compare=False)  # if it has spoken examples
    forms: bool = False  # each word is taken in all its inflections

    @property
    def term(self) -> LearntTerm:
        return as_learnt(self.learnt or self.text, self.forms)


def numbered(texts: Iterable[str], first: int = 1) -> list[Query]:
    return [Query(f"KW-{number:03d}", text) for number, text in enumerate(dict.fromkeys(texts), first)]


def read_queries(path: Path) -> list[Query]:
    data = read_bytes(path, MAX_LIST_BYTES)  # once, as it may be a pipe
    if path.suffix.lower() == ".xml" or is_xml(data):
        return _parse_kwlist(data, path)
    rows = at_most_the_limit(query_rows(decode_text(data, path), path), path)
    if not rows:
        raise InputError(path, "there are no queries")
    firsts: dict[str, Row] = {}
    for row in rows:
        for name in ("threshold", "forms"):
            if getattr(firsts.setdefault(row.term, row), name) != getattr(row, name):
                other = "another threshold" if name == "threshold" else "other forms"
                raise InputError(path, f"{row.term!r} is listed before with {other}", row.line)
    if not any(row.id for row in rows):
        return [
            replace(q, threshold=firsts[q.text].threshold, forms=firsts[q.text].forms)
            for q in numbered(firsts)
        ]
    queries: dict[str, Query] = {}
    for line, name, term, threshold, forms in rows:
        if not name:
            raise InputError(path, "other terms have an id, so this one needs one of its own", line)
        if (
            first := queries.setdefault(name, Query(name, term, threshold=threshold, forms=forms)).text
        ) != term:
            raise InputError(path, f"the id {name!r} is repeated: it is that of {first!r} too", line)
    return list(queries.values())


def read_kwlist(path: Path) -> list[Query]:
    return _parse_kwlist(read_bytes(path, MAX_LIST_BYTES), path)


def _parse_kwlist(data: bytes, path: Path) -> list[Query]:
    check_count(data.count(b"<kw "), path)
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
