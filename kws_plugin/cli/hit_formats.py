"""Hits on standard output."""

import csv
import html
import sys
from collections.abc import Iterable, Sequence

from kws_plugin.archive.transcript_formats import clock
from kws_plugin.detect.hit import Hit
from kws_plugin.files.escaping import as_cell, json_line, printable

_FIELDS = ("file", "channel", "query", "start", "end", "score")
_CONTEXT = ("before", "heard", "after")


class HitWriter:
    """Prints accepted hits as they come, as `text`, `jsonl`, `csv` or `audacity`."""

    def __init__(
        self, style: str, *, live: bool = False, with_clips: bool = False, with_context: bool = False
    ) -> None:
        self._style, self._fields = style, [*_FIELDS, *["emitted"] * live, *["clip"] * with_clips]
        self._with_context, self._fields = with_context, self._fields + [*_CONTEXT] * with_context
        self._table = csv.writer(sys.stdout, lineterminator="\n")
        if style == "csv":
            self._table.writerow(self._fields)
            sys.stdout.flush()

    def write(self, hits: Iterable[Hit]) -> None:
        for hit in (hit for hit in hits if hit.accepted):
            values = {name: getattr(hit, name) for name in self._fields}
            if self._style == "jsonl":
                verdict = getattr(hit, "verdict", None)  # of a rule that fired
                print(
                    json_line(
                        values
                        | {"heard": hit.heard}
                        | ({"rule": verdict.rule} | verdict.as_json() if verdict else {})
                    )
                )
            elif self._style == "csv":
                self._table.writerow(map(as_cell, values.values()))
            elif self._style == "audacity":
                label = _label(hit, self._with_context) + f" (channel {hit.channel})" * (hit.channel > 1)
                print(f"{hit.start:.6f}\t{hit.end:.6f}\t{label}")
            else:
                context = (printable(values[name]) for name in _CONTEXT * self._with_context)
                print(
                    text_row(hit.file, hit.channel, hit.start, hit.end, hit.score, hit.query),
                    *context,
                    sep="\t",
                )
        sys.stdout.flush()


def text_row(file: str, channel: int, start: float, end: float, score: float, query: str) -> str:
    """Tabs, line ends and a terminal's control codes in a name are shown as escapes."""
    file, query = printable(file), printable(query)
    return f"{file}\t{channel}\t{start:.2f}\t{end:.2f}\t{score:.3f}\t{query}"


def _label(hit: Hit, with_context: bool) -> str:
    context = f": {hit.before} [{hit.heard}] {hit.after}".replace(":  ", ": ").rstrip()
    return printable(hit.query + context * (with_context and bool(hit.heard)))


def as_webvtt(hits: Sequence[Hit], with_context: bool = False) -> str:
    """Cues must be in order of their starts, which hits are not, so this takes them all."""
    cues, has_channels = ["WEBVTT\n"], any(hit.channel > 1 for hit in hits)
    for hit in sorted(hits, key=lambda hit: (hit.start, hit.end, hit.channel, hit.query)):
        voice, text = f"<v Channel {hit.channel}>" * has_channels, _label(hit, with_context)
        times = f"{clock(hit.start)} --> {clock(max(hit.end, hit.start + 0.001))}"
        cues.append(f"{times}\n{voice}{html.escape(text, quote=False)}\n")
    return "\n".join(cues) + "\n"
