"""NIST's segment time marks: `file channel speaker start end [<labels>] text`."""

import re
from pathlib import Path

from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.markup import without_nist_marks
from kws_plugin.corpus.segment import Segment
from kws_plugin.errors import InputError
from kws_plugin.files.reading import parse_span, read_lines

_LABELS = re.compile(r"<([^<>\s,]*,[^<>]*|[oO]?)>")
_IGNORED = "ignore_time_segment_in_scoring"
_GENDERS = ("male", "female")


def read_stm(path: Path) -> list[Segment]:
    """The first label that is neither `o` nor a gender becomes the segment's condition."""
    segments, lines = list[Segment](), list(read_lines(path, ";;"))
    if not lines:
        raise InputError(path, "there are no segments")
    with Flaws() as flaws:
        for number, line in lines:
            with flaws.place():
                segments += filter(None, [_segment(line, path, number)])
    return segments


def _segment(line: str, path: Path, number: int) -> Segment | None:
    fields = line.split(maxsplit=5)
    if len(fields) < 5:
        raise InputError(path, "expected: file channel speaker start end [<labels>] text", number)
    recording, channel, speaker = fields[:3]
    start, end = parse_span(fields[3], fields[4], path, number)
    text, labels = "".join(fields[5:]), []
    if match := _LABELS.match(text):
        text, labels = text[match.end() :], [label.strip().lower() for label in match[1].split(",")]
    if _IGNORED in text.lower() or (start == end and not text.strip()):
        return None
    if start == end:
        raise InputError(path, "the segment has no duration", number)
    conditions = [label for label in labels if label not in ("", "o", "unknown", *_GENDERS)]
    return Segment(
        recording,
        start,
        end,
        without_nist_marks(text),
        speaker,
        path,
        number,
        parse_channel(channel, path, number),
        next((label for label in labels if label in _GENDERS), None),
        details={"condition": conditions[0]} if conditions else {},
    )


def parse_channel(name: str, source: Path, line: int) -> int:
    """NIST's 1, 2 or A, B, counted from 0."""
    if name.upper() in ("A", "B"):
        return "AB".index(name.upper())
    if not re.fullmatch("[0-9]{1,3}", name):
        raise InputError(source, f"the channel should be a number, A or B, not {name!r}", line)
    return max(int(name) - 1, 0)
