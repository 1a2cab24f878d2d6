"""All that servers keep, in a SQLite file of one's own or a PostgreSQL database that several share."""

import time
from pathlib import Path

from kws_plugin.serve.store.database import StoreAway, StoreError
from kws_plugin.serve.store.deliveries import Deliveries
from kws_plugin.serve.store.hits import Hits
from kws_plugin.serve.store.locations import open_database
from kws_plugin.serve.store.marks import Marks
from kws_plugin.serve.store.migrations import bring_to_format
from kws_plugin.serve.store.recordings import Recordings
from kws_plugin.serve.store.streams import Streams
from kws_plugin.serve.store.terms import Terms

__all__ = ["Store", "StoreAway", "StoreError"]


class Store:
    """Any thread may call it. Each write is on disk when it returns, and a failure raises `StoreError`."""

    def __init__(self, location: str | Path) -> None:
        self.database = database = open_database(location)
        try:
            bring_to_format(database)
        except BaseException:
            database.close()
            raise
        self.terms, self.hits, self.streams = Terms(database), Hits(database), Streams(database)
        self.marks, self.deliveries = Marks(database), Deliveries(database)
        self.recordings = Recordings(database, self.streams)

    def forget_the_old(self, clip_days: float, hit_days: float | None) -> None:
        """With no days for clips, no audio at all is kept. With None, hits are kept for ever."""
        now = time.time()
        self.hits.forget_clips(now - 86400 * clip_days)
        if not clip_days:
            self.terms.forget_examples()
        if hit_days is not None and (edge := now - 86400 * hit_days) > 0:
            self.hits.forget(edge)
            self.streams.forget(edge)
        self.database.tidy()

    def close(self) -> None:
        self.database.close()
