"""The routes by which audio comes, and those that list the streams."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response, WebSocket

from kws_plugin.audio.formats import MAX_CHANNELS, RawFormat
from kws_plugin.serve import limits
from kws_plugin.serve.api.files import FILE_BODY
from kws_plugin.serve.api.filters import Limit, Offset, stream_filter
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.names import checked_fields, split_field, storable
from kws_plugin.serve.protocols.listen import serve_listener
from kws_plugin.serve.protocols.twilio import serve_twilio
from kws_plugin.serve.records import StreamState, UploadResult
from kws_plugin.serve.store.filters import StreamFilter
from kws_plugin.serve.uploads import Upload, Uploads

_Name = Annotated[str, Query(max_length=limits.NAME_CHARACTERS)]
_HEADERLESS = "For audio with no header."


def stream_routes(hub: Hub) -> APIRouter:
    routes, streams, uploads = APIRouter(tags=["streams"]), hub.shared.store.streams, Uploads(hub)

    @routes.get("/api/streams")
    async def list_live_streams() -> list[StreamState]:
        """Of all the servers that share the store."""
        return await hub.live_streams()

    @routes.get("/api/streams/past")
    async def list_all_streams(
        wanted: Annotated[StreamFilter, Depends(stream_filter)],
        response: Response,
        before: Annotated[str | None, Query(description="A stream's `id`, for those that are older.")] = None,
        limit: Limit = 100,
        offset: Offset = 0,
    ) -> list[StreamState]:
        """The newest first, live ones too. The header `X-Total-Count` says how many match."""
        edge = None if before is None else await get_a_stream(before)
        stored = await asyncio.to_thread(streams.page, wanted, limit, edge, offset)
        response.headers["x-total-count"] = str(await asyncio.to_thread(streams.count, wanted))
        live = {state.id: state for state in await hub.live_streams()}
        return [state if state.ended else live.get(state.id, state) for state in stored]

    @routes.get("/api/streams/{stream_id}")
    async def get_a_stream(stream_id: str) -> StreamState:
        if not (stored := await asyncio.to_thread(streams.get, stream_id)):
            raise HTTPException(404, "there is no stream with this id")
        live = [] if stored.ended else await hub.live_streams()
        return next((state for state in live if state.id == stream_id), stored)

    @routes.post("/api/uploads", openapi_extra=FILE_BODY)
    async def search_a_file(
        request: Request,
        stream: _Name = "",
        field: Annotated[list[str] | None, Query(description="NAME=VALUE, for its hits.")] = None,
        tag: _Name = "",
        rate: Annotated[int | None, Query(description=_HEADERLESS)] = None,
        encoding: Annotated[str | None, Query(description=_HEADERLESS)] = None,
        channels: Annotated[int | None, Query(ge=1, le=MAX_CHANNELS, description=_HEADERLESS)] = None,
        track: Annotated[
            str | None, Query(description="An audio track's number or language, or all.")
        ] = None,
    ) -> UploadResult:
        """The body is the audio, or a form with one file. `stream` names it in the hits."""
        fields = checked_fields((split_field(one, "field") for one in field or ()), "field")
        raw = RawFormat(encoding, rate, channels, track and track.lower())
        return await uploads.search(
            request, Upload(stream, fields, storable(tag), None if raw == RawFormat() else raw)
        )

    @routes.websocket("/api/listen")
    async def listen(socket: WebSocket) -> None:
        await serve_listener(socket, hub)

    @routes.websocket("/twilio")
    async def twilio(socket: WebSocket) -> None:
        await serve_twilio(socket, hub)

    return routes
