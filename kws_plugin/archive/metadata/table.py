"""A table of metadata: a row for each recording, with its name, its date and any other fields."""

import logging
import os
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path

from kws_plugin.archive.metadata.dates import AmbiguousDateError, DateOrder, at_time, date_order, parse_date
from kws_plugin.archive.metadata.names import RecordingNames
from kws_plugin.archive.metadata.selection import folded
from kws_plugin.archive.store.details import Listed
from kws_plugin.errors import InputError
from kws_plugin.files.reading import MEGABYTE, read_text
from kws_plugin.files.tables import Row, table_rows
from kws_plugin.text.normalise import without_accents

MAX_TABLE_BYTES, MAX_FIELDS = 100 * MEGABYTE, 200
_TITLE_ROWS = 12  # at most, above the headings
_SAMPLED_ROWS = 50
_FILE_HEADING = re.compile(r".*\b(file|filename|path|recording|audio|wav|fichier|chemin|enregistrement)\b.*")
_DATE_HEADING = re.compile(r"date|date ?(and |et )?(time|heure)")
_LIKELY_DATE_HEADINGS = (  # the likeliest first; each counts only if its column has dates
    re.compile(r".*\b(call|recording|recorded|start|started|appel|enregistrement|debut|timestamp)\b.*"),
    re.compile(r"(?!.*\b(birth|dob|naissance|due|end|fin|expiry)\b).*"),
)
_NUMERIC_DATE_HEADING = re.compile(r".*\b(date|datetime|timestamp|epoch|day|jour)\b.*")
_TIME_HEADING = re.compile(r"((call|start) )?(time|heure)( de debut)?")
_NO_VALUE = re.compile(r"[-–—?]*|#?n/?a|null|none|nan|nat|unknown|inconnue?", re.IGNORECASE)
log = logging.getLogger(__name__)


