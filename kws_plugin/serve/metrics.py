"""What `/metrics` tells Prometheus. Callers' ids are no labels, since each would add a series for ever."""

import math
import threading
from collections.abc import Collection
from contextlib import suppress
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from kws_plugin.serve.load import Load
from kws_plugin.serve.pulse import Pulse
from kws_plugin.serve.records import StoredHit, WayIn
from kws_plugin.serve.search import Shared
from kws_plugin.serve.store import StoreError
from kws_plugin.serve.stream import Stream

_TURN_SECONDS = (0.02, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class Metrics:
    def __init__(self, streams: Collection[Stream], shared: Shared, pulse: Pulse, load: Load) -> None:
        self._registry = registry = CollectorRegistry()
        self._watchlist, self._queries, self._lock = shared.watchlist, set[str](), threading.Lock()
        ProcessCollector(registry=registry)

        def by_source(name: str, meaning: str) -> Counter:
            counter = Counter(name, meaning, ["source"], registry=registry)
            for source in get_args(WayIn):
                counter.labels(source)
            return counter

        self.opened = by_source("kws_streams_opened", "Streams that were let in.")
        self.refused = by_source("kws_streams_refused", "Streams that were refused for want of room.")
        self.audio = by_source("kws_audio_seconds", "Audio that was searched, in all channels.")
        self.faults = by_source(
            "kws_client_faults", "Malformed messages, gaps in audio, and stalled clients."
        )
        self._hits = Counter("kws_hits", "Hits that were stored.", ["query"], registry=registry)
        self.webhooks = Counter("kws_webhooks", "Attempts to post a hit.", ["outcome"], registry=registry)
        for outcome in "delivered", "failed":
            self.webhooks.labels(outcome)
        self.held = Gauge("kws_hits_held", "Hits that wait for the store.", registry=registry)
        self.turns = Histogram(
            "kws_batch_seconds", "A batch's wait and search.", buckets=_TURN_SECONDS, registry=registry
        )

        def deliveries(state: str) -> float:
            """The other metrics matter most when the store is away."""
            with suppress(StoreError):
                if not pulse.trouble:
                    return sum(getattr(one, state) for one in shared.store.deliveries.receivers([]).values())
            return math.nan

        for name, meaning, value in (
            ("kws_streams", "Streams that are running.", lambda: len(streams)),
            ("kws_terms", "Terms that are listened for.", lambda: len(shared.watchlist.current)),
            ("kws_rules", "Rules that are watched.", lambda: len(shared.watchlist.rules)),
            ("kws_webhooks_waiting", "Posts to make.", lambda: deliveries("waiting")),
            ("kws_webhooks_failed", "Posts that were given up.", lambda: deliveries("failed")),
            ("kws_budget", "The share of the rescorers' budget that live streams get.", lambda: load.budget),
            ("kws_store_up", "1 if the store can be used.", lambda: not pulse.trouble),
        ):
            Gauge(name, meaning, registry=registry).set_function(value)

    def count(self, hit: StoredHit) -> None:
        with self._lock:
            self._queries.add(hit.query)
            self._hits.labels(hit.query).inc()

    def as_text(self) -> bytes:
        """Each term and rule has a series from the start, or `increase()` would miss its first hit."""
        with self._lock:
            watched = {*self._watchlist.current, *self._watchlist.rules}
            for query in watched - self._queries:
                self._hits.labels(query)
            for query in self._queries - watched:
                self._hits.remove(query)
            self._queries = watched
        return generate_latest(self._registry)
