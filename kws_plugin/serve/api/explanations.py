"""The routes that say how a term is listened for, and which terms a typed text means."""

import re
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import BaseModel, Field

from kws_plugin.errors import InputError
from kws_plugin.serve.examples import Learner, doubts
from kws_plugin.serve.names import folded
from kws_plugin.serve.records import WatchedTerm
from kws_plugin.serve.search import Shared
from kws_plugin.terms.explain import readings_and_sounds
from kws_plugin.terms.pronunciations import merged

_MOST_READINGS = 12
_WORD = re.compile(r"[\w']+")
_Text = Annotated[str, Query(max_length=2000)]


class Reading(BaseModel):
    text: str
    weight: float | None = Field(description="For one that comes from examples.")


class Sounds(BaseModel):
    word: str
    sounds: list[str] = Field(description="Each way to say it: phones between spaces, or letters.")
    source: str = Field(description="lexicon, rules, given or letters.")


class Explanation(BaseModel):
    readings: list[Reading]
    more: bool = Field(description="Whether it has more readings than these.")
    words: list[Sounds]
    warnings: list[str]


def explanation_routes(shared: Shared, learner: Learner) -> APIRouter:
    routes, model, settings = APIRouter(tags=["terms"]), shared.model, shared.settings

    @routes.get("/api/explain")
    def explain_a_term(query: _Text) -> Explanation:
        """As `kws spot --explain` does. It need not be one of the server's terms."""
        term = shared.watchlist.find(query) or WatchedTerm(query=query)
        lexicon = model.lexicon(merged(settings.pronunciations, term.pronunciations))
        readings, words = readings_and_sounds(term.learnt, lexicon, model.writes_letters)
        return Explanation(
            readings=[Reading(text=text, weight=weight) for text, weight in readings[:_MOST_READINGS]],
            more=len(readings) > _MOST_READINGS,
            words=[Sounds(**one._asdict()) for one in words],
            warnings=doubts(term, shared.usual_threshold),
        )

    @routes.get("/api/terms/matching")
    def find_terms_with_hits(query: _Text) -> list[str]:
        """Of the terms and rules that have hits, those that hold this text or that this pattern fits."""
        graph, stored = None, shared.store.hits.by_query()
        with suppress(InputError):  # a part of a name need not be something that can be said
            graph = model.graph(query, model.lexicon(settings.pronunciations))
        return [
            text
            for text in stored
            if folded(query) in folded(text) or (graph and any(graph.matches(_WORD.findall(folded(text)))))
        ]

    @routes.get("/api/examples/{example_id}", response_class=Response)
    def get_an_example(example_id: Annotated[str, Path(pattern="^[0-9a-f]{32}$")]) -> Response:
        """A WAV file of a term's example; or of just the words of a hit, as an example would have them."""
        return Response(learner.sound(example_id), media_type="audio/wav")

    return routes
