"""The one loop over a source's channels and clips, for files and for calls alike."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from kws_plugin.audio.copies import Copies, Stretch
from kws_plugin.audio.reader import to_float
from kws_plugin.detect.hit import Hit
from kws_plugin.doubts.doubter import Doubter
from kws_plugin.live.clips import ClipRecorder
from kws_plugin.live.echoes import Echoes
from kws_plugin.live.spotter import NearMiss, Spotter
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.terms.learnt import LearntTerm

_Found = TypeVar("_Found", Hit, NearMiss)
_SEAM_SECONDS = 0.3  # where a search starts or stops amid speech, it may hear part of a word as a whole one
log = logging.getLogger(__name__)


class Watch(NamedTuple):
    term: LearntTerm
    threshold: float | None = None  # by default that of the settings


@dataclass(frozen=True)
class ListenSettings:
    threshold: float | None = None  # by default the model's
    pronunciations: Mapping[str, str] = field(default_factory=dict)
    least_score: float | None = None  # what reaches it, but not the threshold, is given as not accepted
    with_clips: bool = False
    is_live: bool = True  # as for `Spotter`


@dataclass
class _Search:
    """Of one channel, for as long as it has sound of its own."""

    spotter: Spotter
    start: float  # in seconds
    watches: Mapping[str, Watch]


class Listener:
    """For the source called `name`. A channel starts with its first samples, at time 0.

    For as long as its channels come together, in equal lengths, sound that they share is searched once.
    `encoding` is what its audio was taken for, if no header said. `doubts` gains what the log is told of it.
    """

    def __init__(
        self,
        model: LiveModel,
        name: str,
        rate: int,
        settings: ListenSettings,
        on_near_miss: Callable[[int, NearMiss], object] | None = None,
        encoding: str = "",
    ) -> None:
        self._model, self._name, self._rate, self._settings = model, name, rate, settings
        self._on_near_miss, self._searches = on_near_miss, dict[int, _Search]()
        self._received = defaultdict[int, int](int)  # samples, by channel
        self._recorders = defaultdict[int, ClipRecorder](partial(ClipRecorder, rate))
        self._copies: Copies | None = None
        self._echoes: Echoes | None = None
        self.doubts: list[str] = []
        self.budget = 1.0  # it scales what the rescorers may hear from now on
        self._doubter = Doubter(
            model.language, rate, encoding, model.rescorers, partial(_tell, name, self.doubts)
        )

    def feed(
        self, batch: Mapping[int, np.ndarray], watches: Mapping[str, Watch], ended: bool = False
    ) -> list[tuple[Hit, bytes | None]]:
        """From the next samples of any channels, the hits in order of release, each with its clip as WAV.

        `watches` are by name. They are compared only when they are another object than last time.
        """
        batch = {number: to_float(samples) for number, samples in sorted(batch.items()) if len(samples)}
        stretches, hits = self._stretches(batch, ended), []
        for number, samples in batch.items():
            self._received[number] += len(samples)
            if self._settings.with_clips:
                self._recorders[number].push(samples)
        self._sample(batch, ended)
        for search in self._searches.values():
            if search.watches is not watches:
                _bring_up_to_date(search.spotter, search.watches, watches)
                search.watches = watches
        for stretch in stretches:
            hits += self._search(stretch, watches)
        for number in list(self._searches) if ended else ():
            hits += self._finish(number)
        if self._echoes:
            hits = self._echoes.distinct(
                hits, max(self._received.values()) / self._rate, ended or not self._copies
            )
            self._echoes = self._echoes if self._copies else None
        return [(hit, self._clip(hit)) for hit in sorted(hits, key=lambda hit: (hit.emitted, hit.channel))]

    def _sample(self, batch: Mapping[int, np.ndarray], ended: bool) -> None:
        if self._copies and batch:
            self._doubter.push(np.column_stack(list(batch.values())))
        elif batch and min(self._received) in batch:
            self._doubter.push(batch[min(self._received)][:, None])
        if ended:
            self._doubter.finish()

    def _stretches(self, batch: Mapping[int, np.ndarray], ended: bool) -> list[Stretch]:
        channels = sorted(self._received or batch)
        is_even = list(batch) == channels and len(set(map(len, batch.values()))) == 1
        if not self._received and is_even and 1 < len(channels) == channels[-1]:
            self._copies = Copies(self._rate, len(channels))
            self._echoes = Echoes(self._copies, self._settings.is_live)
        if self._copies and (is_even or not batch):
            block = (
                np.column_stack(list(batch.values())) if batch else np.zeros((0, len(channels)), np.float32)
            )
            return self._copies.push(block, ended)
        earlier, self._copies = self._copies.catch_up() if self._copies else [], None
        return earlier + [Stretch(n - 1, self._received.get(n, 0), samples) for n, samples in batch.items()]

    def _search(self, stretch: Stretch, watches: Mapping[str, Watch]) -> list[Hit]:
        number, start = stretch.channel + 1, stretch.start / self._rate
        if number not in self._searches:
            self._searches[number] = _Search(spotter := self._spotter(number, start), start, watches)
            _bring_up_to_date(spotter, {}, watches)
        self._searches[number].spotter._stream().chain.budget = self.budget
        hits = self._placed(self._searches[number].spotter.feed(stretch.samples), number)
        if stretch.is_last:
            seam = start + len(stretch.samples) / self._rate - _SEAM_SECONDS
            hits += [hit for hit in self._finish(number) if hit.end < seam]
        return hits

    def _finish(self, number: int) -> list[Hit]:
        hits = self._placed(self._searches[number].spotter.finish(), number)
        del self._searches[number]
        return hits

    def _placed(self, hits: list[Hit], number: int) -> list[Hit]:
        start = self._searches[number].start
        return [
            replace(
                _later(hit, start), emitted=round(hit.emitted + start, 3), file=self._name, channel=number
            )
            for hit in hits
            if not start or hit.start > _SEAM_SECONDS
        ]

    def _clip(self, hit: Hit) -> bytes | None:
        has_clip = self._settings.with_clips and hit.accepted
        return self._recorders[hit.channel].clip(hit.start, hit.end, hit.emitted) if has_clip else None

    def _spotter(self, channel: int, start: float) -> Spotter:
        tell = self._on_near_miss
        return Spotter(
            self._model,
            rate=self._rate,
            threshold=self._settings.threshold,
            pronunciations=self._settings.pronunciations,
            on_near_miss=tell and (lambda miss: tell(channel, _later(miss, start))),
            least_score=self._settings.least_score,
            live=self._settings.is_live,
        )


def _tell(name: str, doubts: list[str], doubt: str) -> None:
    doubts.append(f"{name}: {doubt}")
    log.warning("%s", doubts[-1])


def _later(found: _Found, seconds: float) -> _Found:
    return replace(found, start=round(found.start + seconds, 3), end=round(found.end + seconds, 3))


def _bring_up_to_date(spotter: Spotter, had: Mapping[str, Watch], wanted: Mapping[str, Watch]) -> None:
    for name in had.keys() - wanted.keys():
        spotter.remove(name)
    for name, watch in wanted.items():
        if had.get(name) != watch:
            spotter._set(watch.term, watch.term.pronunciations, watch.threshold)
