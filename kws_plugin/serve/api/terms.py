"""The routes for terms."""

import asyncio
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import TypeAdapter, ValidationError

from kws_plugin.errors import InputError
from kws_plugin.serve.api.files import FILE_BODY, csv_file, read_as_file
from kws_plugin.serve.examples import Learner, doubts
from kws_plugin.serve.records import AskedTerm, Imported, ShownTerm, TermChange, WatchedTerm
from kws_plugin.serve.search import Shared
from kws_plugin.serve.store import StoreError
from kws_plugin.terms.queries import read_queries

_GUARD = re.compile(r"^'(?=\s*[=+@-])")  # which keeps a spreadsheet from running an exported cell


def term_routes(shared: Shared, learner: Learner) -> APIRouter:
    routes, watchlist, store = APIRouter(tags=["terms"]), shared.watchlist, shared.store

    def shown(*terms: WatchedTerm) -> list[ShownTerm]:
        examples: dict[str, list[str]] = {}
        with suppress(StoreError):  # the terms themselves are known without it
            examples = store.terms.example_ids() if any(term.heard_as for term in terms) else {}
        return [
            ShownTerm(
                **term.model_dump(),
                example_clips=[f"/api/examples/{one}" for one in examples.get(term.query, ())],
                from_command_line=term.query in watchlist.given.terms,
            )
            for term in terms
        ]

    def put(change: TermChange, old: str | None) -> ShownTerm:
        changes, wavs = change.model_dump(exclude_unset=True, exclude={"examples"}), None
        if old is None and "query" not in changes:
            raise InputError("body.query", "Field required")
        if change.examples:
            had = watchlist.find(change.query if old is None else old)
            name = changes.get("query", had.query if had else str(old))
            typed = changes.get("typed", bool(had and had.typed))
            asked = AskedTerm(query=name, typed=typed, examples=change.examples)
            learnt, wavs = learner.learn(asked)
            changes |= {"typed": typed, "heard_as": learnt.heard_as, "sounds": learnt.pronunciations}
            wavs = wavs if shared.settings.clip_days else []
        (term,) = shown(watchlist.put_term(changes, old=old, examples=wavs))
        return term.model_copy(update={"warnings": doubts(term, shared.usual_threshold)})

    @routes.get("/api/terms")
    def list_terms() -> list[ShownTerm]:
        return shown(*watchlist.current.values())

    @routes.post("/api/terms", status_code=201)
    def add_a_term(change: TermChange) -> ShownTerm:
        """Running streams listen for it from now on. If it is there already, what is not given is kept."""
        return put(change, None)

    @routes.patch("/api/terms")
    def change_a_term(query: str, change: TermChange) -> ShownTerm:
        """A `query` in the body renames it."""
        return put(change, query)

    @routes.delete("/api/terms", status_code=204)
    def remove_a_term(query: str) -> None:
        watchlist.remove_term(query)

    @routes.post("/api/terms/import", openapi_extra=FILE_BODY)
    async def import_terms(request: Request, name: str = "the list") -> Imported:
        """The body is a list as for `--queries`, or what `GET /api/terms` gave. `name` is its file's."""
        rows = await asyncio.to_thread(read_as_file, await request.body(), name, _read_terms)
        return await asyncio.to_thread(watchlist.import_terms, rows)

    @routes.get("/api/terms.csv", response_class=Response)
    def export_terms() -> Response:
        """It has no room for pronunciations or examples, which `GET /api/terms` gives."""
        rows = [(term.query, term.threshold, "yes" * term.forms) for term in watchlist.current.values()]
        return csv_file("terms.csv", ["term", "threshold", "forms"], rows)

    return routes


def _read_terms(path: Path) -> list[dict[str, Any]]:
    """Each with only what the list says of it."""
    if re.match(rb"(\xef\xbb\xbf)?\s*\[\s*\{\s*\"", data := path.read_bytes()):
        try:
            terms = TypeAdapter(list[TermChange]).validate_python(json.loads(data))
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(path, first["msg"], ".".join(map(str, first["loc"]))) from None
        except (ValueError, RecursionError) as error:
            raise InputError(path, "this is not valid JSON", getattr(error, "lineno", None)) from None
        return [term.model_dump(exclude_unset=True, exclude={"examples"}) for term in terms]
    rows = [
        {
            "query": _GUARD.sub("", query.text),
            "threshold": query.threshold,
            "forms": query.forms or None,
        }
        for query in read_queries(path)
    ]
    return [{key: value for key, value in row.items() if value is not None} for row in rows]
