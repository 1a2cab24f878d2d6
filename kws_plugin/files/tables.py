"""The rows of a table, as spreadsheets save it."""

import csv
import re
from collections.abc import Iterator
from io import StringIO
from itertools import islice
from pathlib import Path

from kws_plugin.errors import InputError

Row = tuple[int, list[str]]  # the line that it starts on, and its cells
_SEPARATORS = "\t;,|"
_SAMPLED_ROWS = 200
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


def table_rows(text: str, path: Path) -> Iterator[Row]:
    """Without the empty ones, and with the separator that most rows agree on. Cells are stripped."""
    if stated := _STATED_SEPARATOR.match(text):
        return _rows("\n" + text[stated.end() :], stated[1], path)
    return _rows(text, max(_SEPARATORS, key=lambda separator: _agreement(text, separator, path)), path)


def _agreement(text: str, separator: str, path: Path) -> tuple[int, int]:
    """How many rows have the commonest number of cells over one, and that number."""
    widths = []
    try:
        for _, cells in islice(_rows(text[:1_000_000], separator, path), _SAMPLED_ROWS):
            widths.append(len(cells))
    except InputError:  # its quotes may not fit this separator
        pass
    return max(((widths.count(width), width) for width in set(widths) - {1}), default=(0, 0))


def _rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    padded = re.compile(rf'" +(?={re.escape(separator)}|$)')  # after a closing quote
    lines = (padded.sub('"', line) for line in StringIO(text))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(path, f"a cell is too long or badly quoted ({error})", line) from error
