"""The routes that judge past streams by a rule, from the hits that they have."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cache
from operator import attrgetter
from typing import Annotated, NamedTuple

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel, Field

from kws_plugin.errors import InputError
from kws_plugin.rules.evaluation import Scene
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.tree import can_hold
from kws_plugin.rules.verdict import RuleHit, Verdict
from kws_plugin.serve.api.files import csv_file
from kws_plugin.serve.api.filters import Limit, Offset, UtcOffset, stream_filter
from kws_plugin.serve.clock import DAY, as_text
from kws_plugin.serve.names import folded
from kws_plugin.serve.records import DayCount, StoredHit, StreamState
from kws_plugin.serve.search import Shared
from kws_plugin.serve.store.filters import HitFilter, StreamFilter
from kws_plugin.serve.store.hits import Place
from kws_plugin.serve.typed_rules import evidence_text, typed_rule

_COLUMNS = ["stream", "started", "seconds", "rule", "score", "evidence", "stream_id"]
_ABSENCES = "A term counts as not said in each call from before it was added, since nothing listened for it."


class StreamVerdict(BaseModel):
    holds: bool
    score: float = Field(description="The probability that the rule is true.")
    unsure: bool
    hits: list[StoredHit] = Field(description="Those that decided it.")


class JudgedStream(StreamState):
    verdict: StreamVerdict


class StreamVerdicts(BaseModel):
    total: int = Field(description="Of the streams in which the rule holds.")
    judged: int = Field(description="Of all that match the filter.")
    days: list[DayCount]
    warnings: list[str]
    streams: list[JudgedStream]


class _Holding(NamedTuple):
    stream_id: str
    started: int  # milliseconds
    verdict: Verdict
    hit_ids: dict[RuleHit, str]


class _Matches(NamedTuple):
    rule: Rule
    judged: int
    holding: list[_Holding]


def _as_rule_hits(
    places: Iterable[Place], spellings: Mapping[str, list[str]]
) -> tuple[dict[str, list[RuleHit]], dict[RuleHit, str]]:
    """By the rule's spelling of each term; and the stored id of each."""
    hits, ids = defaultdict[str, list[RuleHit]](list), {}
    for place in sorted(places, key=attrgetter("start")):
        for term in spellings[place.query]:
            hits[term].append(hit := RuleHit(term, place.channel, place.start, place.end, place.score, True))
            ids[hit] = place.id
    return hits, ids


def past_verdict_routes(shared: Shared) -> APIRouter:
    routes, store = APIRouter(tags=["rules"]), shared.store

    def matches(
        rule: Annotated[str, Query(description="Its text. Each of its terms is or was one of the server's.")],
        wanted: Annotated[StreamFilter, Depends(stream_filter)],
    ) -> _Matches:
        parsed, stored = typed_rule(rule), [*store.hits.by_query(), *shared.watchlist.current]
        spellings = {query: [t for t in parsed.terms if folded(t) == folded(query)] for query in stored}
        if unheard := set(parsed.terms).difference(*spellings.values()):
            cause = f"{min(unheard)!r} has never been one of the terms, so past hits say nothing of it"
            raise InputError("the rule", cause)
        heard, queries = defaultdict[str, list[Place]](list), [q for q, terms in spellings.items() if terms]
        for place in store.hits.places(HitFilter(queries=queries, kind="term", since=wanted.since)):
            heard[place.stream_id].append(place)

        @cache
        def is_possible(said: frozenset[str]) -> bool:
            return can_hold(parsed.tree, {term for query in said for term in spellings[query]})

        streams, holding = store.streams.lengths(wanted), []
        in_silence = Scene({}, 0).verdict(parsed)
        for own, started, seconds in streams:
            places = heard.get(own, [])
            if is_possible(frozenset(place.query for place in places)):
                hits, hit_ids = _as_rule_hits(places, spellings)
                verdict = Scene(hits, seconds).verdict(parsed) if places else in_silence
                if verdict.holds:
                    holding.append(_Holding(own, started, verdict, hit_ids))
        return _Matches(parsed, len(streams), holding)

    @routes.get("/api/verdicts")
    def judge_past_streams(
        found: Annotated[_Matches, Depends(matches)],
        utc_offset: UtcOffset = 0,
        limit: Limit = 20,
        offset: Offset = 0,
    ) -> StreamVerdicts:
        """A page of the streams in which a rule holds, the newest first."""
        days, page = Counter((one.started + 60_000 * utc_offset) // DAY for one in found.holding), []
        for own, _, verdict, hit_ids in found.holding[offset : offset + limit]:
            hits = filter(None, (store.hits.get(hit_ids.get(hit, "")) for hit in verdict.hits))
            if stream := store.streams.get(own):
                said = StreamVerdict(holds=True, score=verdict.score, unsure=verdict.unsure, hits=list(hits))
                page.append(JudgedStream(**stream.model_dump(), verdict=said))
        return StreamVerdicts(
            total=len(found.holding),
            judged=found.judged,
            days=[DayCount(day=as_text(day * DAY)[:10], hits=days[day]) for day in sorted(days)],
            warnings=[_ABSENCES] * ("NOT" in found.rule.text),
            streams=page,
        )

    @routes.get("/api/verdicts.csv", response_class=Response)
    def export_verdicts_on_past_streams(found: Annotated[_Matches, Depends(matches)]) -> Response:
        rows = (
            [
                stream.stream,
                stream.started,
                stream.seconds,
                found.rule.text,
                verdict.score,
                evidence_text(verdict),
                own,
            ]
            for own, _, verdict, _ in found.holding
            if (stream := store.streams.get(own))
        )
        return csv_file("verdicts.csv", _COLUMNS, rows)

    return routes
