"""Hits on standard output."""

import csv
import json
import sys
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.scoring.nist import Detection, format_kwslist, recording_name
from kws_plugin.text.queries import Query

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CONTROL_CODES = {code: f"\\x{code:02x}" for code in range(32)}


class LiveHit(NamedTuple):
    file: str
    channel: int
    query: str
    start: float
    end: float
    score: float
    emitted: float
    accepted: bool


class HitWriter:
    """Hits are flushed as they come, except in a kwslist, which comes last and has rejected ones too."""

    def __init__(self, style: str, queries: Sequence[Query], language: str, live: bool) -> None:
        self._style, self._queries, self._language = style, queries, language
        self._fields = (LiveHit if live else ArchiveHit)._fields[:-1]
        self._hits: dict[str, list[LiveHit | ArchiveHit]] = {}
        self._table = csv.writer(sys.stdout, lineterminator="\n")
        if style == "csv":
            self._table.writerow(self._fields)

    def write(self, hits: Iterable[LiveHit | ArchiveHit]) -> None:
        for hit in hits:
            if self._style == "kwslist":
                self._hits.setdefault(hit.query, []).append(hit)
            elif hit.accepted and self._style == "jsonl":
                print(json.dumps(dict(zip(self._fields, hit[:-1], strict=True)), ensure_ascii=False))
            elif hit.accepted and self._style == "csv":
                self._table.writerow(map(_as_text, hit[:-1]))
            elif hit.accepted:
                print(text_row(hit.file, hit.channel, hit.start, hit.end, hit.score, hit.query))
        sys.stdout.flush()

    def close(self) -> None:
        if self._style == "kwslist":
            detections = sorted(
                Detection(query.id, recording_name(h.file), h.channel, h.start, h.end, h.score, h.accepted)
                for query in self._queries
                for h in self._hits.get(query.text, ())
            )
            sys.stdout.write(
                format_kwslist(detections, [query.id for query in self._queries], self._language)
            )
        sys.stdout.flush()


def text_row(file: str, channel: int, start: float, end: float, score: float, query: str) -> str:
    """Tabs, line ends and a terminal's control codes in a name are shown as escapes."""
    file, query = file.translate(_CONTROL_CODES), query.translate(_CONTROL_CODES)
    return f"{file}\t{channel}\t{start:.2f}\t{end:.2f}\t{score:.3f}\t{query}"


def _as_text(value: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    is_formula = isinstance(value, str) and value != "-" and value.startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
