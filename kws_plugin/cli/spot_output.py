"""What `kws spot` prints."""

import sys
import time
from collections.abc import Mapping, Sequence

from tqdm import tqdm

from kws_plugin.cli.hit_formats import HitWriter, as_webvtt, text_row
from kws_plugin.detect.hit import Hit
from kws_plugin.errors import InputError
from kws_plugin.live.spotter import NearMiss
from kws_plugin.scoring.kwslist import hits_as_kwslist
from kws_plugin.terms.queries import Query

_WHOLE_DOCUMENTS = ("kwslist", "vtt")


class SpotOutput:
    def __init__(self, style: str, with_clips: bool, with_context: bool) -> None:
        self.complete, self._style, self._started = True, style, time.monotonic()
        self._writer = HitWriter(style, live=True, with_clips=with_clips, with_context=with_context)
        self._with_context = with_context
        self._held: list[Hit] = []

    def hits(self, hits: list[Hit]) -> None:
        if self._style in _WHOLE_DOCUMENTS:
            self._held += [hit for hit in hits if hit.accepted or self._style == "kwslist"]
        else:
            with tqdm.external_write_mode():
                self._writer.write(hits)

    def near_miss(self, name: str, channel: int, miss: NearMiss) -> None:
        row = text_row(name, channel, miss.start, miss.end, miss.score, miss.query)
        tqdm.write(f"{row}\trejected by level {miss.level}", sys.stderr)

    def error(self, error: InputError) -> None:
        self.complete = False
        tqdm.write(f"error: {error}", sys.stderr)

    def close(
        self, queries: Sequence[Query], language: str, names: Sequence[str], thresholds: Mapping[str, float]
    ) -> None:
        if self._style == "vtt":
            sys.stdout.write(as_webvtt(self._held, self._with_context))
        elif self._style == "kwslist":
            seconds, own = time.monotonic() - self._started, len(set(thresholds.values())) > 1
            sys.stdout.write(
                hits_as_kwslist(self._held, queries, language, names, seconds, thresholds if own else None)
            )
        sys.stdout.flush()
