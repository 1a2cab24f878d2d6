"""EPAC's grades of spontaneity, from a side table: `recording start end grade`."""

import csv
import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from kws_plugin.corpus.audio_sources import loose_name
from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.segment import Segment
from kws_plugin.errors import InputError
from kws_plugin.files.reading import parse_number, parse_span, read_lines

_FIRST_HIGH_GRADE = 5
_OVERLAPPING_ROWS = 50  # far more than people speak at once
_COLUMNS = ("recording", "start", "end", "grade")
_NUMBER = re.compile(r"[\d.,]+")


def with_spontaneity(segments: list[Segment], table: Path) -> list[Segment]:
    """Gives each segment whose middle is graded the condition `medium` or `high`."""
    graded = defaultdict(list)
    with Flaws() as flaws:
        for number, fields in _rows(table, flaws):
            with flaws.place():
                grade = parse_number(fields[3], "the grade", table, number)
                if not 1 <= grade <= 10:
                    raise InputError(table, f"the grade should be from 1 to 10, not {fields[3]}", number)
                graded[loose_name(fields[0])].append(
                    (*parse_span(fields[1], fields[2], table, number), grade)
                )
    if not graded.keys() & {loose_name(segment.recording) for segment in segments}:
        raise InputError(table, "no row names a recording of the transcripts")

    for rows in graded.values():
        rows.sort()

    def label(segment: Segment) -> Segment:
        middle = (segment.start + (segment.end or segment.start)) / 2
        rows, condition = graded[loose_name(segment.recording)], "ungraded"
        started = bisect(rows, middle, key=lambda row: row[0])
        for _, end, grade in rows[max(0, started - _OVERLAPPING_ROWS) : started]:
            if middle < end:
                condition = "high" if grade >= _FIRST_HIGH_GRADE else "medium"
        return replace(segment, details=segment.details | {"condition": condition})

    return [label(segment) for segment in segments]


def _rows(table: Path, flaws: Flaws) -> Iterator[tuple[int, list[str]]]:
    """The four fields of each row: by their names if a header has them, and otherwise the first four."""
    columns, in_header = [0, 1, 2, 3], True
    for number, line in read_lines(table, "#"):
        separator = next((mark for mark in "\t;" if mark in line), "," if line.count(",") >= 3 else " ")
        try:
            fields = [*map(str.strip, next(csv.reader([line], delimiter=separator, skipinitialspace=True)))]
        except csv.Error as error:
            raise InputError(table, str(error), number) from error
        in_header = in_header and not any(_NUMBER.fullmatch(field) for field in fields[1:])
        names = [field.lower() for field in fields]
        if in_header and set(_COLUMNS) <= set(names):
            columns = [names.index(name) for name in _COLUMNS]
        if in_header or not any(fields):
            continue
        if len(fields) <= max(columns) or (separator == " " and len(fields) > 4):
            flaws.leave_out(InputError(table, f"expected: {' '.join(_COLUMNS)}", number))
            continue
        recording, *values = (fields[column] for column in columns)
        yield number, [recording, *(value.replace(",", ".") for value in values)]  # a French decimal comma
