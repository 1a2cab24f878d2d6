"""From bytes to text, whatever the editor saved."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from kws_plugin.errors import InputError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_END = re.compile(r"\r\n?")
_OTHER_CODE_PAGE = re.compile(
    rb"[a-z][\x81-\x83\x87-\x8a\x8d-\x90\x9d]"  # Mac's and DOS's accents, where Windows has signs
    rb"|[\xa1-\xaa\xac-\xba\xbc-\xff]{4}"  # a word in another script
    rb"|\xc3[\xa1-\xbf]"  # UTF-8 beside a stray byte
)
_SPREADSHEET_OR_DOCUMENT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF-")


def decode_text(data: bytes, source: Path, declared: str | None = None) -> str:
    """Text with `\\n` line ends, by its byte-order mark, its declared encoding, or UTF-8 then Latin-1."""
    if data.startswith(_SPREADSHEET_OR_DOCUMENT):
        raise InputError(source, "this is a spreadsheet, a document or a zip file: save it as plain text")
    if encoding := _marked_encoding(data):
        text = _decoded(data, encoding, source)
    else:
        try:
            text = data.decode()  # valid UTF-8 is no accident, so it wins over a stale declaration
        except UnicodeDecodeError:
            text = _legacy_text(data, declared, source)
    text = _LINE_END.sub("\n", text.replace("\ufeff", "")).removesuffix("\x1a")
    if "\0" in text:
        raise InputError(source, "this is not a text file", text.count("\n", 0, text.index("\0")) + 1)
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[0::2].count(0) > len(head) // 4 else None


def _decoded(data: bytes, encoding: str, source: Path) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(source, f"not valid {encoding}", data.count(b"\n", 0, error.start) + 1) from error


def _legacy_text(data: bytes, declared: str | None, source: Path) -> str:
    try:
        if declared and codecs.lookup(declared).name not in ("iso8859-1", "cp1252", "utf-8", "ascii"):
            return _decoded(data, declared, source).encode().decode()  # some codecs give lone surrogates
    except (LookupError, ValueError) as error:
        raise InputError(source, f"unknown encoding {declared!r}", 1) from error
    # Line by line, as files that were pasted together mix the two.
    return "\n".join(_legacy_line(line, source, number) for number, line in enumerate(data.splitlines(), 1))


def _legacy_line(line: bytes, source: Path, number: int) -> str:
    with suppress(UnicodeDecodeError):
        return line.decode()
    if not _OTHER_CODE_PAGE.search(line):
        with suppress(UnicodeDecodeError):
            return line.decode("cp1252")  # what editors write when they say Latin-1
    raise InputError(source, "this is neither UTF-8 nor Latin-1: save the file as UTF-8", number)
