"""The live spotter."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike

import numpy as np

from kws_plugin.audio.reader import check_rate, to_float
from kws_plugin.detect.hit import Hit
from kws_plugin.errors import InputError
from kws_plugin.live.chain import Decision, distinct
from kws_plugin.live.evidence import Evidence, Recent
from kws_plugin.live.queries import LiveQuery, QueryTable, Wording
from kws_plugin.live.rival_readings import RivalReadings
from kws_plugin.live.streams import BlockResult, CascadeStream, WhisperStream
from kws_plugin.models.loading import load_model
from kws_plugin.models.whisper_model import LiveModel, WhisperModel
from kws_plugin.terms.learnt import LearntTerm, as_learnt


@dataclass(frozen=True)
class NearMiss:
    """A place that was nearly a hit.

    Attributes:
        query: as typed, or a learnt term's name.
        start: in seconds from the start of the stream.
        end: likewise.
        level: what rejected it: 1 is the first pass and 2 a rescorer; with none, the filter and the decoder.
        score: a probability; or, from the filter, its limit as a share of the match's cost.
    """

    query: str
    start: float
    end: float
    level: int
    score: float


class _Stream:
    def __init__(self, model: LiveModel, rate: int, explain: bool) -> None:
        self.search = (
            WhisperStream(model, rate)
            if isinstance(model, WhisperModel)
            else CascadeStream(model, rate, explain)
        )
        self.rivals = defaultdict[str, RivalReadings](RivalReadings)  # by query, while it has any
        self.recent = Recent()

    def update(self, numbers: Iterable[int], terms: Mapping[int, Wording]) -> None:
        """Adds or replaces these terms, and removes those that `terms` lacks."""
        for number in numbers:
            if term := terms.get(number):
                self.search.add(number, term)
            else:
                self.search.remove(number)


class Spotter:
    """Finds queries in one channel of audio. The hits do not depend on how it is cut into chunks.

    Args:
        model: a loaded model, or what `load_model` takes.
        queries: terms as typed, or as `learn_term` gives them.
        rate: of the samples, in Hz; by default the model's.
        threshold: the least score of a hit, from 0 to 1; by default the model's.
        pronunciations: more ways to say a word: {"siobhan": "shiv awn"}, or "/SH IH V AO N/".
        on_near_miss: is called with each place that a stage nearly accepted.
        least_score: what scores at least this, but under the threshold, is given too, as not `accepted`.
    """

    def __init__(
        self,
        model: LiveModel | str | PathLike[str],
        queries: Iterable[str | LearntTerm] | LearntTerm = (),
        *,
        rate: int | None = None,
        threshold: float | None = None,
        pronunciations: Mapping[str, str] | None = None,
        on_near_miss: Callable[[NearMiss], object] | None = None,
        least_score: float | None = None,
    ) -> None:
        self._model = model if isinstance(model, LiveModel) else load_model(model)
        self._rate = self._model.rate if rate is None else rate
        check_rate(self._rate, "the samples")
        self._threshold = self._model.calibration.threshold if threshold is None else threshold
        self._listed_from, self._on_near_miss = np.inf if least_score is None else least_score, on_near_miss
        self._queries = QueryTable(self._model, pronunciations or {})
        self._running: _Stream | None = None
        for query in [queries] if isinstance(queries, str | LearntTerm) else queries:
            self.add(query)

    def add(
        self,
        query: str | LearntTerm,
        pronunciations: Mapping[str, str] | None = None,
        *,
        threshold: float | None = None,
    ) -> None:
        """Looks for a query from now on. Raises `InputError` if it cannot be pronounced.

        Args:
            query: a term as typed, which is listened for in each of its usual readings, or a learnt one.
            pronunciations: more ways to say its words. Adding a query again adds to them.
            threshold: the least score of its hits, from 0 to 1; by default the spotter's.
        """
        asked = as_learnt(query)
        if threshold is not None and not 0 <= threshold <= 1:
            cause = f"its threshold should be from 0 to 1, not {threshold}"
            raise InputError(f"the query {asked.name!r}", cause)
        stream, threshold = self._stream(), self._threshold if threshold is None else threshold
        stream.update(self._queries.add(asked, pronunciations or {}, threshold), self._queries.terms)

    def remove(self, query: str) -> None:
        """Stops looking for a query, and forgets its pronunciations. Raises `KeyError` if it is not there.

        Args:
            query: as it was typed, or a learnt term's name.
        """
        stream = self._stream()
        stream.rivals.pop(query, None)
        stream.update(self._queries.remove(query), self._queries.terms)

    def feed(self, samples: np.ndarray) -> list[Hit]:
        """Searches on, and returns the hits that are now settled.

        Args:
            samples: the next ones, of shape (n,), as int16 or as floats in [-1, 1].
        """
        if samples.ndim != 1:
            raise ValueError(f"samples should be one channel, of shape (n,), not {samples.shape}")
        results = self._stream().search.push(to_float(samples))
        return [hit for result in results for hit in self._decide(result, ended=False)]

    def finish(self) -> list[Hit]:
        """Ends the stream and returns its last hits. The next samples start a new one, at time 0."""
        hits = self._decide(self._stream().search.finish(), ended=True)
        self._running = None
        return hits

    def _stream(self) -> _Stream:
        if self._running is None:
            self._running = _Stream(self._model, self._rate, explain=self._on_near_miss is not None)
            self._running.update(self._queries.terms, self._queries.terms)
        return self._running

    def _by_query(
        self, found: list[Evidence], decided: list[Decision], now: float, ended: bool
    ) -> Iterable[tuple[LiveQuery, list[Decision]]]:
        """The decisions that are due. Each place has its query's number, to find repeats by query."""
        rivals, due = self._stream().rivals, defaultdict[str, list[Decision]](list)
        for evidence in found:
            for query in self._queries.of_term(evidence.term):
                if len(query.terms) > 1:
                    rivals[query.text].expect(evidence)
        for one in decided:
            for query in self._queries.of_term(one.evidence.term):
                score = one.score * query.terms[one.evidence.term].weight
                own = one._replace(place=one.place._replace(term=query.number), score=score)
                (rivals[query.text].hold if len(query.terms) > 1 else due[query.text].append)(own)
        for text in list(rivals):
            sure = max(self._queries[text].threshold, self._model.calibration.threshold)
            due[text] += rivals[text].release(now, sure, ended)
            if not rivals[text]:
                del rivals[text]
        return [(self._queries[text], decisions) for text, decisions in due.items()]

    def _decide(self, result: BlockResult, ended: bool) -> list[Hit]:
        (now, found, decided, rejections), stream = result, self._stream()
        hits, misses = [], []
        for query, decisions in self._by_query(found, decided, now, ended):
            for one in distinct(decisions, stream.recent, query.threshold):
                start, end, score = round(one.evidence.start, 3), one.evidence.end, round(one.score, 6)
                if one.score >= min(query.threshold, self._listed_from):
                    times = start, round(min(end, now), 3), score, round(now, 3)
                    hits.append(Hit(query.text, *times, accepted=one.score >= query.threshold))
                else:
                    level = 1 if self._model.rescorers and not one.heard_by else 2
                    misses.append(NearMiss(query.text, start, round(end, 3), level, score))
        for number, start, end, level, score in rejections:
            for query in self._queries.of_term(number):
                if len(query.terms) == 1 or stream.recent.admit(Evidence(query.number, start, end, 0, False)):
                    misses.append(
                        NearMiss(query.text, round(start, 3), round(end, 3), level, round(score, 6))
                    )
        if self._on_near_miss:
            for miss in misses:
                self._on_near_miss(miss)
        return sorted(hits, key=lambda hit: (hit.end, hit.start, hit.query))
