"""The parameters by which hits and streams are filtered."""

import re
from dataclasses import asdict
from datetime import date, datetime, timedelta, timezone
from typing import Annotated, Literal

from fastapi import Depends, Query

from kws_plugin.errors import InputError
from kws_plugin.serve.clock import DAY, as_milliseconds
from kws_plugin.serve.names import split_field
from kws_plugin.serve.records import WayIn
from kws_plugin.serve.store.filters import HitFilter, StreamFilter

UtcOffset = Annotated[int, Query(gt=-1440, lt=1440, description="Minutes east of UTC, for dates and days.")]
Limit = Annotated[int, Query(ge=1, le=1000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]
_Score = Annotated[float | None, Query(ge=0, le=1)]
_LOST_PLUS = re.compile(r"(?<=:\d\d) (?=\d\d:?\d\d$)|(?<=\.\d{3}) ")  # in a URL, a bare + means a space


def stream_filter(
    stream_contains: Annotated[str | None, Query(max_length=1000, description="In any case.")] = None,
    source: WayIn | None = None,
    since: Annotated[str | None, Query(description="A date, or a time in ISO 8601.")] = None,
    until: Annotated[str | None, Query(description="Likewise. A date takes that whole day.")] = None,
    utc_offset: UtcOffset = 0,
    where: Annotated[list[str] | None, Query(max_length=8, description="NAME=VALUE, of a field.")] = None,
) -> StreamFilter:
    fields = [split_field(field, "where") for field in where or ()]
    return StreamFilter(stream_contains, source, *period(since, until, utc_offset), fields)


def hit_filter(
    of_streams: Annotated[StreamFilter, Depends(stream_filter)],
    query: Annotated[
        list[str] | None, Query(max_length=1000, description="Repeat it for any of several.")
    ] = None,
    query_contains: str | None = None,
    stream: str | None = None,
    stream_id: str | None = None,
    min_score: _Score = None,
    max_score: _Score = None,
    mark: Literal["right", "wrong", "none"] | None = None,
    kind: Literal["term", "rule"] | None = None,
) -> HitFilter:
    return HitFilter(
        **asdict(of_streams),
        queries=query or (),
        query_contains=query_contains,
        stream=stream,
        stream_id=stream_id,
        min_score=min_score,
        max_score=max_score,
        mark=mark,
        kind=kind,
    )


def period(since: str | None, until: str | None, utc_offset: int = 0) -> tuple[int | None, int | None]:
    """Its first and last millisecond."""
    return _moment(since, "since", utc_offset, 0), _moment(until, "until", utc_offset, DAY - 1)


def _moment(text: str | None, name: str, utc_offset: int, into_day: int) -> int | None:
    if not text:
        return None
    try:
        moment = datetime.fromisoformat(_LOST_PLUS.sub("+", text.strip()))
        zone = moment.tzinfo or timezone(timedelta(minutes=utc_offset))
        return as_milliseconds(moment.replace(tzinfo=zone)) + into_day * _is_date(text.strip())
    except (ValueError, OverflowError):
        raise InputError(name, f"expected 2026-03-01 or 2026-03-01T09:30:00Z, not {text[:50]!r}") from None


def _is_date(text: str) -> bool:
    try:
        return bool(date.fromisoformat(text))
    except ValueError:
        return False
