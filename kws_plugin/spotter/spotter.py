"""The live spotter."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike

import numpy as np

from kws_plugin.audio.blocks import Blocker
from kws_plugin.audio.reader import check_rate, to_float
from kws_plugin.spotter.calibration import features, term_features
from kws_plugin.spotter.model import Model, load_model
from kws_plugin.spotter.near_misses import NearMissFinder, Rejection
from kws_plugin.spotter.system import BLOCK_SECONDS, TwoLevels
from kws_plugin.text.lexicon import Lexicon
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


@dataclass(frozen=True)
class NearMiss:
    query: str
    start: float
    end: float
    level: int  # the one that rejected it
    score: float  # at level 2, a probability; at level 1, the filter's limit as a share of the match's cost


@dataclass
class _Term:
    words: tuple[str, ...]
    lexicon: Lexicon
    features: tuple[float, ...]
    queries: list[str]  # "NATO" and "nato" are one term


class _Stream:
    def __init__(self, model: Model, rate: int, explain: bool) -> None:
        self.blocker, self.levels = Blocker(rate, model.rate, BLOCK_SECONDS), TwoLevels(model.system)
        self.finder = NearMissFinder(model.system.phonetic) if explain and model.system.phonetic else None
        self.searches: list[TwoLevels | NearMissFinder] = [self.levels, *filter(None, [self.finder])]


class Spotter:
    """Finds queries in one channel of audio. The hits do not depend on how it is cut into chunks.

    `rate` is that of the samples, and `threshold` the least score of a hit. Both default to the model's.
    `pronunciations` gives a word more ways to be said: {"siobhan": "shiv awn"}, or "/SH IH V AO N/".
    """

    def __init__(
        self,
        model: Model | str | PathLike[str],
        queries: Iterable[str] = (),
        *,
        rate: int | None = None,
        threshold: float | None = None,
        pronunciations: Mapping[str, str] | None = None,
        on_near_miss: Callable[[NearMiss], object] | None = None,
    ) -> None:
        self._model = model if isinstance(model, Model) else load_model(model)
        self._rate = self._model.rate if rate is None else rate
        check_rate(self._rate, "the samples")
        self._threshold = self._model.calibration.threshold if threshold is None else threshold
        self._pronunciations, self._on_near_miss = dict(pronunciations or {}), on_near_miss
        self._lexicon = self._model.lexicon(self._pronunciations)
        self._terms: dict[int, _Term] = {}
        self._numbers: dict[tuple[str, ...], int] = {}
        self._new_numbers = itertools.count()
        self._running: _Stream | None = None
        for query in [queries] if isinstance(queries, str) else queries:
            self.add(query)

    def add(self, query: str, pronunciations: Mapping[str, str] | None = None) -> None:
        """Looks for `query` from now on. Raises `InputError` if it cannot be pronounced."""
        lexicon = (
            self._model.lexicon({**self._pronunciations, **pronunciations})
            if pronunciations
            else self._lexicon
        )
        words = self._model.words(query, lexicon)
        if words not in self._numbers:
            number = next(self._new_numbers)
            for search in self._stream().searches:
                search.add(number, words, lexicon)
            self._terms[number] = _Term(
                words, lexicon, term_features(words, self._model.system.recogniser, lexicon), []
            )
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
            for search in self._stream().searches:
                search.remove(number)
            del self._numbers[self._terms.pop(number).words]

    def feed(self, samples: np.ndarray) -> list[Hit]:
        """Takes the next samples, as int16 or as floats in [-1, 1], and returns the hits that they settle."""
        if samples.ndim != 1:
            raise ValueError(f"samples should be one channel, of shape (n,), not {samples.shape}")
        blocks = self._stream().blocker.push(to_float(samples))
        return [hit for block in blocks for hit in self._search(block, ended=False)]

    def finish(self) -> list[Hit]:
        """Ends the stream and returns its last hits. The next samples start a new one, at time 0."""
        hits = self._search(self._stream().blocker.finish(), ended=True)
        self._running = None
        return hits

    def _stream(self) -> _Stream:
        if self._running is None:
            self._running = _Stream(self._model, self._rate, explain=self._on_near_miss is not None)
            for (number, term), search in itertools.product(self._terms.items(), self._running.searches):
                search.add(number, term.words, term.lexicon)
        return self._running

    def _search(self, block: np.ndarray, ended: bool) -> list[Hit]:
        stream, hits = self._stream(), []
        found, now = (
            stream.levels.push(block) + (stream.levels.finish() if ended else []),
            stream.blocker.seconds,
        )
        rejections = stream.finder.push(block, found, now, ended) if stream.finder else []
        for evidence in found:
            term = self._terms[evidence.term]
            score = self._model.calibration.probability(features(evidence, term.features))
            if score >= self._threshold:
                times = round(evidence.start, 3), round(min(evidence.end, now), 3)
                hits += [Hit(query, *times, round(score, 6), round(now, 3)) for query in term.queries]
            else:
                rejections.append(Rejection(evidence.term, evidence.start, evidence.end, 2, score))
        if self._on_near_miss:
            for number, start, end, level, score in rejections:
                for query in self._terms[number].queries:
                    self._on_near_miss(
                        NearMiss(query, round(start, 3), round(end, 3), level, round(score, 6))
                    )
        return sorted(hits, key=lambda hit: (hit.end, hit.start, hit.query))
