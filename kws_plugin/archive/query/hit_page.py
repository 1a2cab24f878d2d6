"""A page of ranked hits to listen to.

It carries its clips, so it plays anywhere, whatever the archive's codecs.
"""

import base64
import io
import logging
from collections import defaultdict
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.query.index import Index
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import read_spans
from kws_plugin.errors import InputError
from kws_plugin.report.page import document

_MOST_HITS = 50  # of one query
_CONTEXT_SECONDS, _RATE = 1.5, 16000
_SCRIPT = """
const player = new Audio();
let pressed;
player.onended = player.onpause = () => { if (player.paused) pressed.textContent = "Play"; };
addEventListener("click", ({target}) => {
  if (!target.dataset.clip) return;
  if (target === pressed && !player.paused) return player.pause();
  if (pressed) pressed.textContent = "Play";
  (pressed = target).textContent = "Stop";
  player.src = "data:audio/mpeg;base64," + target.dataset.clip;
  player.play();
});
"""
log = logging.getLogger(__name__)


class ListeningPage:
    def __init__(self, index: Index) -> None:
        self._index = index
        self._hits: dict[str, tuple[int, list[ArchiveHit]]] = {}

    def add(self, query: str, hits: list[ArchiveHit]) -> None:
        self._hits[query] = len(hits), hits[:_MOST_HITS]

    def render(self) -> str:
        clips, body = dict(self._clips()), ["<h1>Hits</h1>"]
        for query, (count, hits) in self._hits.items():
            shown = f", of which these are the best {len(hits)}" if count > len(hits) else ""
            body.append(f"<h2>{escape(query)}</h2><p>{count or 'No'} hit{'s' * (count != 1)}{shown}.</p>")
            if hits:
                head = "".join(
                    f"<th>{name}</th>" for name in ("", "Score", "Heard", "Time", "Channel", "Recording")
                )
                rows = "\n".join(self._row(hit, clips.get(hit)) for hit in hits)
                body.append(f'<div class="wide"><table class="hits"><tr>{head}</tr>{rows}</table></div>')
        return document("Hits", "\n".join(body) + f"<script>{_SCRIPT}</script>")

    def _row(self, hit: ArchiveHit, clip: str | None) -> str:
        before, after = map(escape, self._index.context(hit))
        button = f'data-clip="{clip}"' if clip else 'disabled title="The recording cannot be read"'
        minutes, seconds = divmod(int(hit.start), 60)
        cells = (
            f"<button {button}>Play</button>",
            f"{hit.score:.2f}",
            f"{before} <mark>{escape(hit.query)}</mark> {after}",
            f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}",
            hit.channel,
            f'<span title="{escape(hit.file)}">{escape(Path(hit.file).name)}</span>',
        )
        return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"

    def _clips(self) -> Iterator[tuple[ArchiveHit, str]]:
        by_file = defaultdict(list)
        formats = {one.file: RawFormat.parse(one.raw) for one in self._index.recordings() if one.raw}
        for hit in (hit for _, hits in self._hits.values() for hit in hits):
            by_file[hit.file].append(hit)
        for file, hits in by_file.items():
            try:
                spans = [(hit.start - _CONTEXT_SECONDS, hit.end + _CONTEXT_SECONDS) for hit in hits]
                rate, pieces = read_spans(Path(file), spans, formats.get(file))
            except InputError as error:
                log.warning("%s", error)
                continue
            for hit, samples in zip(hits, pieces, strict=True):
                if len(samples) and hit.channel <= samples.shape[1]:
                    yield hit, _as_mp3(samples[:, hit.channel - 1], rate)


def _as_mp3(samples: np.ndarray, rate: int) -> str:
    data, level = io.BytesIO(), 0.8 / max(np.abs(samples).max(), 0.02)
    soundfile.write(data, soxr.resample(level * samples, rate, _RATE), _RATE, format="MP3")
    return base64.b64encode(data.getvalue()).decode()
