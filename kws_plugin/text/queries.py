"""Lists of queries: one a line, or a NIST kwlist."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from kws_plugin.errors import InputError
from kws_plugin.files import read_lines, read_text
from kws_plugin.xmlfile import read_xml


@dataclass(frozen=True)
class Query:
    id: str
    text: str  # as typed
    attributes: dict[str, str] = field(default_factory=dict, compare=False)


def numbered(texts: Iterable[str], first: int = 1) -> list[Query]:
    return [Query(f"KW-{number:03d}", text) for number, text in enumerate(dict.fromkeys(texts), first)]


def read_queries(path: Path) -> list[Query]:
    if path.suffix.lower() == ".xml" or (
        path.is_file() and read_text(path).lstrip().startswith(("<?xml", "<kwlist"))
    ):
        return read_kwlist(path)
    queries = numbered(line for _, line in read_lines(path))
    if not queries:
        raise InputError(path, "there are no queries")
    return queries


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
