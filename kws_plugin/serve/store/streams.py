"""Streams past and live, and the servers that the live ones are on."""

import uuid
from collections.abc import Sequence
from typing import Any

from sqlalchemy import (
    BigInteger,
    Connection,
    Row,
    cast,
    delete,
    exists,
    func,
    insert,
    literal,
    select,
    tuple_,
    update,
)

from kws_plugin.serve.clock import as_milliseconds, as_text
from kws_plugin.serve.names import folded
from kws_plugin.serve.records import StreamState
from kws_plugin.serve.store.database import Database, distinct_values, put
from kws_plugin.serve.store.filters import StreamFilter, stream_tests
from kws_plugin.serve.store.tables import deliveries, hits, servers, stream_fields, streams

SILENT_SECONDS = 10  # a server that has not been heard from for so long is taken for dead
_AT_ONCE, _MOST_CHOICES = 500, 100


class Streams:
    def __init__(self, database: Database) -> None:
        self._database, self.owner = database, uuid.uuid4().hex  # the latter is this server, for this run

    def put(self, *states: StreamState) -> None:
        """As they start, and as they end."""
        with self._database.writing() as connection:
            self.put_in(connection, states)

    def get(self, stream_id: str) -> StreamState | None:
        with self._database.reading() as connection:
            return next(
                map(_as_state, connection.execute(select(streams).where(streams.c.id == stream_id))), None
            )

    def page(
        self, wanted: StreamFilter, limit: int, before: StreamState | None = None, offset: int = 0
    ) -> list[StreamState]:
        """The newest first."""
        tests, key = stream_tests(wanted), (streams.c.started, streams.c.id)
        if before:
            tests.append(tuple_(*key) < (as_milliseconds(before.started), before.id))
        with self._database.reading() as connection:
            rows = select(streams).where(*tests).order_by(*(one.desc() for one in key)).limit(limit)
            return list(map(_as_state, connection.execute(rows.offset(offset))))

    def lengths(self, wanted: StreamFilter) -> list[tuple[str, int, float]]:
        """The newest first: the id, the start in milliseconds since 1970, and the seconds."""
        rows = select(streams.c.id, streams.c.started, streams.c.seconds).where(*stream_tests(wanted))
        with self._database.reading() as connection:
            return list(map(tuple, connection.execute(rows.order_by(streams.c.started.desc())).all()))

    def count(self, wanted: StreamFilter) -> int:
        with self._database.reading() as connection:
            return (
                connection.scalar(select(func.count()).select_from(streams).where(*stream_tests(wanted))) or 0
            )

    def fields(self) -> dict[str, list[str]]:
        """The first names that streams have, each with its first values."""
        name, value = stream_fields.c.name, stream_fields.c.value
        with self._database.reading() as connection:
            return {
                one: distinct_values(connection, value, name == one, most=_MOST_CHOICES)
                for one in distinct_values(connection, name, most=_MOST_CHOICES)
            }

    def report(self, live: Sequence[StreamState]) -> None:
        """Says that this server is alive, with these streams."""
        own = {"seen": self._database.now, "streams": [state.model_dump() for state in live]}
        with self._database.writing() as connection:
            if not connection.execute(update(servers).where(servers.c.id == self.owner).values(own)).rowcount:
                connection.execute(insert(servers).values(id=self.owner, **own))

    def elsewhere(self) -> list[StreamState]:
        """The live streams of the other servers."""
        is_alive = servers.c.seen > self._database.now - SILENT_SECONDS
        with self._database.reading() as connection:
            lists = connection.scalars(select(servers.c.streams).where(servers.c.id != self.owner, is_alive))
            return [StreamState(**state) for states in lists for state in states]

    def clear_up_after_the_dead(self, silent_seconds: float = SILENT_SECONDS) -> None:
        """Ends the streams of servers that have gone, and frees the deliveries that they had claimed."""
        is_dead = servers.c.seen <= self._database.now - silent_seconds
        reached = streams.c.started + cast(1000 * streams.c.seconds, BigInteger)
        alive = select(servers.c.id).union_all(select(literal(self.owner)))
        with self._database.writing() as connection:
            connection.execute(delete(servers).where(servers.c.id != self.owner, is_dead))
            left = streams.c.ended.is_(None), streams.c.owner.not_in(alive)
            connection.execute(update(streams).where(*left).values(ended=reached))
            claimed = deliveries.c.owner.is_not(None), deliveries.c.owner.not_in(alive)
            connection.execute(update(deliveries).where(*claimed).values(owner=None, due=0))

    def leave(self) -> None:
        with self._database.writing() as connection:
            connection.execute(delete(servers).where(servers.c.id == self.owner))
            claimed = deliveries.c.owner == self.owner
            connection.execute(update(deliveries).where(claimed).values(owner=None, due=0))

    def forget(self, ended_before: float) -> None:
        """Those with no hit left. The time is in seconds since 1970."""
        edge, has_hits = round(1000 * ended_before), exists().where(hits.c.stream_id == streams.c.id)
        old = select(streams.c.id).where(streams.c.started < edge, streams.c.ended < edge, ~has_hits)
        while True:
            with self._database.writing() as connection:
                if not (ids := connection.scalars(old.limit(_AT_ONCE)).all()):
                    return
                for column in stream_fields.c.stream, streams.c.id:
                    connection.execute(delete(column.table).where(column.in_(ids)))

    def put_in(self, connection: Connection, states: Sequence[StreamState]) -> None:
        rows = [
            state.model_dump(include={"id", "source", "server", "seconds", "hits", "fields"})
            | {
                "name": state.stream,
                "folded": folded(state.stream),
                "owner": self.owner,
                "started": as_milliseconds(state.started),
                "ended": state.ended and as_milliseconds(state.ended),
            }
            for state in states
        ]
        is_start = not any(state.ended for state in states)  # one that is written late must not undo the end
        put(connection, streams, rows, *(() if is_start else ("ended", "seconds", "hits")))
        fields = [{"name": n, "value": v, "stream": one.id} for one in states for n, v in one.fields.items()]
        put(connection, stream_fields, fields)


def _as_state(row: Row[Any]) -> StreamState:
    plain = {name: getattr(row, name) for name in ("id", "source", "server", "seconds", "hits", "fields")}
    ended = None if row.ended is None else as_text(row.ended)
    return StreamState(**plain, stream=row.name, started=as_text(row.started), ended=ended, waiting=0)
