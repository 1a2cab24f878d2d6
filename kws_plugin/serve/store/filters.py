"""Which hits and streams a client asks for, and SQL that finds the first of them quickly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, FromClause, Select, and_, exists, func, select

from kws_plugin.serve.names import folded
from kws_plugin.serve.store.database import distinct_values
from kws_plugin.serve.store.tables import hit_fields, hits, marks, stream_fields, streams

MOST_QUERIES = 20_000  # different ones that have hits
# A test that so few rows pass is quickest from its own index. Others are tried on hits in order of time.
_FEW_HITS, _FEW_STREAMS = 5000, 500


@dataclass(frozen=True)
class StreamFilter:
    """Times are in milliseconds since 1970, and both count. `where` has fields' names and values."""

    stream_contains: str | None = None
    source: str | None = None
    since: int | None = None
    until: int | None = None
    where: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class HitFilter(StreamFilter):
    """A query that no hit has exactly stands for those that differ from it only in case or spacing."""

    queries: Sequence[str] = ()
    query_contains: str | None = None
    stream: str | None = None
    stream_id: str | None = None
    min_score: float | None = None
    max_score: float | None = None
    mark: Literal["right", "wrong", "none"] | None = None
    kind: Literal["term", "rule"] | None = None


class Matches(NamedTuple):
    rows: FromClause
    tests: list[ColumnElement[bool]]
    time: ColumnElement[int]  # these two give the order, from an index
    number: ColumnElement[int]

    def select(self, *columns: Any) -> Select[Any]:
        return select(*columns).select_from(self.rows).where(*self.tests)


def stream_tests(wanted: StreamFilter) -> list[ColumnElement[bool]]:
    tests = _between(streams.c.started, wanted.since, wanted.until)
    if wanted.stream_contains:
        tests.append(streams.c.folded.contains(folded(wanted.stream_contains), autoescape=True))
    if wanted.source is not None:
        tests.append(streams.c.source == wanted.source)
    for name, value in wanted.where:
        own = select(stream_fields.c.stream).where(
            stream_fields.c.name == name, stream_fields.c.value == value
        )
        tests.append(streams.c.id.in_(own))
    return tests


def matching_hits(connection: Connection, wanted: HitFilter) -> Matches:
    rows: FromClause = hits
    time, number = hits.c.time, hits.c.number
    tests = [
        hits.c[name] == value
        for name in ("stream", "stream_id", "source", "kind")
        if (value := getattr(wanted, name)) is not None
    ]
    for name, value in wanted.where:
        field = hit_fields.alias()
        rows = rows.join(field, and_(field.c.time == hits.c.time, field.c.hit == hits.c.number))
        tests += [field.c.name == name, field.c.value == value]
        time, number = field.c.time, field.c.hit
    tests += _between(time, wanted.since, wanted.until)
    if wanted.queries or wanted.query_contains:
        tests.append(hits.c.query.in_(_queries(connection, wanted.queries, wanted.query_contains or "")))
    if wanted.stream_contains:
        tests.append(_of_streams_named(connection, wanted.stream_contains))
    if scores := _between(hits.c.score, wanted.min_score, wanted.max_score):
        scored = select(hits.c.number).where(*scores).correlate(None)
        if _are_few(connection, scored):
            tests.append(hits.c.number.in_(scored))
        else:  # the sum keeps it from the index of scores
            tests += _between(hits.c.score + 0, wanted.min_score, wanted.max_score)
    if wanted.mark == "none":
        tests.append(~exists().where(marks.c.hit == hits.c.id))
    elif wanted.mark:
        tests.append(hits.c.id.in_(select(marks.c.hit).where(marks.c.mark == wanted.mark)))
    return Matches(rows, tests, time, number)


def _between(
    column: ColumnElement[Any], least: float | None, most: float | None
) -> list[ColumnElement[bool]]:
    return [*([] if least is None else [column >= least]), *([] if most is None else [column <= most])]


def _are_few(connection: Connection, rows: Select[Any]) -> bool:
    return connection.scalar(select(func.count()).select_from(rows.limit(_FEW_HITS).subquery())) != _FEW_HITS


def _queries(connection: Connection, asked: Sequence[str], part: str) -> list[str]:
    found = [query for query in asked if connection.scalar(select(exists().where(hits.c.query == query)))]
    if not asked or len(found) < len(asked):
        loose = {folded(query) for query in asked if query not in found}
        known = distinct_values(connection, hits.c.query, most=MOST_QUERIES)
        found += [query for query in known if not asked or folded(query) in loose]
    return [query for query in found if folded(part) in folded(query)]


def _of_streams_named(connection: Connection, part: str) -> ColumnElement[bool]:
    tests = stream_tests(StreamFilter(stream_contains=part))
    ids = connection.scalars(select(streams.c.id).where(*tests).limit(_FEW_STREAMS)).all()
    if len(ids) < _FEW_STREAMS:
        return hits.c.stream_id.in_(ids)
    return exists().where(streams.c.id == hits.c.stream_id, *tests)
