"""The routes that judge every recording of the archive by a rule."""

from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Depends, Query, Response

from kws_plugin.archive.metadata.selection import field_names
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import Verdict
from kws_plugin.serve.api.files import csv_file
from kws_plugin.serve.api.filters import Limit, Offset
from kws_plugin.serve.archive.filters import Wanted
from kws_plugin.serve.archive.finder import Finder, by_day
from kws_plugin.serve.archive.hits import with_fields
from kws_plugin.serve.archive.opened import Contents
from kws_plugin.serve.archive.records import ArchiveVerdicts, JudgedRecording
from kws_plugin.serve.typed_rules import evidence_text, typed_rule

_COLUMNS = ["file", "date", "seconds", "rule", "holds", "score", "unsure", "evidence"]


class _Matches(NamedTuple):
    contents: Contents
    rule: Rule
    verdicts: list[tuple[str, Verdict]]  # each after its file
    counts: dict[str, int]


def verdict_routes(finder: Finder) -> APIRouter:
    routes = APIRouter(tags=["archive"])

    def matches(
        rule: Annotated[str, Query(description="Its text.")],
        wanted: Wanted,
        verdict: Literal["holds", "fails", "unsure", "any"] = "holds",
    ) -> _Matches:
        contents, parsed = finder.archive.now(), typed_rule(rule)
        files = contents.files(wanted)
        judged = [
            pair for pair in finder.verdicts(contents, parsed).items() if files is None or pair[0] in files
        ]
        groups = {
            "holds": [pair for pair in judged if pair[1].holds],
            "fails": [pair for pair in judged if not pair[1].holds],
            "unsure": [pair for pair in judged if pair[1].unsure],
        }
        shown, sign = groups.get(verdict, judged), 1 if verdict == "unsure" else -1
        shown.sort(key=lambda pair: sign * abs(pair[1].score - 0.5))
        return _Matches(contents, parsed, shown, {name: len(group) for name, group in groups.items()})

    @routes.get("/api/archive/verdicts")
    def judge_recordings(
        found: Annotated[_Matches, Depends(matches)], limit: Limit = 20, offset: Offset = 0
    ) -> ArchiveVerdicts:
        """A page of the recordings with this verdict, the surest first; of the unsure, the least sure."""
        contents, rule, verdicts, counts = found
        recordings = [
            JudgedRecording(
                **contents.described(file).model_dump(),
                verdict=finder.described_verdict(contents, file, rule, verdict),
            )
            for file, verdict in verdicts[offset : offset + limit]
        ]
        days = by_day(contents, (file for file, _ in verdicts))
        return ArchiveVerdicts(total=len(verdicts), counts=counts, days=days, recordings=recordings)

    @routes.get("/api/archive/verdicts.csv", response_class=Response)
    def export_verdicts(found: Annotated[_Matches, Depends(matches)]) -> Response:
        """All that match. Each field has a column."""
        names = field_names(found.contents.details)

        def row(file: str, verdict: Verdict) -> list[object]:
            own = found.contents.described(file)
            holds, unsure = ("yes" if flag else "no" for flag in (verdict.holds, verdict.unsure))
            said = found.rule.text, holds, verdict.score, unsure, evidence_text(verdict)
            return [own.file, own.date, own.seconds, *said, *map(own.fields.get, names)]

        return csv_file("verdicts.csv", with_fields(_COLUMNS, names), (row(*pair) for pair in found.verdicts))

    return routes
