"""The routes for marks."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from kws_plugin.serve.api.files import csv_file
from kws_plugin.serve.api.filters import Limit, Offset
from kws_plugin.serve.api.hits import stored_hit
from kws_plugin.serve.precision import summarise
from kws_plugin.serve.records import GivenMark, Mark, Marking, MarkSummary, StoredHit
from kws_plugin.serve.store import Store

_Queries = Annotated[list[str] | None, Query(max_length=1000)]
_COLUMNS = "query", "mark", "score", "file", "stream", "channel", "start", "end", "time", "hit"


def mark_routes(store: Store) -> APIRouter:
    routes = APIRouter(tags=["marks"])

    @routes.put("/api/hits/{hit_id}/mark")
    def mark_a_hit(hit_id: str, marking: Marking) -> StoredHit:
        hit = stored_hit(store, hit_id).model_copy(update={"mark": marking.mark})
        store.marks.put(GivenMark(hit=hit.id, **hit.model_dump(include=set(GivenMark.model_fields))))
        return hit

    @routes.put("/api/marks", status_code=204)
    def mark_an_archives_hit(given: GivenMark) -> None:
        store.marks.put(given)

    @routes.get("/api/marks")
    def list_marks(query: _Queries = None, limit: Limit = 100, offset: Offset = 0) -> list[Mark]:
        """The newest first."""
        return store.marks.page(query or (), limit, offset)

    @routes.get("/api/marks.csv", response_class=Response)
    def export_marks(query: _Queries = None) -> Response:
        rows = [[getattr(mark, column) for column in _COLUMNS] for mark in store.marks.page(query or ())]
        return csv_file("marks.csv", _COLUMNS, rows)

    @routes.get("/api/marks/summary")
    def summarise_marks() -> list[MarkSummary]:
        """For each term or rule that has any."""
        return [summarise(query, marks) for query, marks in store.marks.scores().items()]

    return routes
