"""The work on one stream's audio, which runs in a worker thread."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kws_plugin.detect.hit import Hit
from kws_plugin.live.listener import Listener, ListenSettings, Watch
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve.clock import now
from kws_plugin.serve.records import StoredHit, clip_path
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.serve.store import Store
from kws_plugin.serve.store.hits import Found
from kws_plugin.serve.stream import Stream
from kws_plugin.serve.watchlist import Watchlist


@dataclass(frozen=True)
class Shared:
    """What all streams have in common."""

    model: LiveModel
    settings: ServeSettings
    store: Store
    watchlist: Watchlist


class StreamSearch:
    def __init__(self, shared: Shared, stream: Stream) -> None:
        self._shared, self._stream = shared, stream
        self._listener: Listener | None = None
        self._asked: object = None
        self._watches: Mapping[str, Watch] = {}

    def search(self, batch: Mapping[int, np.ndarray], ended: bool) -> list[Found]:
        """Takes the next samples of any channels."""
        shared, stream = self._shared, self._stream
        if batch and not self._listener:
            own = shared.settings
            settings = ListenSettings(own.threshold, own.pronunciations, with_clips=own.clip_days > 0)
            self._listener = Listener(shared.model, stream.name, stream.rate, settings)
        if not self._listener:
            return []
        watched, only = shared.watchlist.watched, stream.only
        if (watched, only) != self._asked:
            terms = [term for term in watched.terms.values() if only is None or term.query in only]
            self._watches = {term.query: Watch(term.learnt, term.threshold) for term in terms}
            self._asked = watched, only
        return [self._found(hit, clip) for hit, clip in self._listener.feed(batch, self._watches, ended)]

    def _found(self, hit: Hit, clip: bytes | None) -> Found:
        stream, hit_id = self._stream, uuid.uuid4().hex
        said: dict[str, Any] = {
            key: round(stream.clock(getattr(hit, key)), 3) for key in ("start", "end", "emitted")
        }
        said |= {
            key: getattr(hit, key, "") for key in ("channel", "query", "score", "heard", "before", "after")
        }
        said |= {
            "source": stream.source,
            "stream": stream.name,
            "stream_id": stream.id,
            "fields": stream.fields,
        }
        return Found(StoredHit(id=hit_id, time=now(), **said, clip=clip_path(hit_id) if clip else None), clip)
