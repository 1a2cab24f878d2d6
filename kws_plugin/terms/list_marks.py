"""What a plain list has besides its terms: comments, numbering, commas, and other spotters' marks."""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from kws_plugin.errors import InputError

log = logging.getLogger(__name__)
QUOTED = re.compile(r'"[^"]*"|“[^”]*”')
_KEPT_WHOLE = re.compile(rf"{QUOTED.pattern}|[(\[][^,;]*\|[^,;]*[)\]]|\\.")  # and a pattern's alternatives
BULLET = re.compile(r"[-–—*+•·◦▪](?:\s+\[[ xX]\])?(?:\s+|$)|[•·◦▪]")
NUMBERING = re.compile(  # but not "(800) 555-0199" or "10 - 20"
    r"(?!\(\d{3}\) ?\d)(?:\(?\d{1,6}\)|\d{1,6}(?:[.:]| [-–](?! \d))|\(?[a-z]\))(?:\s+|$)"
    r"|\d{1,6}[.)](?=[^\W\d])"
)
_COUNTED = re.compile(r"([^\s\d\"“]{0,20})([0-9]{1,6}|[a-z](?=\.))\.? +(\S.*)")
_KALDI_ID = re.compile(r"((?i:kw)[\w.-]{0,40}?|[A-Za-z][\w.-]{0,40}?[-_.](?=0\d\d))\d+ +\S")
_DECIMAL = r"[-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,4})?"
# PocketSphinx's threshold, and a boost as in "term:2".
_LAST_NUMBER = re.compile(rf"/ ?{_DECIMAL} ?/$|(?<=[^\W\d]):{_DECIMAL}$")
_SHERPA_NUMBER = re.compile(rf":{_DECIMAL}|#(?:0?\.\d+|0|1\.0+)")
_PHONES = re.compile(r"(?:[A-Z]{1,2} )*[A-Z]{2}[012](?: [A-Z]{1,2}[012]?)+")
# Not the comma of "1,000", "3,5", "July 13, 1863" or "King, Jr.".
_SEPARATOR = re.compile(
    r"(?!(?<=\d),\d|(?<=\d), \d{4}\b|(?<=\d(?:st|nd|rd|th)), \d{4}\b|, (?:Jr|Sr|Inc|Ltd)\b)[,;|]"
)


class Row(NamedTuple):
    line: int
    id: str  # may be empty
    term: str
    threshold: float | None = None
    forms: bool = False


def is_comment(line: str) -> bool:
    """Not a hashtag, nor "#1": those are terms."""
    return bool(re.match(r"#(?:[\s#]|$)|//|;;", line))


def unquoted(term: str) -> str:
    return term[1:-1] if QUOTED.fullmatch(term) else term


def without_marks(rows: list[Row], path: Path, may_have_commas: bool) -> Iterator[Row]:
    """A term in double quotes is taken as it is. Where a line could mean two things, a warning says which."""
    if rows and not any(row.id for row in rows):
        rows = _without_numbering(_with_kaldi_ids(rows), path)
    rows = _without_settings(rows, path)
    for row in _split(rows, path) if may_have_commas else rows:
        yield row._replace(term=unquoted(row.term))


def _warn(path: Path, rows: Sequence[Row], cause: str) -> None:
    if rows:
        others = f" (and {len(rows) - 1} more)" if rows[1:] else ""
        log.warning("%s", InputError(path, cause, f"line {rows[0].line}{others}"))


def _with_kaldi_ids(rows: list[Row]) -> list[Row]:
    """Kaldi's scripts put a space after the id as often as a tab."""
    if not (first := _KALDI_ID.match(rows[0].term)):
        return rows
    with_id = re.compile(rf"({re.escape(first[1])}[\w.-]*\d) +(.+)")
    return [Row(r.line, m[1], m[2]) if (m := with_id.fullmatch(r.term)) else r for r in rows]


def _without_numbering(rows: list[Row], path: Path) -> list[Row]:
    marks = [(row, mark) for row in rows if (mark := BULLET.match(row.term) or NUMBERING.match(row.term))]
    rests = {row: row.term[mark.end() :] for row, mark in marks}
    if any(rests.values()):  # "911." alone is a term; in a numbered list, it is an empty item
        if 2 * len(rests) < len(rows):
            _warn(path, list(rests), f"{marks[0][1][0].strip()!r} is dropped; to keep it, quote the term")
        return [row._replace(term=term) for row in rows if (term := rests.get(row, row.term))]
    parts = [match for row in rows if (match := _COUNTED.fullmatch(row.term))]
    counts = [int(part[2]) if part[2].isdigit() else ord(part[2]) - ord("a") + 1 for part in parts]
    if len(rows) < 2 or counts not in (list(range(len(rows))), list(range(1, len(rows) + 1))):
        return rows
    if parts[0][1] not in ("", "#"):
        start = parts[0][1] + parts[0][2]
        _warn(path, rows, f"{start!r} is read as part of the term; if it is an id, put a tab after it")
        return rows
    _warn(path, rows, "the lines count up, so their numbers are dropped; to keep them, quote the terms")
    return [row._replace(term=part[3]) for row, part in zip(rows, parts, strict=True)]


def _without_settings(rows: list[Row], path: Path) -> list[Row]:
    cleaned, with_numbers = [], []
    for row in rows:
        term, had_number = _LAST_NUMBER.subn("", row.term)
        words, marks = term.split(), []
        while len(words) > 1 and words[-1][0] in ":#@":
            marks.append(words.pop())
        name = next((mark[1:].replace("_", " ") for mark in marks if mark[0] == "@"), "")
        text, has_settings = " ".join(words), any(map(_SHERPA_NUMBER.fullmatch, marks))
        if "▁" in text:  # sherpa-onnx's subwords
            term = "".join(words).replace("▁", " ")
        elif _PHONES.fullmatch(text):
            if not name:
                raise InputError(path, "these are phones: give the words, and use --pronounce", row.line)
            term = name
        elif has_settings or name.casefold().split() == text.casefold().split():
            term = text
        with_numbers += [row] * bool(had_number or has_settings)
        cleaned.append(row._replace(term=term.strip() or row.term))
    cause = "another spotter's boost or threshold is ignored, as its scale differs; use a `threshold` column"
    _warn(path, with_numbers, cause)
    return cleaned


def _items(term: str) -> list[str]:
    hidden = _KEPT_WHOLE.sub(lambda quoted: "_" * len(quoted[0]), term)
    cuts = [-1, *(separator.start() for separator in _SEPARATOR.finditer(hidden)), len(term)]
    return [item for start, end in pairwise(cuts) if (item := term[start + 1 : end].strip())]


def _split(rows: list[Row], path: Path) -> Iterator[Row]:
    """Commas part terms if most lines have them, and the list is one line or some line has several."""
    items = [[row.term] if row.id else _items(row.term) or [row.term] for row in rows]
    several = [row for row, own in zip(rows, items, strict=True) if own[1:]]
    is_list = 2 * len(several) >= len(rows) and (len(rows) == 1 or any(own[2:] for own in items))
    if is_list:
        _warn(path, several, "this is read as several terms; if it is one, put it in double quotes")
    else:
        _warn(path, several, "this is read as one term; if it is several, give each a line")
    for row, own in zip(rows, items, strict=True):
        yield from (row._replace(term=term) for term in (own if is_list or not own[1:] else [row.term]))
