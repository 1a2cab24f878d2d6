"""A page of ranked hits to listen to.

It carries its clips, so it plays anywhere, whatever the archive's codecs.
"""

import base64
import io
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.query.index import Index
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import read_spans
from kws_plugin.errors import InputError
from kws_plugin.report.page import document
from kws_plugin.text.normalise import joined_words, normalise

_MOST_HITS = 50  # of one query
_CONTEXT_SECONDS, _RATE = 1.5, 16000
_SCRIPT = """
const player = new Audio();
let pressed;
player.onended = player.onpause = () => { if (player.paused) pressed.textContent = "Play"; };
player.onerror = () => {
  pressed.textContent = "Play";
  pressed.disabled = true;
  pressed.title = "The recording cannot be played from here";
};
addEventListener("click", ({target}) => {
  const {clip, file} = target.dataset;
  if (!clip && !file) return;
  if (target === pressed && !player.paused) return player.pause();
  if (pressed) pressed.textContent = "Play";
  (pressed = target).textContent = "Stop";
  player.src = file || "data:audio/mpeg;base64," + clip;
  player.play().catch(() => {});
});
"""
_STATES = {"changed": "the recording has changed since it was indexed", "missing": "the recording is gone"}
_MOST_NOTICES = 5
log = logging.getLogger(__name__)


class _Sound(NamedTuple):
    file: str
    channel: int
    start: float
    end: float


def _sound(hit: ArchiveHit) -> _Sound:
    return _Sound(hit.file, hit.channel, hit.start, hit.end)


class Player:
    """A page's buttons. The first `most` hits carry their clips, and the others point at their files."""

    script = f"<script>{_SCRIPT}</script>"

    def __init__(self, index: Index, hits: Sequence[ArchiveHit], most: int | None = None) -> None:
        states = {file: index.audio_state(file) for file in dict.fromkeys(hit.file for hit in hits)}
        self._troubles = {file: _STATES[state] for file, state in states.items() if state != "same"}
        playable = dict.fromkeys(_sound(hit) for hit in hits if hit.file not in self._troubles)
        self._clips = dict(self._read(index, list(playable)[:most]))
        notices = [f"{file}: {trouble}, so its hits do not play" for file, trouble in self._troubles.items()]
        if (more := len(notices) - _MOST_NOTICES) > 0:
            notices[_MOST_NOTICES:] = [f"nor do those of {more} more recording{'s' * (more > 1)}"]
        for notice in notices:
            log.warning("%s", notice)
        self.notices = "".join(f'<p class="notice">{escape(notice)}.</p>' for notice in notices)

    def button(self, hit: ArchiveHit) -> str:
        if clip := self._clips.get(_sound(hit)):
            return f'<button data-clip="{clip}">Play</button>'
        if trouble := self._troubles.get(hit.file):
            return f'<button disabled title="{escape(trouble.capitalize())}">Play</button>'
        span = f"{max(hit.start - _CONTEXT_SECONDS, 0):.2f},{hit.end + _CONTEXT_SECONDS:.2f}"
        return f'<button data-file="{escape(Path(hit.file).absolute().as_uri())}#t={span}">Play</button>'

    def _read(self, index: Index, sounds: Sequence[_Sound]) -> Iterator[tuple[_Sound, str]]:
        by_file = defaultdict(list)
        formats = {one.file: RawFormat.parse(one.raw) for one in index.recordings() if one.raw}
        for sound in sounds:
            by_file[sound.file].append(sound)
        for file, own in by_file.items():
            try:
                spans = [(sound.start - _CONTEXT_SECONDS, sound.end + _CONTEXT_SECONDS) for sound in own]
                rate, pieces = read_spans(Path(file), spans, formats.get(file))
            except InputError as error:
                self._troubles[file] = error.cause
                continue
            for sound, samples in zip(own, pieces, strict=True):
                if len(samples) and sound.channel <= samples.shape[1]:
                    yield sound, _as_mp3(samples[:, sound.channel - 1], rate)


class ListeningPage:
    def __init__(self, index: Index) -> None:
        self._index = index
        self._hits: dict[str, tuple[int, list[ArchiveHit]]] = {}

    def add(self, query: str, hits: list[ArchiveHit]) -> None:
        self._hits[query] = len(hits), hits[:_MOST_HITS]

    def render(self) -> str:
        player = Player(self._index, [hit for _, hits in self._hits.values() for hit in hits])
        body = [f"<h1>Hits</h1>{player.notices}"]
        for query, (count, hits) in self._hits.items():
            shown = f", of which these are the best {len(hits)}" if count > len(hits) else ""
            body.append(f"<h2>{escape(query)}</h2><p>{count or 'No'} hit{'s' * (count != 1)}{shown}.</p>")
            if hits:
                head = "".join(
                    f"<th>{name}</th>" for name in ("", "Score", "Heard", "Time", "Channel", "Recording")
                )
                rows = "\n".join(self._row(hit, player.button(hit)) for hit in hits)
                body.append(f'<div class="wide"><table class="hits"><tr>{head}</tr>{rows}</table></div>')
        return document("Hits", "\n".join(body) + player.script)

    def _row(self, hit: ArchiveHit, button: str) -> str:
        before, after = map(escape, self._index.context(hit))
        is_as_typed = hit.heard in ("", joined_words(normalise(hit.query, self._index.language)))
        said, (minutes, seconds) = hit.query if is_as_typed else hit.heard, divmod(int(hit.start), 60)
        cells = (
            button,
            f"{hit.score:.2f}",
            f"{before} <mark>{escape(said)}</mark> {after}",
            f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}",
            hit.channel,
            f'<span title="{escape(hit.file)}">{escape(Path(hit.file).name)}</span>',
        )
        return f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _as_mp3(samples: np.ndarray, rate: int) -> str:
    data, level = io.BytesIO(), 0.8 / max(np.abs(samples).max(), 0.02)
    soundfile.write(data, soxr.resample(level * samples, rate, _RATE), _RATE, format="MP3")
    return base64.b64encode(data.getvalue()).decode()
