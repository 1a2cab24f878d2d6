"""The recordings of a watched folder whose hits have been raised."""

import hashlib
import os
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import select

from kws_plugin.serve.records import StreamState
from kws_plugin.serve.store.database import Database, put
from kws_plugin.serve.store.hits import Found, insert_hits
from kws_plugin.serve.store.streams import Streams
from kws_plugin.serve.store.tables import recordings


class Raised(NamedTuple):
    """A file, as it was then."""

    id: str
    file: str
    size: int
    modified: int  # in nanoseconds
    digest: str
    sample: str  # the digest of a part that stays the same while the file grows
    stream_id: str


def recording_id(file: str) -> str:
    """A path may be too long for a key, and need not be UTF-8."""
    return hashlib.sha256(os.fsencode(file)).hexdigest()[:32]


class Recordings:
    def __init__(self, database: Database, streams: Streams) -> None:
        self._database, self._streams = database, streams

    def all(self) -> dict[str, Raised]:
        """By id."""
        with self._database.reading() as connection:
            return {row.id: Raised(*row) for row in connection.execute(select(recordings))}

    def get(self, file: str) -> Raised | None:
        with self._database.reading() as connection:
            row = connection.execute(select(recordings).where(recordings.c.id == recording_id(file))).first()
            return Raised(*row) if row else None

    def with_content(self, digest: str) -> list[Raised]:
        with self._database.reading() as connection:
            return [
                Raised(*row)
                for row in connection.execute(select(recordings).where(recordings.c.digest == digest))
            ]

    def put(
        self,
        raised: Raised,
        state: StreamState | None = None,
        found: Sequence[Found] = (),
        webhooks: Sequence[str] = (),
    ) -> bool:
        """With its stream and its hits, or none of that. Returns False if another server has been first."""
        with self._database.writing(in_turn=True) as connection:
            is_new = (
                connection.scalar(select(recordings.c.digest).where(recordings.c.id == raised.id))
                != raised.digest
            )
            put(
                connection,
                recordings,
                [raised._asdict()],
                *(Raised._fields[1:] if is_new else ("size", "modified")),
            )
            if is_new and state:
                insert_hits(connection, found, webhooks)
                self._streams.put_in(connection, [state])
        return is_new
