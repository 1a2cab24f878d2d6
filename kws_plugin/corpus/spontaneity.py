"""EPAC's grades of spontaneity, from a side table: `recording start end grade`."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from kws_plugin.corpus.audio_sources import loose_name
from kws_plugin.corpus.segment import Segment
from kws_plugin.errors import InputError
from kws_plugin.files import parse_number, parse_span, read_lines

_FIRST_HIGH_GRADE = 5


def with_spontaneity(segments: list[Segment], table: Path) -> list[Segment]:
    """Gives each segment whose middle is graded the condition `medium` or `high`."""
    graded = defaultdict(list)
    for row, (number, line) in enumerate(read_lines(table, "#")):
        # With another separator, a comma is a French spreadsheet's decimal point.
        fields = re.split(r"[;\s]+" if re.search(r";|\t|[^,] ", line) else r",\s*", line)
        fields = [field.strip('"').replace(",", ".") for field in fields if field]
        if not fields or (row == 0 and not any(map(str.isdigit, "".join(fields[1:])))):
            continue
        if len(fields) != 4:
            raise InputError(table, "expected: recording start end grade", number)
        grade = parse_number(fields[3], "the grade", table, number)
        if not 1 <= grade <= 10:
            raise InputError(table, f"the grade should be from 1 to 10, not {fields[3]}", number)
        graded[loose_name(fields[0])].append((*parse_span(fields[1], fields[2], table, number), grade))
    if not graded.keys() & {loose_name(segment.recording) for segment in segments}:
        raise InputError(table, "no row names a recording of the transcripts")

    def label(segment: Segment) -> Segment:
        middle = (segment.start + (segment.end or segment.start)) / 2
        condition = "ungraded"
        for start, end, grade in graded[loose_name(segment.recording)]:
            if start <= middle < end:
                condition = "high" if grade >= _FIRST_HIGH_GRADE else "medium"
        return replace(segment, details=segment.details | {"condition": condition})

    return [label(segment) for segment in segments]
