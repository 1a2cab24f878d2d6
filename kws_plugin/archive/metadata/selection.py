"""Choosing recordings by their dates and fields."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time, timedelta

from kws_plugin.archive.metadata.dates import AmbiguousDateError, parse_date
from kws_plugin.archive.metadata.recording_details import RecordingDetails
from kws_plugin.errors import InputError

Moment = str | date
Wanted = Mapping[str, str | Iterable[str]]
_YEAR_OR_MONTH = re.compile(r"([12]\d{3})(?:-(0?[1-9]|1[0-2]))?")
_DAYS_AGO = {"today": 0, "yesterday": 1}


def folded(text: str) -> str:
    """Names and values are compared so."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def field_names(details: Mapping[str, RecordingDetails]) -> list[str]:
    """Each once, whatever its case, in the order of their table."""
    names = dict.fromkeys(name for own in details.values() for name in own.fields)
    return list({folded(name): name for name in names}.values())


def field_values(details: Mapping[str, RecordingDetails], name: str) -> dict[str, str]:
    """By path; empty for a recording without it. Raises `InputError` if none has the field."""
    names = dict.fromkeys(one for own in details.values() for one in own.fields)
    if not (spellings := [one for one in names if folded(one) == folded(name)]):
        known = (
            f"they have {', '.join(field_names(details))}" if names else "kws index --metadata adds fields"
        )
        raise InputError(f"the field {name!r}", f"no recording has it; {known}")
    return {
        path: next((own.fields[one] for one in spellings if one in own.fields), "")
        for path, own in details.items()
    }


def selected(
    details: Mapping[str, RecordingDetails], since: Moment | None, until: Moment | None, where: Wanted
) -> set[str]:
    paths = set(details)
    if since or until:
        first, end = (
            _period(since)[0] if since else datetime.min,
            _period(until)[1] if until else datetime.max,
        )
        if end <= first:
            raise InputError(f"the dates {since} to {until}", "they run backwards")
        paths = {path for path, own in details.items() if own.date and first <= own.date < end}
    for name, wanted in where.items():
        allowed, values = (
            set(map(folded, [wanted] if isinstance(wanted, str) else wanted)),
            field_values(details, name),
        )
        kept = {value for value in set(values.values()) if folded(value) in allowed}
        paths = {path for path in paths if values[path] in kept}
    return paths


def _period(moment: Moment) -> tuple[datetime, datetime]:
    """The start of the year, month, day or second that it names, and that of the next."""
    if isinstance(moment, datetime):
        return (start := moment.replace(tzinfo=None)), start + timedelta(seconds=1)
    if isinstance(moment, date):
        return (start := datetime.combine(moment, time())), start + timedelta(1)
    if (text := folded(moment)) in _DAYS_AGO:
        return _period(date.today() - timedelta(_DAYS_AGO[text]))
    if match := _YEAR_OR_MONTH.fullmatch(text):
        year, first, last = int(match[1]), int(match[2] or 1), int(match[2] or 12)
        return datetime(year, first, 1), datetime(year + last // 12, last % 12 + 1, 1)
    try:
        start = parse_date(text)
    except ValueError as error:
        cause = (
            "its day and month could be either way round"
            if isinstance(error, AmbiguousDateError)
            else "it is none"
        )
        raise InputError(f"the date {moment!r}", f"{cause}: write it as 2025-03-31") from None
    return _period(start if start.time() != time() or ":" in text else start.date())
