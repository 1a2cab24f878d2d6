"""The store's tables, at format 2. Times are milliseconds since 1970, unless they are floats: seconds."""

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)

from kws_plugin.serve.names import storable

FORMAT = 2


class _Text(TypeDecorator[str]):
    """Whatever a client asks for, both databases take it."""

    impl, cache_ok = Text().with_variant(Text(collation="C"), "postgresql"), True

    def process_bind_param(self, value: str | None, _: object) -> str | None:
        return value and storable(value)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


_NUMBER = BigInteger().with_variant(Integer, "sqlite")  # only this names SQLite's own row number
metadata = MetaData()

# One row. Each revision counts changes, so that a glance tells a server whether it is up to date.
about = Table(
    "about", metadata, *_required(Integer, "format"), *_required(BigInteger, "revision", "marks_revision")
)

# Terms and rules. One that is removed stays, with no body, to tell the other servers.
terms = Table(
    "terms",
    metadata,
    Column("kind", _Text, primary_key=True),
    Column("name", _Text, primary_key=True),
    Column("body", _Text),
    *_required(BigInteger, "revision", "place"),
)
examples = Table(
    "examples",
    metadata,
    Column("id", _Text, primary_key=True),
    Column("term", _Text, nullable=False, index=True),
    *_required(LargeBinary, "wav"),
)

servers = Table(
    "servers",
    metadata,
    Column("id", _Text, primary_key=True),
    *_required(Double, "seen"),
    *_required(JSON, "streams"),  # its live ones
)
streams = Table(
    "streams",
    metadata,
    Column("id", _Text, primary_key=True),
    *_required(_Text, "source", "name", "folded", "server", "owner"),  # the last is that server's id
    *_required(BigInteger, "started"),
    Column("ended", BigInteger),
    *_required(Double, "seconds"),
    *_required(Integer, "hits"),
    *_required(JSON, "fields"),
    Index("streams_by_time", "started", "id"),
    Index("streams_by_name", "folded", "id"),
)
Index(
    "streams_open",
    streams.c.owner,
    sqlite_where=streams.c.ended.is_(None),
    postgresql_where=streams.c.ended.is_(None),
)
stream_fields = Table(
    "stream_fields",
    metadata,
    Column("name", _Text, primary_key=True),
    Column("value", _Text, primary_key=True),
    Column("stream", _Text, primary_key=True, index=True),
)

# Numbers are in the order of commits. Each index ends in the order of a listing, so none needs a sort.
hits = Table(
    "hits",
    metadata,
    Column("number", _NUMBER, primary_key=True),
    Column("id", _Text, nullable=False, unique=True),
    *_required(BigInteger, "time"),
    *_required(_Text, "source", "stream", "stream_id", "kind", "query"),
    *_required(Integer, "channel"),
    *_required(Double, "start", "end", "score", "emitted"),
    *_required(JSON, "details"),  # the rest of a `StoredHit`, where it is not the default
    Index("hits_by_time", "time", "number"),
    Index("hits_by_score", "score"),
    sqlite_autoincrement=True,
)
for _name in "query", "stream", "stream_id", "source", "kind":
    Index(f"hits_by_{_name}", hits.c[_name], hits.c.time, hits.c.number)
hit_fields = Table(
    "hit_fields",
    metadata,
    Column("name", _Text, primary_key=True),
    Column("value", _Text, primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("hit", BigInteger, primary_key=True),
    sqlite_with_rowid=False,
)
clips = Table(
    "clips",
    metadata,
    Column("hit", _NUMBER, primary_key=True, autoincrement=False),
    Column("stored", Double),
    Column("wav", LargeBinary),
    Index("clips_by_age", "stored"),
)

# A mark has its own copy of the hit, which may be an archive's, or be forgotten before it.
marks = Table(
    "marks",
    metadata,
    Column("hit", _Text, primary_key=True),
    Column("file", _Text),
    Column("stream", _Text),
    *_required(_Text, "query", "mark"),
    *_required(Integer, "channel"),
    *_required(Double, "start", "end", "score"),
    *_required(BigInteger, "time"),
    Index("marks_by_query", "query"),
)

deliveries = Table(
    "deliveries",
    metadata,
    Column("hit", BigInteger, primary_key=True),
    Column("url", _Text, primary_key=True),
    Column("attempts", Integer, nullable=False, server_default="0"),
    Column("due", Double, server_default="0"),  # null once it has failed for good
    Column("owner", _Text),  # the server that has claimed it, until it is due again
    Column("cause", _Text),
    Index("deliveries_in_turn", "url", "due", "hit"),
)
Index(
    "deliveries_claimed",
    deliveries.c.owner,
    sqlite_where=deliveries.c.owner.is_not(None),
    postgresql_where=deliveries.c.owner.is_not(None),
)
# Those that have asked for a pause, or for no more.
receivers = Table(
    "receivers",
    metadata,
    Column("url", _Text, primary_key=True),
    *_required(Boolean, "disabled"),
    *_required(Double, "paused_until"),
)

# The recordings of a watched folder whose hits have been raised.
recordings = Table(
    "recordings",
    metadata,
    Column("id", _Text, primary_key=True),
    *_required(_Text, "file"),
    *_required(BigInteger, "size", "modified"),
    *_required(_Text, "digest", "sample", "stream_id"),
    Index("recordings_by_digest", "digest"),
)
