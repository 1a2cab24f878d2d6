"""The work on one stream's audio, which runs in a worker thread."""

import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from kws_plugin.live.clips import ClipRecorder
from kws_plugin.live.spotter import Spotter
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve.records import StoredHit, WatchedTerm, WayIn
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.serve.store import Store, clip_path
from kws_plugin.serve.terms import Watchlist, bring_up_to_date


@dataclass(frozen=True)
class Shared:
    """What all streams have in common."""

    model: LiveModel
    settings: ServeSettings
    store: Store
    watchlist: Watchlist


@dataclass
class _Channel:
    spotter: Spotter
    recorder: ClipRecorder
    terms: Mapping[str, WatchedTerm]


class StreamSearch:
    def __init__(self, shared: Shared, source: WayIn, name: str) -> None:
        self._shared, self._source, self._name = shared, source, name
        self._channels: dict[int, _Channel] = {}

    def search(
        self, batch: Mapping[int, np.ndarray], rate: int, only: Collection[str] | None, ended: bool
    ) -> list[StoredHit]:
        """Takes the next samples of any channels, and returns hits that are already in the store."""
        shared, terms, found = self._shared, self._shared.watchlist.current, []
        if only is not None:
            terms = {query: terms[query] for query in only if query in terms}
        for number in batch.keys() - self._channels.keys():
            threshold, ways = shared.settings.threshold, shared.settings.pronunciations
            spotter = Spotter(shared.model, rate=rate, threshold=threshold, pronunciations=ways)
            self._channels[number] = _Channel(spotter, ClipRecorder(rate), {})
        for number, channel in sorted(self._channels.items()):
            if channel.terms is not terms:
                bring_up_to_date(channel.spotter, channel.terms, terms)
                channel.terms = terms
            hits = []
            if number in batch:
                channel.recorder.push(batch[number])
                hits = channel.spotter.feed(batch[number])
            for hit in hits + (channel.spotter.finish() if ended else []):
                name, keep = uuid.uuid4().hex, shared.settings.clip_days > 0
                where: dict[str, Any] = {"source": self._source, "stream": self._name, "channel": number}
                said = {key: getattr(hit, key) for key in ("query", "start", "end", "score", "emitted")}
                stored = StoredHit(
                    id=name, time=now(), **where, **said, clip=clip_path(name) if keep else None
                )
                found.append(
                    (stored, channel.recorder.clip(hit.start, hit.end, hit.emitted) if keep else None)
                )
        if found:
            shared.store.add_hits(found, list(dict.fromkeys(shared.settings.webhooks)))
        return [hit for hit, _ in found]


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
