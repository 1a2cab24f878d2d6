"""The one loop over a source's channels and clips, for files and for calls alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kws_plugin.detect.hit import Hit
from kws_plugin.live.clips import ClipRecorder
from kws_plugin.live.spotter import NearMiss, Spotter
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.terms.learnt import LearntTerm


class Watch(NamedTuple):
    term: LearntTerm
    threshold: float | None = None  # by default that of the settings


@dataclass(frozen=True)
class ListenSettings:
    threshold: float | None = None  # by default the model's
    pronunciations: Mapping[str, str] = field(default_factory=dict)
    least_score: float | None = None  # what reaches it, but not the threshold, is given as not accepted
    with_clips: bool = False


@dataclass
class _Channel:
    spotter: Spotter
    recorder: ClipRecorder
    watches: Mapping[str, Watch]


class Listener:
    """For the source called `name`. A channel starts with its first samples, at time 0."""

    def __init__(
        self,
        model: LiveModel,
        name: str,
        rate: int,
        settings: ListenSettings,
        on_near_miss: Callable[[int, NearMiss], object] | None = None,
    ) -> None:
        self._model, self._name, self._rate, self._settings = model, name, rate, settings
        self._on_near_miss, self._channels = on_near_miss, dict[int, _Channel]()

    def feed(
        self, batch: Mapping[int, np.ndarray], watches: Mapping[str, Watch], ended: bool = False
    ) -> list[tuple[Hit, bytes | None]]:
        """From the next samples of any channels, the hits in order of release, each with its clip as WAV.

        `watches` are by name. They are compared only when they are another object than last time.
        """
        found = []
        for number in batch.keys() - self._channels.keys():
            self._channels[number] = _Channel(self._spotter(number), ClipRecorder(self._rate), {})
        for number, channel in sorted(self._channels.items()):
            if channel.watches is not watches:
                _bring_up_to_date(channel.spotter, channel.watches, watches)
                channel.watches = watches
            hits = channel.spotter.feed(batch[number]) if number in batch else []
            if self._settings.with_clips and number in batch:
                channel.recorder.push(batch[number])
            for hit in hits + (channel.spotter.finish() if ended else []):
                has_clip = self._settings.with_clips and hit.accepted
                clip = channel.recorder.clip(hit.start, hit.end, hit.emitted) if has_clip else None
                found.append((replace(hit, file=self._name, channel=number), clip))
        return sorted(found, key=lambda pair: pair[0].emitted)

    def _spotter(self, channel: int) -> Spotter:
        return Spotter(
            self._model,
            rate=self._rate,
            threshold=self._settings.threshold,
            pronunciations=self._settings.pronunciations,
            on_near_miss=self._on_near_miss and partial(self._on_near_miss, channel),
            least_score=self._settings.least_score,
        )


def _bring_up_to_date(spotter: Spotter, had: Mapping[str, Watch], wanted: Mapping[str, Watch]) -> None:
    for name in had.keys() - wanted.keys():
        spotter.remove(name)
    for name, watch in wanted.items():
        if had.get(name) != watch:
            spotter._set(watch.term, watch.term.pronunciations, watch.threshold)
