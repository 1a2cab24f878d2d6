"""Which hits and streams a client asks for, and SQL that finds the first of them quickly."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    Select,
    and_,
    exists,
    func,
    literal_column,
    select,
)

from kws_plugin.serve.names import folded
from kws_plugin.serve.store.database import distinct_values
from kws_plugin.serve.store.tables import hit_fields, hits, marks, stream_fields, streams

_Test = ColumnElement[bool]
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
    tests: list[_Test]
    time: ColumnElement[int]  # these two give the order, from an index
    number: ColumnElement[int]

    def select(self, *columns: Any) -> Select[Any]:
        return select(*columns).select_from(self.rows).where(*self.tests)


def stream_tests(wanted: StreamFilter) -> list[_Test]:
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


def matching_hits(connection: Connection, wanted: HitFilter, for_a_page: bool = False) -> Matches:
    """What is `for_a_page` has only a time and a number, and is quick if few are taken in that order."""
    narrow, broad = _hit_tests(connection, wanted)
    period = _between(hits.c.time, wanted.since, wanted.until)
    fields = [(hit_fields.alias(), name, value) for name, value in wanted.where]
    own = {field: [field.c.name == name, field.c.value == value] for field, name, value in fields}
    if not (fields and for_a_page):
        rows: FromClause = hits
        for field in own:
            rows = rows.join(field, and_(field.c.time == hits.c.time, field.c.hit == hits.c.number))
        return Matches(rows, [*narrow, *broad, *period, *chain(*own.values())], hits.c.time, hits.c.number)
    # A planner takes such a join for tiny, and so does all of it. This walks the rarest test's index instead.
    within = {field: [*own[field], *_between(field.c.time, wanted.since, wanted.until)] for field in own}
    ways = [Matches(hits, [test, *period], hits.c.time, hits.c.number) for test in narrow]
    ways += [Matches(field, tests, field.c.time, field.c.hit) for field, tests in within.items()]
    way = min(ways, key=lambda one: _reach(connection, one)) if ways[1:] else ways[0]
    tests = [
        _holds(field, way.rows, field.c.time == way.time, field.c.hit == way.number, *own[field])
        for field in own
        if field is not way.rows
    ]
    if way.rows is hits:
        return way._replace(tests=[*narrow, *broad, *period, *tests])
    if narrow or broad:
        tests.append(_holds(hits, way.rows, hits.c.number == way.number, *narrow, *broad))
    return way._replace(tests=[*way.tests, *tests])


def _hit_tests(connection: Connection, wanted: HitFilter) -> tuple[list[_Test], list[_Test]]:
    """Those that an index can answer, and those that are tried on each hit."""
    names, broad = ("stream", "stream_id", "source", "kind"), list[_Test]()
    narrow = [hits.c[name] == value for name in names if (value := getattr(wanted, name)) is not None]
    if wanted.queries or wanted.query_contains:
        narrow.append(hits.c.query.in_(_queries(connection, wanted.queries, wanted.query_contains or "")))
    if named := stream_tests(StreamFilter(stream_contains=wanted.stream_contains)):
        ids = connection.scalars(select(streams.c.id).where(*named).limit(_FEW_STREAMS)).all()
        if len(ids) < _FEW_STREAMS:
            narrow.append(hits.c.stream_id.in_(ids))
        else:
            broad.append(exists().where(streams.c.id == hits.c.stream_id, *named))
    if scores := _between(hits.c.score, wanted.min_score, wanted.max_score):
        scored = select(hits.c.number).where(*scores).correlate(None)
        if _count(connection, scored) < _FEW_HITS:
            narrow.append(hits.c.number.in_(scored))
        else:  # the sum keeps it from the index of scores
            broad += _between(hits.c.score + 0, wanted.min_score, wanted.max_score)
    if wanted.mark == "none":
        broad.append(~exists().where(marks.c.hit == hits.c.id))
    elif wanted.mark:
        narrow.append(hits.c.id.in_(select(marks.c.hit).where(marks.c.mark == wanted.mark)))
    return narrow, broad


def _holds(table: FromClause, outer: FromClause, *tests: _Test) -> _Test:
    """Of the one row that the tests name. Unlike EXISTS, this is never turned into a join."""
    row: Select[Any] = select(literal_column("1")).select_from(table).where(*tests).correlate(outer)
    return row.scalar_subquery().is_not(None)


def _between(column: ColumnElement[Any], least: float | None, most: float | None) -> list[_Test]:
    return [*([] if least is None else [column >= least]), *([] if most is None else [column <= most])]


def _reach(connection: Connection, matches: Matches) -> int:
    """How far back in time its newest go, for a fixed number of them. The rarer it is, the further."""
    times = matches.select(matches.time).order_by(matches.time.desc())
    return connection.scalar(times.offset(_FEW_HITS // 10).limit(1)) or 0


def _count(connection: Connection, rows: Select[Any]) -> int:
    """It stops once they are many."""
    return connection.scalar(select(func.count()).select_from(rows.limit(_FEW_HITS).subquery())) or 0


def _queries(connection: Connection, asked: Sequence[str], part: str) -> list[str]:
    found = [query for query in asked if connection.scalar(select(exists().where(hits.c.query == query)))]
    if not asked or len(found) < len(asked):
        loose = {folded(query) for query in asked if query not in found}
        known = distinct_values(connection, hits.c.query, most=MOST_QUERIES)
        found += [query for query in known if not asked or folded(query) in loose]
    return [query for query in found if folded(part) in folded(query)]