class MetadataTable:
    """Reading it finds most faults, before any audio is analysed."""

    def __init__(self, path: Path, order: DateOrder | None = None) -> None:
        rows = list(table_rows(read_text(path, MAX_TABLE_BYTES), path))
        rows = [row for row in rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
        if len(rows) < 2:
            raise InputError(
                path, "expected a row of headings such as file,date,agent, then one for each recording"
            )
        self.path, top = path, _heading_row(rows)
        self._heading_line, headings = rows[top]
        self._headings = [" ".join(heading.split()) for heading in headings]
        self._check_headings()
        self._rows = [self._padded(row) for row in rows[top + 1 :] if row[1] != headings]
        self._date_column, self._time_column = self._date_columns()
        self._order = order or self._proven_order()
        # A row of totals or a note has no date, and is at fault only if it names a recording.
        self._dates = {line: self._date(line, cells) for line, cells in self._rows}
        errors = [date for date in self._dates.values() if isinstance(date, InputError)]
        if len(errors) > 2 or len(errors) == len(self._rows) > 0:
            raise errors[0]

    def listed(self, paths: Iterable[str]) -> dict[str, Listed]:
        """What it says of each of these recordings that it names."""
        names = RecordingNames(paths, self.path.resolve().parent)
        column, listed, unknown = self._file_column(names), dict[str, Listed](), []
        lines: dict[str, int] = {}
        others = {column, self._date_column, self._time_column}
        for line, cells in self._rows:
            if not (found := names.find(cells[column])):
                unknown.append((line, cells[column]))
                continue
            if len({os.path.dirname(path) for path in found}) > 1:
                cause = f"{cells[column]!r} could be {found[0]} or {found[1]}: give its folder too"
                raise InputError(self.path, cause, line)
            if isinstance(date := self._dates[line], InputError):
                raise date
            fields = {name: cells[n] for n, name in enumerate(self._headings) if name and n not in others}
            for path in found:
                if listed.setdefault(path, Listed(date, fields)) != (date, fields):
                    raise InputError(
                        self.path, f"line {lines[path]} says otherwise of {cells[column]!r}", line
                    )
                lines.setdefault(path, line)
        if unknown:
            cause = "%s: %d of its rows name no recording of the index, such as line %d (%r)"
            log.warning(cause, self.path, len(unknown), *unknown[0])
        return listed

    def _check_headings(self) -> None:
        names = [folded(heading) for heading in self._headings if heading]
        if len(names) > MAX_FIELDS:
            raise InputError(self.path, f"it is over the limit of {MAX_FIELDS} columns", self._heading_line)
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(self.path, f"two columns are headed {twice[0]!r}", self._heading_line)

    def _padded(self, row: Row) -> Row:
        line, cells = row
        if any(cells[len(self._headings) :]):
            raise InputError(
                self.path, "there are more cells than headings: quote any that has the separator", line
            )
        return line, [_unguarded(" ".join(cell.split())) for cell in cells] + [""] * (
            len(self._headings) - len(cells)
        )

    def _date_columns(self) -> tuple[int | None, int | None]:
        """That of the date, and that of the time of day if it is apart."""
        words = list(map(_words, self._headings))
        named = [n for n, own in enumerate(words) if _DATE_HEADING.fullmatch(own)]
        likely = (
            n
            for pattern in _LIKELY_DATE_HEADINGS
            for n, own in enumerate(words)
            if pattern.fullmatch(own) and self._has_dates(n, bool(_NUMERIC_DATE_HEADING.fullmatch(own)))
        )
        column = named[0] if named else next(likely, None)
        times = (n for n, own in enumerate(words) if _TIME_HEADING.fullmatch(own) and n != column)
        return column, None if column is None else next(filter(self._has_times, times), None)

    def _has_dates(self, column: int, may_be_numbers: bool) -> bool:
        """Whether most of its first values are. A bare number is more likely an id."""

        def is_date(text: str) -> bool:
            try:
                return bool(parse_date(text)) and (may_be_numbers or not re.fullmatch(r"\d+([.,]\d+)?", text))
            except ValueError as error:
                return isinstance(error, AmbiguousDateError)

        values = (cells[column] for _, cells in self._rows if not _NO_VALUE.fullmatch(cells[column]))
        answers = list(map(is_date, islice(values, _SAMPLED_ROWS)))
        return any(answers) and 2 * sum(answers) >= len(answers)

    def _has_times(self, column: int) -> bool:
        try:
            return bool([at_time(datetime.min, cells[column]) for _, cells in self._rows if cells[column]])
        except ValueError:
            return False

    def _proven_order(self) -> DateOrder | None:
        if (column := self._date_column) is None:
            return None
        proofs = {order: row for row in reversed(self._rows) if (order := date_order(row[1][column]))}
        if len(proofs) > 1:
            (line, cells), (other_line, others) = sorted(proofs.values(), reverse=True)
            both = f"{cells[column]!r} and line {other_line}'s {others[column]!r}"
            cause = f"{both} have day and month in different orders"
            raise InputError(self.path, cause, line)
        return next(iter(proofs), None)

    def _date(self, line: int, cells: Sequence[str]) -> datetime | InputError | None:
        if self._date_column is None or _NO_VALUE.fullmatch(text := cells[self._date_column]):
            return None
        try:
            date = parse_date(text, self._order)
        except AmbiguousDateError:
            cause = f"the day and month of {text!r} could be either way round: give --date-order dmy or mdy"
            return InputError(self.path, cause, line)
        except ValueError:
            return InputError(
                self.path, f"{text!r} is no date: write it as 2025-03-31 or 2025-03-31 14:05", line
            )
        clock = "" if self._time_column is None else cells[self._time_column]
        return at_time(date, clock) if clock else date

    def _file_column(self, names: RecordingNames) -> int:
        """That which names most recordings."""

        def merit(column: int) -> tuple[int, bool]:
            named = sum(bool(names.find(cell)) for cell in {cells[column] for _, cells in self._rows})
            return named, bool(_FILE_HEADING.fullmatch(_words(self._headings[column])))

        merits = list(map(merit, range(len(self._headings))))
        if names.find(self._headings[column := merits.index(max(merits))]):
            raise InputError(
                self.path, "the first row should be headings, such as file,date,agent", self._heading_line
            )
        if not merits[column][0]:
            raise InputError(self.path, f"no column names a recording of the index, such as {names.example}")
        return column


def _words(heading: str) -> str:
    return " ".join(
        re.findall(r"[a-z]+", without_accents(re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*\)", " ", heading)).lower())
    )


def _unguarded(cell: str) -> str:
    """Without what keeps a spreadsheet from reading it as a number or a formula."""
    return re.sub(r"""^="(.*)"$|^'(?=[-+=@\d])""", r"\1", cell)


def _heading_row(rows: Sequence[Row]) -> int:
    """The first that is nearly full and has a heading for files; or else the first that is full."""
    counts = [sum(map(bool, cells)) for _, cells in rows[: 2 * _TITLE_ROWS]]
    for number, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        names = (
            _words(cell) for cell in cells if not re.search(r"[\d./\\:]", cell) and len(cell.split()) < 4
        )
        if counts[number] >= max(max(counts) - 1, 2) and any(map(_FILE_HEADING.fullmatch, names)):
            return number
    return counts.index(max(counts))
