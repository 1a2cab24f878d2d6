"""Hits and their clips."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    Connection,
    Row,
    Select,
    bindparam,
    delete,
    exists,
    func,
    insert,
    select,
    tuple_,
    update,
)

from kws_plugin.serve.clock import DAY, as_milliseconds, as_text
from kws_plugin.serve.records import StoredHit, clip_path
from kws_plugin.serve.store.database import Database
from kws_plugin.serve.store.filters import HitFilter, matching_hits
from kws_plugin.serve.store.tables import about, clips, deliveries, hit_fields, hits, marks, streams

Order = Literal["newest", "oldest", "start"]
_PLAIN = ("id", "source", "stream", "stream_id", "channel", "query", "start", "end", "score", "emitted")
_NO_DETAILS = {*_PLAIN, "time", "clip", "mark"}
_ALL = HitFilter()
_CLIPS_AT_ONCE, _HITS_AT_ONCE = 100, 1000  # so that new hits do not wait
_own_mark, _own_clip = marks.alias(), clips.alias()
WHOLE = select(
    hits,
    exists().where(_own_clip.c.hit == hits.c.number).label("has_clip"),
    select(_own_mark.c.mark).where(_own_mark.c.hit == hits.c.id).scalar_subquery().label("mark"),
)


class Found(NamedTuple):
    hit: StoredHit
    clip: bytes | None = None


class Place(NamedTuple):
    stream_id: str
    channel: int
    query: str
    start: float
    end: float
    score: float
    id: str


class Glance(NamedTuple):
    """Each of these changes when there is news."""

    last_hit: int
    revision: int
    marks_revision: int


class Hits:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, found: Sequence[Found], webhooks: Sequence[str] = ()) -> None:
        """Each with its clip and a delivery to each webhook, or none of all that. It is safe to repeat."""
        with self._database.writing(in_turn=True) as connection:
            if not connection.scalar(select(hits.c.number).where(hits.c.id == found[0].hit.id)):
                insert_hits(connection, found, webhooks)

    def get(self, hit_id: str) -> StoredHit | None:
        return next(iter(self._whole(WHOLE.where(hits.c.id == hit_id))), None)

    def clip(self, hit_id: str) -> bytes | None:
        with self._database.reading() as connection:
            return connection.scalar(select(clips.c.wav).where(clips.c.hit == _number(hit_id)))

    def glance(self) -> Glance:
        last = select(func.coalesce(func.max(hits.c.number), 0)).scalar_subquery()
        with self._database.reading(urgent=True) as connection:
            return Glance(*connection.execute(select(last, about.c.revision, about.c.marks_revision)).one())

    def last(self) -> tuple[int, str] | None:
        """The number and the id of the one that was stored last."""
        with self._database.reading() as connection:
            row = connection.execute(select(hits.c.number, hits.c.id).order_by(hits.c.number.desc()).limit(1))
            return next(((number, hit_id) for number, hit_id in row), None)

    def number(self, hit_id: str) -> int | None:
        with self._database.reading() as connection:
            return connection.scalar(select(_number(hit_id)))

    def after(self, number: int, limit: int) -> dict[int, StoredHit]:
        """By number, in the order in which they were stored. No later one can get a lower number."""
        with self._database.reading() as connection:
            rows = connection.execute(
                WHOLE.where(hits.c.number > number).order_by(hits.c.number).limit(limit)
            )
            return {row.number: as_hit(row) for row in rows}

    def page(
        self,
        wanted: HitFilter = _ALL,
        limit: int = 100,
        *,
        order: Order = "newest",
        before: str | None = None,
        offset: int = 0,
    ) -> list[StoredHit]:
        """With `before`, a hit's id, only those that are older."""
        with self._database.reading() as connection:
            matches = matching_hits(connection, wanted, for_a_page=order != "start")
            key = [matches.time, matches.number]
            numbers = matches.select(matches.number).limit(limit).offset(offset)
            if before is not None:
                edge = connection.execute(
                    select(hits.c.time, hits.c.number).where(hits.c.id == before)
                ).first()
                numbers = numbers.where(tuple_(*key) < ((edge.time, edge.number) if edge else (0, 0)))
            by: list[Any] = [hits.c.start, *key] if order == "start" else key
            by = [one.desc() for one in by] if order == "newest" else by
            chosen = connection.scalars(numbers.order_by(*by)).all()
            rows = {row.number: row for row in connection.execute(WHOLE.where(hits.c.number.in_(chosen)))}
        return [as_hit(rows[number]) for number in chosen if number in rows]

    def each(self, wanted: HitFilter) -> Iterator[StoredHit]:
        """All, the newest first. No connection is held between pages, so a slow reader harms no other."""
        before = None
        while page := self.page(wanted, _HITS_AT_ONCE, before=before):
            yield from page
            before = page[-1].id

    def places(self, wanted: HitFilter) -> list[Place]:
        with self._database.reading() as connection:
            rows = matching_hits(connection, wanted).select(*(hits.c[name] for name in Place._fields))
            return list(map(Place._make, connection.execute(rows).all()))

    def by_day(self, wanted: HitFilter, utc_offset: int = 0) -> dict[str, int]:
        """For the days that have any, in order, in a zone that is so many minutes east of UTC."""
        with self._database.reading() as connection:
            matches = matching_hits(connection, wanted)
            days = matches.select(((matches.time + 60_000 * utc_offset) // DAY).label("day")).subquery()
            counts = select(days.c.day, func.count()).group_by(days.c.day).order_by(days.c.day)
            return {as_text(day * DAY)[:10]: count for day, count in connection.execute(counts)}

    def by_query(self) -> dict[str, int]:
        with self._database.reading() as connection:
            counts = select(hits.c.query, func.count()).group_by(hits.c.query).order_by(hits.c.query)
            return dict(connection.execute(counts).all())

    def forget_clips(self, stored_before: float) -> None:
        """The time is in seconds since 1970."""
        old = select(clips.c.hit).where(clips.c.stored < stored_before).limit(_CLIPS_AT_ONCE).correlate(None)
        count = _CLIPS_AT_ONCE
        while count == _CLIPS_AT_ONCE:
            with self._database.writing() as connection:
                count = connection.execute(delete(clips).where(clips.c.hit.in_(old))).rowcount

    def forget(self, stored_before: float) -> None:
        """Likewise. A hit that still waits for a webhook stays until that has succeeded or failed."""
        waits = exists().where(deliveries.c.hit == hits.c.number, deliveries.c.due.is_not(None))
        old = select(hits.c.number, hits.c.time, hits.c.details)
        old = old.where(hits.c.time < round(1000 * stored_before), ~waits).order_by(hits.c.time)
        while True:
            with self._database.writing(in_turn=True) as connection:
                if not (rows := connection.execute(old.limit(_CLIPS_AT_ONCE)).all()):
                    return
                for column in clips.c.hit, deliveries.c.hit, hits.c.number:
                    connection.execute(delete(column.table).where(column.in_([row.number for row in rows])))
                fields = [field for n, at, more in rows for field in _fields(n, at, more.get("fields", {}))]
                if fields:
                    own = (column == bindparam(column.name) for column in hit_fields.c)
                    connection.execute(delete(hit_fields).where(*own), fields)

    def _whole(self, statement: Select[Any]) -> list[StoredHit]:
        with self._database.reading() as connection:
            return list(map(as_hit, connection.execute(statement)))


def insert_hits(connection: Connection, found: Sequence[Found], webhooks: Sequence[str]) -> None:
    """In a transaction that goes in turn."""
    rows: list[dict[str, Any]] = [
        hit.model_dump(include=set(_PLAIN))
        | {
            "time": as_milliseconds(hit.time),
            "kind": "term" if hit.rule is None else "rule",
            "details": hit.model_dump(exclude=_NO_DETAILS, exclude_defaults=True),
        }
        for hit, _ in found
    ]
    if not rows:
        return
    numbers = connection.scalars(insert(hits).returning(hits.c.number, sort_by_parameter_order=True), rows)
    numbered, now = list(zip(numbers, rows, found, strict=True)), time.time()
    for table, more in (
        (clips, [{"hit": n, "stored": now, "wav": one.clip} for n, _, one in numbered if one.clip]),
        (
            hit_fields,
            [field for n, row, one in numbered for field in _fields(n, row["time"], one.hit.fields)],
        ),
        (deliveries, [{"hit": n, "url": url} for n, _, _ in numbered for url in dict.fromkeys(webhooks)]),
    ):
        if more:
            connection.execute(insert(table), more)
    # So the list of streams is right even for one whose server dies.
    counts, reached = Counter(hit.stream_id for hit, _ in found), {h.stream_id: h.emitted for h, _ in found}
    step = update(streams).where(streams.c.id == bindparam("own"))
    connection.execute(
        step.values(hits=streams.c.hits + bindparam("count"), seconds=bindparam("reached")),
        [{"own": own, "count": count, "reached": reached[own]} for own, count in counts.items()],
    )


def as_hit(row: Row[Any]) -> StoredHit:
    """From a row of `WHOLE`."""
    plain, clip = {name: getattr(row, name) for name in _PLAIN}, clip_path(row.id) if row.has_clip else None
    return StoredHit(**plain, **row.details, time=as_text(row.time), clip=clip, mark=row.mark)


def _number(hit_id: str) -> Any:
    return select(hits.c.number).where(hits.c.id == hit_id).scalar_subquery()


def _fields(number: int, at: int, fields: dict[str, str]) -> list[dict[str, Any]]:
    return [{"name": name, "value": value, "time": at, "hit": number} for name, value in fields.items()]
