"""The live spotter."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike

import numpy as np

from kws_plugin.audio.blocks import Blocker
from kws_plugin.audio.reader import check_rate, to_float
from kws_plugin.spotter.calibration import features, term_features
from kws_plugin.spotter.level2 import Evidence
from kws_plugin.spotter.model import Model, load_model
from kws_plugin.spotter.system import BLOCK_SECONDS, TwoLevels
from kws_plugin.text.terms import spoken_term

LEAST_LISTED_SCORE = 0.002  # of a kwslist's NO decisions


@dataclass(frozen=True)
class Hit:
    """Times are in seconds from the start of the stream."""

    query: str  # as typed
    start: float
    end: float
    score: float  # a probability
    emitted: float  # how much audio had been searched when the hit was released


@dataclass
class _Term:
    words: tuple[str, ...]
    features: tuple[float, ...]
    queries: list[str]  # "NATO" and "nato" are one term


class Spotter:
    """Finds queries in one channel of audio. The hits do not depend on how it is cut into chunks.

    `rate` is that of the samples, and `threshold` the least score of a hit. Both default to the model's.
    """

    def __init__(
        self,
        model: Model | str | PathLike[str],
        queries: Iterable[str] = (),
        *,
        rate: int | None = None,
        threshold: float | None = None,
    ) -> None:
        self._model = model if isinstance(model, Model) else load_model(model)
        self._rate = self._model.rate if rate is None else rate
        check_rate(self._rate, "the samples")
        self._threshold = self._model.calibration.threshold if threshold is None else threshold
        self._terms: dict[int, _Term] = {}
        self._numbers: dict[tuple[str, ...], int] = {}
        self._new_numbers = itertools.count()
        self._running: tuple[Blocker, TwoLevels] | None = None
        for query in [queries] if isinstance(queries, str) else queries:
            self.add(query)

    def add(self, query: str) -> None:
        """Looks for `query` from now on. Raises `InputError` if it cannot be pronounced."""
        self._model.check(query)
        words = spoken_term(query, self._model.language)
        if words not in self._numbers:
            number = next(self._new_numbers)
            self._stream()[1].add(number, words)
            self._terms[number] = _Term(words, term_features(words, self._model.system.recogniser), [])
            self._numbers[words] = number
        if query not in (queries := self._terms[self._numbers[words]].queries):
            queries.append(query)

    def remove(self, query: str) -> None:
        """Stops looking for `query`. Raises `KeyError` if it was not added."""
        number = self._numbers.get(spoken_term(query, self._model.language))
        if number is None or query not in self._terms[number].queries:
            raise KeyError(query)
        self._terms[number].queries.remove(query)
        if not self._terms[number].queries:
            self._stream()[1].remove(number)
            del self._numbers[self._terms.pop(number).words]

    def feed(self, samples: np.ndarray) -> list[Hit]:
        """Takes the next samples, as int16 or as floats in [-1, 1], and returns the hits that they settle."""
        if samples.ndim != 1:
            raise ValueError(f"samples should be one channel, of shape (n,), not {samples.shape}")
        blocker, levels = self._stream()
        return [hit for block in blocker.push(to_float(samples)) for hit in self._hits(levels.push(block))]

    def finish(self) -> list[Hit]:
        """Ends the stream and returns its last hits. The next samples start a new one, at time 0."""
        blocker, levels = self._stream()
        hits = self._hits(levels.push(blocker.finish()) + levels.finish())
        self._running = None
        return hits

    def _stream(self) -> tuple[Blocker, TwoLevels]:
        if self._running is None:
            self._running = (
                Blocker(self._rate, self._model.rate, BLOCK_SECONDS),
                TwoLevels(self._model.system),
            )
            for number, term in self._terms.items():
                self._running[1].add(number, term.words)
        return self._running

    def _hits(self, found: list[Evidence]) -> list[Hit]:
        hits, now = [], self._stream()[0].seconds
        for evidence in found:
            term = self._terms[evidence.term]
            score = self._model.calibration.probability(features(evidence, term.features))
            if score >= self._threshold:
                times = round(evidence.start, 3), round(min(evidence.end, now), 3)
                hits += [Hit(query, *times, round(score, 6), round(now, 3)) for query in term.queries]
        return sorted(hits, key=lambda hit: (hit.end, hit.start, hit.query))
