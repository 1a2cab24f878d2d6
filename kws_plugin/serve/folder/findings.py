"""The hits of a server's terms and rules in recordings that have been indexed."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kws_plugin.archive.hit import IndexedRecording
from kws_plugin.archive.query.index import Index
from kws_plugin.archive.query.index_file import QueryError
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import read_spans
from kws_plugin.errors import InputError
from kws_plugin.live.clips import SECONDS_AFTER, SECONDS_BEFORE, as_wav
from kws_plugin.rules.report import judge
from kws_plugin.serve.firings import as_hit_fields, parsed
from kws_plugin.serve.records import WatchedRule, WatchedTerm
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.serve.watchlist import Watched

Fields = dict[str, Any]  # of a hit
log = logging.getLogger(__name__)


def findings(index: Index, watched: Watched, settings: ServeSettings) -> dict[str, list[Fields]]:
    """For each recording of the index or the selection: its terms' hits in order of time, then its rules'."""
    seconds = {recording.file: recording.seconds for recording in index.recordings()}
    found: dict[str, list[Fields]] = {file: [] for file in seconds}

    def asked(item: WatchedTerm | WatchedRule) -> dict[str, Any]:
        threshold = settings.threshold if item.threshold is None else item.threshold
        return {"threshold": threshold, "pronunciations": settings.pronunciations}

    for term in watched.terms.values():
        with _leaving_out(term.query):
            for hit in (hit for hit in index.search(term.learnt, **asked(term)) if hit.accepted):
                said = {
                    key: getattr(hit, key) for key in ("channel", "query", "start", "end", "score", "heard")
                }
                context = dict(zip(("before", "after"), index.context(hit), strict=True))
                found[hit.file].append(said | context | {"emitted": seconds[hit.file]})
    for own in found.values():
        own.sort(key=lambda hit: (hit["start"], hit["channel"]))
    for rule in watched.rules.values():
        with _leaving_out(rule.name):
            for judged in judge(index, [parsed(rule)], **asked(rule)):
                if (verdict := judged.verdicts[rule.name]).holds:
                    found[judged.file].append(as_hit_fields(rule, verdict, judged.seconds))
    return found


def clips_of(recording: IndexedRecording, hits: Sequence[Mapping[str, Any]]) -> list[bytes | None]:
    """A rule that only an absence decided has none."""
    spans = [(hit["start"] - SECONDS_BEFORE, hit["end"] + SECONDS_AFTER) for hit in hits]
    try:
        raw = RawFormat.parse(recording.raw) if recording.raw else None
        rate, pieces = read_spans(Path(recording.file), spans, raw) if hits else (0, [])
    except InputError as error:
        log.warning("%s; its hits have no clips", error)
        return [None] * len(hits)
    return [
        as_wav(piece[:, hit["channel"] - 1].clip(-1, 1), rate)
        if hit["end"] > hit["start"] and hit["channel"] <= piece.shape[1]
        else None
        for hit, piece in zip(hits, pieces, strict=True)
    ]


@contextmanager
def _leaving_out(name: str) -> Iterator[None]:
    """The index's model may not be the server's, and one term must not cost the others their hits."""
    try:
        yield
    except InputError as error:
        if not (isinstance(error, QueryError) or error.source.startswith("the rule")):
            raise
        log.warning("%r is not looked for in the watched folder: %s", name, error)
