"""Dates as people and spreadsheets write them, in English or French. A time zone is left unapplied."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal

from kws_plugin.text.normalise import plain_typography, without_accents

DateOrder = Literal["dmy", "mdy"]
_MONTHS = (
    "january janvier", "february fevrier", "march mars", "april avril", "may mai", "june juin",
    "july juillet", "august aout", "september septembre", "october octobre", "november novembre",
    "december decembre",
)  # fmt: skip
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|lun|mar(?:di)?\b|mer|jeu|ven|sam|dim)[a-z]*\.?,? )?"
_DAY, _NAME, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|er)?", r"(?P<name>[a-z]{3,9})\.?", r"(?P<year>\d{4}|\d\d)"
_DATES = (
    r"(?P<year>\d{4})([-/._ ])(?P<month>\d\d?)\2(?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<first>\d\d?)(?P<sign>[-/._])(?P<second>\d\d?)(?P=sign){_YEAR}",
    rf"{_DAY}(?: of)?[-/._ ]*{_NAME}[-/,_ ]*{_YEAR}",
    rf"{_NAME}[-/_ ]*{_DAY}[-/,_ ]+{_YEAR}",
)
_TIME = (
    r"(?P<hour>\d\d?)(?:(?: ?h ?|[-:._])?(?P<minute>\d\d)(?:[-:._m]?(?P<seconds>\d\d)(?:[.,]\d+)?)?| ?h"
    r"|(?= ?[ap]\.?m))(?: ?(?P<half>[ap])\.?m\b\.?)?"
)
_ZONE = r"(?: ?(?:z|utc|gmt|[a-z]{1,3}t)?(?:[-+]\d\d?(?::?\d\d)?)?)"
_IN_CELL = [re.compile(rf"{_WEEKDAY}{date}(?:(?:t|_|,? (?:at |a |- )?)?{_TIME})?{_ZONE}") for date in _DATES]
# In a name, a shorter number after the date is more likely a counter or an extension than a time.
_NAMED_TIME = (
    r"(?P<hour>[01]\d|2[0-3])(?:[-:._h]|(?=\d{4}))(?P<minute>[0-5]\d)(?:[-:._m]?(?P<seconds>[0-5]\d))?"
)
_IN_NAME = [
    re.compile(
        rf"(?<!\d){date.replace(_YEAR, '(?P<year>[0-9]{4})')}(?:(?:[-t_. ]| at )?{_NAMED_TIME})?(?!\d)"
    )
    for date in _DATES
]
_CLOCK = re.compile(rf"(?=\d\d?(?::| ?[hap])){_TIME}{_ZONE}")
_SPREADSHEET_DAYS, _SPREADSHEET_EPOCH = re.compile(r"[2-6]\d{4}(?:[.,]\d+)?"), datetime(1899, 12, 30)
_UNIX_TIME = re.compile(r"([12]\d{9})(?:\d{3}|\.\d+)?")
_FIRST_YEAR = 1900


class AmbiguousDateError(ValueError):
    """Its day and its month could be either way round."""


def parse_date(text: str, order: DateOrder | None = None) -> datetime:
    """Raises `ValueError` if it is no date."""
    text = _plain(text)
    if _SPREADSHEET_DAYS.fullmatch(text):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(86400 * float(text.replace(",", "."))))
    if match := _UNIX_TIME.fullmatch(text):
        return datetime.fromtimestamp(int(match[1]))
    for pattern in _IN_CELL:
        if match := pattern.fullmatch(text):
            return _date(match.groupdict(), order)
    raise ValueError(text)


def at_time(day: datetime, text: str) -> datetime:
    """Raises `ValueError` if the text is no time of day."""
    if not (match := _CLOCK.fullmatch(_plain(text))):
        raise ValueError(text)
    return _at_time(day, match.groupdict())


def date_order(text: str) -> DateOrder | None:
    """That which a date in figures proves, as 25/03/2025 does."""
    match = _IN_CELL[2].fullmatch(_plain(text))
    first, second = (int(match["first"]), int(match["second"])) if match else (0, 0)
    return "dmy" if first > 12 >= second else "mdy" if second > 12 >= first else None


def date_in_name(name: str) -> datetime | None:
    """The first that can be read in only one way, and is not far in the future."""
    name, latest = _plain(name), datetime.now().year + 1
    for match in (match for pattern in _IN_NAME for match in pattern.finditer(name)):
        with suppress(ValueError):
            if (date := _date(match.groupdict(), None)).year <= latest:
                return date
    return None


def date_text(date: datetime | None) -> str:
    """As spreadsheets read it in every country."""
    return date.isoformat(" ").removesuffix(" 00:00:00") if date else ""


def _plain(text: str) -> str:
    if not text.isascii():
        text = without_accents(plain_typography(re.sub("[‐-―−]", "-", text)))
    return " ".join(text.lower().split())


def _date(parts: dict[str, str], order: DateOrder | None) -> datetime:
    if "first" in parts:
        day, month = int(parts["first"]), int(parts["second"])
        order = order or ("mdy" if month > 12 else "dmy" if day > 12 or parts["sign"] == "." else None)
        if order is None and day != month:
            raise AmbiguousDateError
        day, month = (month, day) if order == "mdy" else (day, month)
    else:
        day, month = int(parts["day"]), _month(parts["name"]) if "name" in parts else int(parts["month"])
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    if year < _FIRST_YEAR:
        raise ValueError(year)
    return _at_time(datetime(year, month, day), parts)


def _month(name: str) -> int:
    (month,) = (n for n, names in enumerate(_MONTHS, 1) if any(w.startswith(name) for w in names.split()))
    return month


def _at_time(day: datetime, parts: dict[str, str]) -> datetime:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "seconds"))
    if half := parts.get("half"):
        hour = hour % 12 + 12 * (half == "p")
    return day.replace(hour=hour, minute=minute, second=second)
