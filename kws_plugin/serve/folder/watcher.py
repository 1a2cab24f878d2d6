"""Indexing what arrives, and raising its hits once: they are stored with the note that this is done."""

import asyncio
import hashlib
import logging
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from kws_plugin.archive.build.growing import GrowingIndex
from kws_plugin.archive.hit import IndexedRecording
from kws_plugin.archive.query.index import Index
from kws_plugin.archive.store.recordings import describe
from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.clock import now
from kws_plugin.serve.folder.arrivals import Arrivals, Version, version_of
from kws_plugin.serve.folder.findings import Fields, clips_of, findings
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.names import storable
from kws_plugin.serve.records import StoredHit
from kws_plugin.serve.store import StoreAway
from kws_plugin.serve.store.filters import HitFilter
from kws_plugin.serve.store.recordings import Raised, recording_id
from kws_plugin.serve.stream import Stream

_LOOK_SECONDS, _SHARE_LOOKING = 1.0, 0.1
_FILES_AT_ONCE, _BYTES_AT_ONCE = 20, 20_000_000  # they share each term's search, and wait for each other
_SAMPLE_BYTES = 1 << 16
log = logging.getLogger(__name__)


class FolderWatcher:
    def __init__(self, hub: Hub, folder: Path, index: GrowingIndex) -> None:
        self._hub, self._store, self._settings = hub, hub.shared.store, hub.shared.settings
        self._index, self._arrivals = index, Arrivals(folder)
        self._done: dict[str, Version] = {}  # by id: raised, or unreadable
        self._opened: Index | None = None

    async def run(self) -> None:
        raised = await asyncio.to_thread(self._store.recordings.all)
        self._done |= {own: Version(one.size, one.modified) for own, one in raised.items()}
        while True:
            began = time.monotonic()
            ready = await asyncio.to_thread(self._arrivals.ready, self._is_done)
            pause = max(_LOOK_SECONDS, (time.monotonic() - began) / _SHARE_LOOKING)
            with suppress(StoreAway):  # they are still ready when it is back
                while ready and not self._hub.pulse.trouble:
                    await self._take(_first_of(ready))
            await asyncio.sleep(pause)

    def close(self) -> None:
        if self._opened:
            self._opened.close()

    def _is_done(self, file: str, version: Version) -> bool:
        return self._done.get(recording_id(file)) == version

    async def _take(self, files: Mapping[str, Version]) -> None:
        for recording, fields, hits in await asyncio.to_thread(self._search, files):
            self._hub.announce(
                await asyncio.to_thread(self._raise, recording, files[recording.file], fields, hits)
            )
        self._done |= {recording_id(file): version for file, version in files.items()}

    def _search(
        self, files: Mapping[str, Version]
    ) -> list[tuple[IndexedRecording, dict[str, str], list[Fields]]]:
        def report(error: InputError) -> None:
            self._hub.report("folder", f"{error}; it is left out until it changes")

        changes = self._index.add([file for file in files if version_of(file) == files[file]], report)
        if not (held := changes.indexed + changes.unchanged):
            return []
        if not self._opened or self._opened.is_replaced():
            self.close()
            self._opened = Index(self._index.path)
        index = self._opened.select(files=held)
        found, details = findings(index, self._hub.shared.watchlist.watched, self._settings), index.details()
        return [(one, dict(details[one.file].fields), found[one.file]) for one in index.recordings()]

    def _raise(
        self, recording: IndexedRecording, version: Version, fields: dict[str, str], hits: list[Fields]
    ) -> list[StoredHit]:
        file, recordings = recording.file, self._store.recordings
        fields = {
            storable(name)[: limits.FIELD_NAME_CHARACTERS]: storable(value)[: limits.FIELD_CHARACTERS]
            for name, value in fields.items()
        }
        stream, earlier = Stream("folder", file, 1, "f32le", fields), recordings.get(file)
        try:
            digest, sample = describe(file).digest, _sample(file, version.size)
            has_grown = (
                earlier and earlier.size <= version.size and earlier.sample == _sample(file, earlier.size)
            )
        except OSError:
            digest, sample, has_grown = "", "", False  # it has been taken away, but the index has it
        if version_of(file) not in (version, None):  # it was not complete after all, and will come again
            return []
        same = [one for one in recordings.with_content(digest) if digest and _is_itself(one, file)]
        if earlier and has_grown:
            stream.id = earlier.stream_id
        raised = Raised(recording_id(file), file, *version, digest or str(version), sample, stream.id)
        if same:
            recordings.put(raised._replace(stream_id=same[0].stream_id))
            return []
        known = list(self._store.hits.each(HitFilter(stream_id=stream.id)))
        hits = [hit for hit in hits if not any(_is_repeat(hit, other) for other in known)]
        clips = clips_of(recording, hits) if self._settings.clip_days else [None] * len(hits)
        found = [stream.found(hit, clip) for hit, clip in zip(hits, clips, strict=True)]
        ending = {"seconds": recording.seconds, "hits": len(known) + len(found), "ended": now()}
        state = stream.state(self._hub.name).model_copy(update=ending)
        if not recordings.put(raised, state, found, self._settings.webhooks):
            return []
        self._hub.metrics.opened.labels("folder").inc()
        self._hub.metrics.audio.labels("folder").inc(recording.seconds * recording.channels)
        return [hit for hit, _ in found]


def _first_of(ready: dict[str, Version]) -> dict[str, Version]:
    """Takes them out."""
    taken: dict[str, Version] = {}
    while ready and len(taken) < _FILES_AT_ONCE and sum(one.size for one in taken.values()) < _BYTES_AT_ONCE:
        file = next(iter(ready))
        taken[file] = ready.pop(file)
    return taken


def _sample(file: str, size: int) -> str:
    """Of its first `size` bytes, from their middle on. A header and a trailer may be written again."""
    with open(file, "rb") as stream:
        stream.seek(size // 2)
        return hashlib.sha256(stream.read(min(size // 4, _SAMPLE_BYTES))).hexdigest()[:32]


def _is_itself(raised: Raised, file: str) -> bool:
    """Of a file with the same content: it has been touched, moved or renamed, and is no second recording."""
    return raised.id == recording_id(file) or not os.path.exists(raised.file)


def _is_repeat(hit: Fields, other: StoredHit) -> bool:
    overlaps = hit["channel"] == other.channel and hit["start"] < other.end and other.start < hit["end"]
    return hit["query"] == other.query and (other.rule is not None or overlaps)
