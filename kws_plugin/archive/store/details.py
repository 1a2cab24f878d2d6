"""What an index keeps of when a recording was made, and of its fields."""

import json
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

from kws_plugin.archive.store.checksums import Tables


class Details(NamedTuple):
    """A row of `details`, after the recording's id. Dates are in ISO 8601, or empty."""

    date: str = ""  # the file's own, when it was indexed
    source: str = ""  # of that: tags or time
    listed_date: str = ""  # from a table of metadata
    fields: str = "{}"  # likewise, as JSON


class Listed(NamedTuple):
    """What a table of metadata says of one recording. An empty field is taken away."""

    date: datetime | None
    fields: Mapping[str, str]


def file_time(modified: int) -> str:
    """From nanoseconds, as local time. Empty if that is no date."""
    try:
        return datetime.fromtimestamp(modified // 10**9).isoformat() if modified > 0 else ""
    except (OverflowError, OSError, ValueError):
        return ""


def with_listed(details: Details, listed: Listed) -> Details:
    """A field keeps the name that it was last given, whatever the case."""
    given = {name.casefold() for name in listed.fields}
    fields = {name: text for name, text in json.loads(details.fields).items() if name.casefold() not in given}
    fields |= {name: text for name, text in listed.fields.items() if text}
    date = listed.date.isoformat() if listed.date else details.listed_date
    return details._replace(listed_date=date, fields=json.dumps(fields, ensure_ascii=False))


def first_details(recordings: Iterable[tuple]) -> list[tuple]:
    """For rows of `recordings` of which only the files' times are known."""
    return [(number, *Details(file_time(modified), "time")) for number, _, _, modified, _ in recordings]


def read_details(tables: Tables) -> dict[int, Details]:
    """By the recording's id."""
    rows = tables.read("details") if tables.is_checked else first_details(tables.read("recordings"))
    return {row[0]: Details(*row[1:]) for row in rows}
