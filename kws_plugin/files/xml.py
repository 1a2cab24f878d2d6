"""XML with line numbers, in any encoding, with no entity expanded and nothing external loaded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat
from xml.sax import saxutils

from kws_plugin.errors import InputError
from kws_plugin.files.encoding import decode_text
from kws_plugin.files.reading import parse_number, read_bytes

MAX_DEPTH = 64
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,200}encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    source: Path
    line: int
    content: list["Element | str"] = field(default_factory=list)

    def find(self, tag: str) -> Iterator["Element"]:
        """Descendants with this tag, in document order."""
        for child in self.content:
            if isinstance(child, Element):
                if child.tag == tag:
                    yield child
                yield from child.find(tag)

    @property
    def text(self) -> str:
        return "".join(part for part in self.content if isinstance(part, str)).strip()

    def error(self, cause: str) -> InputError:
        return InputError(self.source, cause, self.line)

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default).strip()

    def require(self, name: str) -> str:
        if not self.get(name):
            raise self.error(f"<{self.tag}> has no {name} attribute")
        return self.get(name)

    def number(self, name: str) -> float:
        return parse_number(self.require(name), f"{name} of <{self.tag}>", self.source, self.line)


def read_xml(path: Path, root_tag: str) -> Element:
    return parse_xml(read_bytes(path), path, root_tag)


def parse_xml(data: bytes, path: Path, root_tag: str) -> Element:
    declared = _DECLARED_ENCODING.match(data)
    text = decode_text(data, path, declared[1].decode() if declared else None)
    if not text.strip():
        raise InputError(path, "the file is empty")
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.specified_attributes = True  # a declared default would be copied into every element
    open_elements = [Element("", {}, path, 0)]

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, path, parser.CurrentLineNumber)
        if len(open_elements) > MAX_DEPTH:
            raise element.error(f"elements are nested more than {MAX_DEPTH} deep")
        open_elements[-1].content.append(element)
        open_elements.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(path, f"the entity {name!r} is not supported", parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda part: open_elements[-1].content.append(part)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        # The text is decoded, so its declaration no longer holds; its line ends keep the numbering.
        parser.Parse(_DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text), True)
    except expat.ExpatError as error:
        raise InputError(path, f"malformed XML ({expat.ErrorString(error.code)})", error.lineno) from error
    root = next(part for part in open_elements[0].content if isinstance(part, Element))
    if root.tag != root_tag:
        raise root.error(f"expected <{root_tag}>, found <{root.tag}>")
    return root


def escape(text: str) -> str:
    return saxutils.escape(_NOT_IN_XML.sub("\ufffd", text))


def quoteattr(text: str) -> str:
    return saxutils.quoteattr(_NOT_IN_XML.sub("\ufffd", text))
