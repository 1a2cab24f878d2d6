"""A recording's date: from a table of metadata, or else from its file's name, its tags or its time."""

import json
import os
import re
from contextlib import suppress
from datetime import datetime
from typing import Literal, NamedTuple, cast

from kws_plugin.archive.metadata.dates import at_time, date_in_name, parse_date
from kws_plugin.archive.store.details import Details

DateSource = Literal["metadata", "name", "tags", "time", ""]
_DATED_FOLDER = re.compile(r"[/\\](\d{4})[-/\\_]?(\d\d)[-/\\_]?(\d\d)(?=[/\\])")  # as in 2025/03/01/
_DATE_TAGS = ("date_recorded", "date", "creation_time", "tdrc")
_FIRST_TAGGED_YEAR = 1971  # a device with no clock writes 1904 or 1970


class RecordingDetails(NamedTuple):
    """What is known of a recording besides its sound.

    Attributes:
        date: when it was made, with no time zone; None if nothing says.
        date_source: where that came from: `metadata`, or the file's `name`, `tags` or `time`.
        fields: the other cells of its row in a table of metadata, by their headings.
    """

    date: datetime | None
    date_source: DateSource
    fields: dict[str, str]


def recording_details(path: str, stored: Details) -> RecordingDetails:
    fields = json.loads(stored.fields)
    if stored.listed_date:
        return RecordingDetails(datetime.fromisoformat(stored.listed_date), "metadata", fields)
    folder, name = os.path.split(path)
    days = _DATED_FOLDER.findall(folder + "/")
    if date := date_in_name(name) or (days and date_in_name("-".join(days[-1]))):
        return RecordingDetails(date, "name", fields)
    if stored.date:
        return RecordingDetails(datetime.fromisoformat(stored.date), cast(DateSource, stored.source), fields)
    return RecordingDetails(None, "", fields)


def tagged_date(path: str) -> str:
    """In ISO 8601; empty if the file's tags name no day."""
    import av

    tags: dict[str, str] = {}
    options = {"protocol_whitelist": "none"}  # a playlist may name other files or hosts
    with (
        suppress(av.FFmpegError, OSError),
        open(path, "rb") as stream,
        av.open(stream, "r", options=options, metadata_errors="replace") as container,
    ):
        own = [track.metadata for track in container.streams.audio[:1]]  # where Ogg keeps them
        tags = {name.lower(): text for some in (*own, container.metadata) for name, text in some.items()}
    for text in filter(None, map(tags.get, _DATE_TAGS)):
        with suppress(ValueError, OverflowError, OSError):
            date = parse_date(text)
            if text.endswith("Z"):
                date = datetime.fromisoformat(text).astimezone().replace(tzinfo=None, microsecond=0)
            with suppress(ValueError):  # a broadcast WAV has the time of day apart
                date = at_time(date, tags.get("creation_time", ""))
            if date.year >= _FIRST_TAGGED_YEAR:
                return date.isoformat()
    return ""
