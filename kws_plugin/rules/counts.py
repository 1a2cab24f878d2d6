"""How many recordings each rule holds in, by date or by a field."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from kws_plugin.archive.metadata.recording_details import RecordingDetails
from kws_plugin.archive.metadata.selection import field_names, field_values, folded
from kws_plugin.rules.report import Judged

PERIODS: dict[str, Callable[[datetime], str]] = {
    "day": lambda date: date.date().isoformat(),
    "week": lambda date: "{}-W{:02d}".format(*date.isocalendar()),
    "month": lambda date: date.date().isoformat()[:7],
}


@dataclass
class Count:
    """The recordings of one period, or with one value of a field.

    Attributes:
        group: that period or value; empty for those that have none.
        recordings: how many there are.
        holds: by rule, in how many it holds.
        unsure: by rule, how many of the verdicts are unsure, either way.
    """

    group: str
    recordings: int
    holds: dict[str, int]
    unsure: dict[str, int]


def groups_of(details: Mapping[str, RecordingDetails], by: str) -> dict[str, str]:
    """By path. A field that is called `day` wins over the date."""
    period = PERIODS.get("day" if folded(by) == "date" else folded(by))
    if period and folded(by) not in map(folded, field_names(details)):
        return {path: period(own.date) if own.date else "" for path, own in details.items()}
    return field_values(details, by) if details else {}


class Counter:
    """Takes recordings one at a time."""

    def __init__(self, details: Mapping[str, RecordingDetails], by: str) -> None:
        self._counts, self._groups = dict[str, Count](), groups_of(details, by)

    def add(self, judged: Judged) -> None:
        group = self._groups.get(judged.file, "")
        if not (count := self._counts.get(key := folded(group))):
            zeros = dict.fromkeys(judged.verdicts, 0)
            count = self._counts[key] = Count(group, 0, zeros, dict(zeros))
        count.recordings += 1
        for name, verdict in judged.verdicts.items():
            count.holds[name] += verdict.holds
            count.unsure[name] += verdict.unsure

    def counts(self) -> list[Count]:
        def place(key: str) -> tuple[bool, int, str]:
            return not key, len(key) * key.isdecimal(), key

        return [self._counts[key] for key in sorted(self._counts, key=place)]


def counts_by(judged: Iterable[Judged], details: Mapping[str, RecordingDetails], by: str) -> list[Count]:
    """In order of group. Raises `InputError` for a field that no recording has.

    Args:
        judged: what `judge` gave.
        details: what `Index.details` gave.
        by: `day`, `week`, `month`, or the name of a field.
    """
    counter = Counter(details, by)
    for one in judged:
        counter.add(one)
    return counter.counts()
