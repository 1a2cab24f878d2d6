"""The routes that search the archive for a term."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.metadata.selection import field_names
from kws_plugin.live.clips import SECONDS_AFTER, SECONDS_BEFORE, as_wav
from kws_plugin.serve.api.files import csv_file
from kws_plugin.serve.api.filters import Limit, Offset
from kws_plugin.serve.archive.filters import Heard, Wanted, asked_term
from kws_plugin.serve.archive.finder import Finder, by_day, samples_at
from kws_plugin.serve.archive.ids import place_of
from kws_plugin.serve.archive.opened import Contents
from kws_plugin.serve.archive.records import ArchiveResults, FoundInArchive
from kws_plugin.serve.examples import doubts
from kws_plugin.serve.records import AskedTerm, WatchedTerm

_Threshold = Annotated[float | None, Query(ge=0, le=1, description="By default the term's, or the index's.")]
_Forms = Annotated[bool, Query(description="Whether each word may be in any inflection.")]
_COLUMNS = [
    "file",
    "date",
    "channel",
    "query",
    "start",
    "end",
    "score",
    "heard",
    "before",
    "after",
    "mark",
    "id",
]
_LEAST_LIKELY = 0.02  # places that score less are seldom worth a person's time
_ROWS_AT_ONCE = 500


class _Matches(NamedTuple):
    contents: Contents
    term: WatchedTerm
    hits: list[ArchiveHit]
    less_likely: int


def hit_routes(finder: Finder) -> APIRouter:
    routes = APIRouter(tags=["archive"])

    def matches(
        query: Annotated[
            str, Query(description="A term or a pattern. One of the server's has its examples.")
        ],
        wanted: Wanted,
        heard: Heard = None,
        forms: _Forms = False,
        threshold: _Threshold = None,
        less_likely: Annotated[bool, Query(description="Also those under the threshold.")] = False,
        mark: Literal["right", "wrong", "none"] | None = None,
        order: Literal["best", "newest", "oldest"] = "best",
    ) -> _Matches:
        contents, term = finder.archive.now(), asked_term(finder, query, heard, forms)
        term = term if threshold is None else term.model_copy(update={"threshold": threshold})
        files = contents.by_file if (chosen := contents.files(wanted)) is None else chosen
        hits = finder.hits(contents, term)
        hits = [hit for hit in hits if (hit.accepted or hit.score >= _LEAST_LIKELY) and hit.file in files]
        if mark:
            marks = finder.shared.store.marks.of(ids := finder.ids(contents, hits))
            hits = [hit for hit, own in zip(hits, ids, strict=True) if marks.get(own, "none") == mark]
        accepted = [hit for hit in hits if hit.accepted]
        shown = hits if less_likely else accepted
        if order != "best":
            ranks, sign = contents.ranks_by_date, 1 if order == "newest" else -1
            shown.sort(key=lambda hit: (sign * ranks[hit.file], hit.start))
        return _Matches(contents, term, shown, len(hits) - len(accepted))

    def best(term: WatchedTerm, limit: int) -> list[FoundInArchive]:
        contents = finder.archive.now()
        hits = (hit for hit in finder.hits(contents, term) if hit.accepted and hit.file in contents.by_file)
        return finder.described(contents, list(hits)[:limit])

    @routes.get("/api/archive/hits")
    def find_hits(
        found: Annotated[_Matches, Depends(matches)], limit: Limit = 50, offset: Offset = 0
    ) -> ArchiveResults:
        """A page of them, with their total and their counts by day."""
        return ArchiveResults(
            total=len(found.hits),
            less_likely=found.less_likely,
            days=by_day(found.contents, (hit.file for hit in found.hits)),
            heard_as=found.term.heard_as,
            warnings=doubts(found.term, 0),
            hits=finder.described(found.contents, found.hits[offset : offset + limit]),
        )

    @routes.get("/api/archive/hits.csv", response_class=Response)
    def export_hits(found: Annotated[_Matches, Depends(matches)]) -> Response:
        """All that match. Each field has a column."""
        names = field_names(found.contents.details)

        def rows() -> Iterator[list[object]]:
            for first in range(0, len(found.hits), _ROWS_AT_ONCE):
                for hit in finder.described(found.contents, found.hits[first : first + _ROWS_AT_ONCE]):
                    yield [*(getattr(hit, column) for column in _COLUMNS), *map(hit.fields.get, names)]

        return csv_file("hits.csv", with_fields(_COLUMNS, names), rows())

    @routes.post("/api/archive/examples")
    def learn_examples(asked: AskedTerm) -> WatchedTerm:
        """What the index's own model hears in a term's examples. Nothing is stored."""
        return finder.learn(asked)

    @routes.get("/api/search")
    def search_the_archive(
        query: str, threshold: _Threshold = None, limit: Limit = 50, forms: _Forms = False
    ) -> list[FoundInArchive]:
        """Just the best hits. `/api/archive/hits` has filters, pages and a total."""
        return best(asked_term(finder, query, None, forms).model_copy(update={"threshold": threshold}), limit)

    @routes.post("/api/search")
    def search_the_archive_by_example(asked: AskedTerm, limit: Limit = 50) -> list[FoundInArchive]:
        """The body is a term, as for `/api/terms`."""
        if asked.model_fields_set <= {"query", "threshold"}:
            return search_the_archive(asked.query, asked.threshold, limit)
        return best(finder.learn(asked), limit)

    @routes.get("/api/search/clips/{key}", response_class=Response)
    def get_an_archive_clip(key: str) -> Response:
        """A WAV file of the hit with this id."""
        if not (place := place_of(key)):
            raise HTTPException(404, "there is no such result: search again")
        span = place.start - SECONDS_BEFORE, place.end + SECONDS_AFTER
        samples, rate = samples_at(finder.archive.now(), place, *span)
        return Response(as_wav(samples.clip(-1, 1), rate), media_type="audio/wav")

    return routes


def with_fields(columns: list[str], names: list[str]) -> list[str]:
    """A table's headings. A field may have the name of another column."""
    return [*columns, *(f"field {name}" if name in columns else name for name in names)]
