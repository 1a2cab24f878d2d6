"""The work on one stream's audio, which runs in a worker thread."""

import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from kws_plugin.live.listener import Listener, ListenSettings
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve.records import StoredHit, WayIn
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.serve.store import Store, clip_path
from kws_plugin.serve.terms import Watchlist


@dataclass(frozen=True)
class Shared:
    """What all streams have in common."""

    model: LiveModel
    settings: ServeSettings
    store: Store
    watchlist: Watchlist


class StreamSearch:
    def __init__(self, shared: Shared, source: WayIn, name: str) -> None:
        self._shared, self._source, self._name = shared, source, name
        self._listener: Listener | None = None

    def search(
        self, batch: Mapping[int, np.ndarray], rate: int, only: Collection[str] | None, ended: bool
    ) -> list[StoredHit]:
        """Takes the next samples of any channels, and returns hits that are already in the store."""
        shared, watches, found = self._shared, self._shared.watchlist.watches, []
        if only is not None:
            watches = {query: watches[query] for query in only if query in watches}
        if batch and not self._listener:
            own = shared.settings
            settings = ListenSettings(own.threshold, own.pronunciations, with_clips=own.clip_days > 0)
            self._listener = Listener(shared.model, self._name, rate, settings)
        for hit, clip in self._listener.feed(batch, watches, ended) if self._listener else ():
            name = uuid.uuid4().hex
            said = {
                key: getattr(hit, key) for key in ("channel", "query", "start", "end", "score", "emitted")
            }
            where: dict[str, Any] = {"source": self._source, "stream": self._name}
            stored = StoredHit(id=name, time=now(), **where, **said, clip=clip_path(name) if clip else None)
            found.append((stored, clip))
        if found:
            shared.store.add_hits(found, list(dict.fromkeys(shared.settings.webhooks)))
        return [hit for hit, _ in found]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
