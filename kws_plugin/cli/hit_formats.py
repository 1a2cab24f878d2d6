"""Hits on standard output."""

import csv
import html
import sys
from collections.abc import Iterable, Sequence

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.detect.hit import Hit
from kws_plugin.files.escaping import as_cell, json_line, printable

_FIELDS = ("file", "channel", "query", "start", "end", "score")


class HitWriter:
    """Prints accepted hits as they come, as `text`, `jsonl`, `csv` or `audacity`."""

    def __init__(self, style: str, *, live: bool = False, with_clips: bool = False) -> None:
        self._style, self._fields = style, [*_FIELDS, *["emitted"] * live, *["clip"] * with_clips]
        self._table = csv.writer(sys.stdout, lineterminator="\n")
        if style == "csv":
            self._table.writerow(self._fields)
            sys.stdout.flush()

    def write(self, hits: Iterable[Hit | ArchiveHit]) -> None:
        for hit in (hit for hit in hits if hit.accepted):
            values = {name: getattr(hit, name) for name in self._fields}
            if self._style == "jsonl":
                verdict = getattr(hit, "verdict", None)  # of a rule that fired
                print(json_line(values | ({"rule": verdict.rule} | verdict.as_json() if verdict else {})))
            elif self._style == "csv":
                self._table.writerow(map(as_cell, values.values()))
            elif self._style == "audacity":
                label = printable(hit.query) + f" (channel {hit.channel})" * (hit.channel > 1)
                print(f"{hit.start:.6f}\t{hit.end:.6f}\t{label}")
            else:
                print(text_row(hit.file, hit.channel, hit.start, hit.end, hit.score, hit.query))
        sys.stdout.flush()


def text_row(file: str, channel: int, start: float, end: float, score: float, query: str) -> str:
    """Tabs, line ends and a terminal's control codes in a name are shown as escapes."""
    file, query = printable(file), printable(query)
    return f"{file}\t{channel}\t{start:.2f}\t{end:.2f}\t{score:.3f}\t{query}"


def as_webvtt(hits: Sequence[Hit]) -> str:
    """Cues must be in order of their starts, which hits are not, so this takes them all."""
    cues, has_channels = ["WEBVTT\n"], any(hit.channel > 1 for hit in hits)
    for hit in sorted(hits, key=lambda hit: (hit.start, hit.end, hit.channel, hit.query)):
        voice, text = f"<v Channel {hit.channel}>" * has_channels, printable(hit.query)
        times = f"{_clock(hit.start)} --> {_clock(max(hit.end, hit.start + 0.001))}"
        cues.append(f"{times}\n{voice}{html.escape(text, quote=False)}\n")
    return "\n".join(cues) + "\n"


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"
