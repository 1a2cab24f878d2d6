"""Hits on standard output."""

import csv
import json
import sys
from collections.abc import Sequence
from dataclasses import asdict

from kws_plugin.scoring.nist import Detection, format_kwslist, recording_name
from kws_plugin.spotter.spotter import Hit
from kws_plugin.text.queries import Query

_FIELDS = ("file", "channel", "query", "start", "end", "score", "emitted")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class HitWriter:
    """Each hit is flushed at once, except in a kwslist, which groups them by query."""

    def __init__(self, style: str, queries: Sequence[Query], threshold: float, language: str) -> None:
        self._style, self._queries, self._threshold, self._language = style, queries, threshold, language
        self._hits: dict[str, list[tuple[str, int, Hit]]] = {}
        self._table = csv.writer(sys.stdout, lineterminator="\n")
        if style == "csv":
            self._table.writerow(_FIELDS)

    def write(self, file: str, channel: int, hit: Hit) -> None:
        row = {"file": file, "channel": channel} | asdict(hit)
        if self._style == "kwslist":
            self._hits.setdefault(hit.query, []).append((recording_name(file), channel, hit))
        elif self._style == "jsonl":
            print(json.dumps(row, ensure_ascii=False))
        elif self._style == "csv":
            self._table.writerow(map(_as_text, row.values()))
        else:
            print(f"{file}\t{channel}\t{hit.start:.2f}\t{hit.end:.2f}\t{hit.score:.3f}\t{hit.query}")
        sys.stdout.flush()

    def close(self) -> None:
        if self._style == "kwslist":
            detections = sorted(
                Detection(
                    query.id, file, channel, hit.start, hit.end, hit.score, hit.score >= self._threshold
                )
                for query in self._queries
                for file, channel, hit in self._hits.get(query.text, ())
            )
            sys.stdout.write(
                format_kwslist(detections, [query.id for query in self._queries], self._language)
            )
        sys.stdout.flush()


def _as_text(value: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value != "-" and value.startswith(_FORMULA_STARTS)
        else value
    )
