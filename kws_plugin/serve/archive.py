"""Routes that search an index."""

import threading
import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.query.index import Index
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import read_spans
from kws_plugin.errors import InputError
from kws_plugin.examples.example import Example
from kws_plugin.live.clips import SECONDS_AFTER, SECONDS_BEFORE, as_wav
from kws_plugin.serve.examples import Learner
from kws_plugin.serve.records import AskedTerm, FoundInArchive
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.terms.learnt import LearntTerm

_REMEMBERED = 10_000


def archive_routes(index: Index, settings: ServeSettings, learner: Learner) -> APIRouter:
    routes, lock = APIRouter(tags=["archive"]), threading.Lock()
    # A client asks for a clip by a key from an answer, so it can never name a path.
    found: dict[str, ArchiveHit] = {}

    def described(hit: ArchiveHit) -> FoundInArchive:
        key, (before, after) = uuid.uuid4().hex, index.context(hit)
        with lock:
            found[key] = hit
            if len(found) > _REMEMBERED:
                del found[next(iter(found))]
        fields: dict[str, Any] = hit._asdict() | {"file": hit.file.encode(errors="replace").decode()}
        return FoundInArchive(id=key, **fields, before=before, after=after, clip=f"/api/search/clips/{key}")

    def raw_format(hit: ArchiveHit) -> RawFormat | None:
        raw = next((recording.raw for recording in index.recordings() if recording.file == hit.file), None)
        return RawFormat.parse(raw) if raw else None

    def as_example(key: str) -> Example | None:
        if not (hit := found.get(key)):
            return None
        raw = raw_format(hit)
        return Example.read(hit.file, hit.start, hit.end, hit.channel, **(asdict(raw) if raw else {}))

    def best(query: str | LearntTerm, threshold: float | None, limit: int) -> list[FoundInArchive]:
        hits = index.search(query, threshold=threshold, pronunciations=settings.pronunciations)
        return [described(hit) for hit in [hit for hit in hits if hit.accepted][:limit]]

    learner.from_archive = as_example

    @routes.get("/api/search")
    def search_the_archive(
        query: str,
        threshold: Annotated[float | None, Query(ge=0, le=1)] = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    ) -> list[FoundInArchive]:
        """The best first. Without a threshold, the term gets one of its own."""
        return best(query, threshold, limit)

    @routes.post("/api/search")
    def search_the_archive_by_example(
        asked: AskedTerm, limit: Annotated[int, Query(ge=1, le=1000)] = 50
    ) -> list[FoundInArchive]:
        """The body is a term, as for `/api/terms`."""
        return best(learner.term(asked).learnt, asked.threshold, limit)

    @routes.get("/api/search/clips/{key}", response_class=Response)
    def get_an_archive_clip(key: str) -> Response:
        """A WAV file, for one of the latest results."""
        if not (hit := found.get(key)):
            raise HTTPException(404, "there is no such result: search again")
        try:
            span = hit.start - SECONDS_BEFORE, hit.end + SECONDS_AFTER
            rate, (samples,) = read_spans(Path(hit.file), [span], raw_format(hit))
        except InputError as error:
            raise HTTPException(404, str(error)) from error
        if hit.channel > samples.shape[1]:
            raise HTTPException(404, "the recording has changed since it was indexed")
        return Response(as_wav(samples[:, hit.channel - 1].clip(-1, 1), rate), media_type="audio/wav")

    return routes
