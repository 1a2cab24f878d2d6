"""The routes for hits."""

import json
from typing import Annotated

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Response, WebSocket

from kws_plugin.serve.api.files import csv_file
from kws_plugin.serve.api.filters import Limit, Offset, UtcOffset, hit_filter
from kws_plugin.serve.feed import Feed
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.records import DayCount, HitChoices, HitSummary, StoredHit
from kws_plugin.serve.store import Store
from kws_plugin.serve.store.filters import HitFilter
from kws_plugin.serve.store.hits import Order

_Wanted = Annotated[HitFilter, Depends(hit_filter)]
_COLUMNS = ["time", "source", "stream", "channel", "query", "start", "end", "score", "heard", "before"]
_COLUMNS += ["after", "mark", "rule", "id", "stream_id"]


def stored_hit(store: Store, hit_id: str) -> StoredHit:
    if not (hit := store.hits.get(hit_id)):
        raise HTTPException(404, "there is no hit with this id")
    return hit


def hit_routes(hub: Hub) -> APIRouter:
    routes, store, feed = APIRouter(tags=["hits"]), hub.shared.store, Feed(hub)

    @routes.get("/api/hits")
    def list_hits(
        wanted: _Wanted,
        before: Annotated[str | None, Query(description="A hit's id, for those that are older.")] = None,
        limit: Limit = 100,
        offset: Offset = 0,
        order: Annotated[Order, Query(description="`start` is by time in the stream.")] = "newest",
    ) -> list[StoredHit]:
        if before is not None:
            stored_hit(store, before)
        return store.hits.page(wanted, limit, order=order, before=before, offset=offset)

    @routes.get("/api/hits/summary")
    def count_hits(wanted: _Wanted, utc_offset: UtcOffset = 0) -> HitSummary:
        days = store.hits.by_day(wanted, utc_offset)
        return HitSummary(total=sum(days.values()), days=[DayCount(day=d, hits=n) for d, n in days.items()])

    @routes.get("/api/hits/choices")
    def list_what_can_be_filtered_on() -> HitChoices:
        counts = store.hits.by_query()
        return HitChoices(queries=list(counts), counts=counts, fields=store.streams.fields())

    @routes.get("/api/hits.csv", response_class=Response)
    def export_hits(wanted: _Wanted) -> Response:
        """All that match, the newest first. Each field has a column, or else is in `other fields`."""
        names = list(store.streams.fields())

        def row(hit: StoredHit) -> list[object]:
            others = {name: value for name, value in hit.fields.items() if name not in names}
            rest = json.dumps(others, ensure_ascii=False) if others else ""
            return [*(getattr(hit, column) for column in _COLUMNS), *map(hit.fields.get, names), rest]

        headings = [f"field {name}" if name in _COLUMNS else name for name in names]
        return csv_file("hits.csv", [*_COLUMNS, *headings, "other fields"], map(row, store.hits.each(wanted)))

    @routes.get("/api/hits/{hit_id}")
    def get_a_hit(hit_id: str) -> StoredHit:
        return stored_hit(store, hit_id)

    @routes.get("/api/hits/{hit_id}/clip", response_class=Response)
    def get_a_clip(hit_id: str) -> Response:
        """A WAV file of the hit's channel."""
        if not (clip := store.hits.clip(stored_hit(store, hit_id).id)):
            raise HTTPException(410, "this hit's clip is no longer kept")
        return Response(clip, media_type="audio/wav")

    @routes.get("/api/events", response_class=Response)
    async def follow_hits(
        after: Annotated[str | None, Query(description="A hit's id; or empty, for all.")] = None,
        heartbeat: Annotated[bool, Query(description="Also send the server's state every 2 s.")] = False,
        last_event_id: Annotated[str | None, Header()] = None,
    ) -> Response:
        """Hits as server-sent events: the new ones, or all that came after a given one."""
        return await feed.as_events(last_event_id or after, heartbeat)

    @routes.websocket("/api/events")
    async def follow_hits_by_websocket(socket: WebSocket) -> None:
        await feed.serve(socket)

    return routes
