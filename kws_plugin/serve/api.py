"""The routes for terms, hits and streams."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response, WebSocket

from kws_plugin.serve import limits
from kws_plugin.serve.examples import Learner
from kws_plugin.serve.feed import Feed
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.protocols.listen import serve_listener
from kws_plugin.serve.protocols.twilio import serve_twilio
from kws_plugin.serve.records import AskedTerm, StoredHit, StreamState, UploadResult, WatchedTerm
from kws_plugin.serve.uploads import Uploads

_FILE = {"schema": {"type": "string", "format": "binary"}}


def term_routes(hub: Hub, learner: Learner) -> APIRouter:
    routes, watchlist = APIRouter(tags=["terms"]), hub.shared.watchlist

    @routes.get("/api/terms")
    async def list_terms() -> list[WatchedTerm]:
        return list(watchlist.current.values())

    @routes.post("/api/terms", status_code=201)
    def add_a_term(asked: AskedTerm) -> WatchedTerm:
        """Running streams listen for it from now on. It replaces a term with the same text."""
        watchlist.add(term := learner.term(asked))
        return term

    @routes.delete("/api/terms", status_code=204)
    def remove_a_term(query: str) -> None:
        if not watchlist.remove(query):
            raise HTTPException(404, f"{query[:300]!r} is not one of the terms")
        hub.metrics.forget(query)

    return routes


def hit_routes(hub: Hub) -> APIRouter:
    routes, store, watchers = APIRouter(tags=["hits"]), hub.shared.store, set[Feed]()

    @routes.get("/api/hits")
    def list_hits(
        stream: str | None = None,
        query: str | None = None,
        before: Annotated[str | None, Query(description="A hit's id, for the page after it.")] = None,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    ) -> list[StoredHit]:
        """The newest first."""
        if before is not None:
            get_a_hit(before)
        return store.hits(limit, before=before, stream=stream, query=query)

    @routes.get("/api/hits/{hit_id}")
    def get_a_hit(hit_id: str) -> StoredHit:
        if not (hit := store.hit(hit_id)):
            raise HTTPException(404, "there is no hit with this id")
        return hit

    @routes.get("/api/hits/{hit_id}/clip", response_class=Response)
    def get_a_clip(hit_id: str) -> Response:
        """A WAV file of the hit's channel."""
        if not (clip := store.clip(get_a_hit(hit_id).id)):
            raise HTTPException(410, "this hit's clip is no longer kept")
        return Response(clip, media_type="audio/wav")

    @routes.get("/api/events", response_class=Response)
    async def follow_hits(
        after: Annotated[str | None, Query(description="A hit's id; or empty, for all.")] = None,
        last_event_id: Annotated[str | None, Header()] = None,
    ) -> Response:
        """Hits as server-sent events: the new ones, or all that came after a given one."""
        after = last_event_id or after
        if after and not await asyncio.to_thread(store.hit, after):
            raise HTTPException(404, "there is no hit with this id")
        if after is None:
            after = "".join(hit.id for hit in await asyncio.to_thread(store.hits, 1))
        return Feed(hub, after, watchers)

    return routes


def stream_routes(hub: Hub) -> APIRouter:
    routes, uploads = APIRouter(tags=["streams"]), Uploads(hub)

    @routes.get("/api/streams")
    async def list_streams() -> list[StreamState]:
        return [stream.state() for stream in hub.streams]

    @routes.post(
        "/api/uploads", openapi_extra={"requestBody": {"content": {"application/octet-stream": _FILE}}}
    )
    async def search_a_file(
        request: Request, stream: Annotated[str, Query(max_length=limits.NAME_CHARACTERS)] = ""
    ) -> UploadResult:
        """The body is the audio, or a form with one file. `stream` names it in the hits."""
        return await uploads.search(request, stream)

    @routes.websocket("/api/listen")
    async def listen(socket: WebSocket) -> None:
        await serve_listener(socket, hub)

    @routes.websocket("/twilio")
    async def twilio(socket: WebSocket) -> None:
        await serve_twilio(socket, hub)

    return routes
