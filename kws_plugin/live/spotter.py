"""The live spotter."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike

import numpy as np

from kws_plugin.audio.reader import check_rate, to_float
from kws_plugin.detect.hit import Hit
from kws_plugin.detect.text import context
from kws_plugin.errors import InputError
from kws_plugin.live.stream import BlockResult, Stream
from kws_plugin.models.loading import load_model
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.terms.graph import TermGraph
from kws_plugin.terms.learnt import LearntTerm, as_learnt
from kws_plugin.terms.pronunciations import merged
from kws_plugin.text.normalise import joined_words

_LEAST_NEAR = 0.02  # as a share of the threshold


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
        forms: take each word of each query in all its inflections.
        live: whether hits should come soon. If not, Whisper hears longer windows, which is cheaper,
            and a hit may come 15 s after its term.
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
        forms: bool = False,
        live: bool = True,
    ) -> None:
        self._model = model if isinstance(model, LiveModel) else load_model(model)
        self._rate = self._model.rate if rate is None else rate
        self._forms, self._is_live = forms, live
        check_rate(self._rate, "the samples")
        self._threshold = self._model.calibration.threshold if threshold is None else threshold
        self._listed_from, self._on_near_miss = np.inf if least_score is None else least_score, on_near_miss
        self._pronunciations, self._lexicon = (
            dict(pronunciations or {}),
            self._model.lexicon(pronunciations or {}),
        )
        self._queries: dict[str, tuple[TermGraph, float, Mapping[str, str]]] = {}  # with their pronunciations
        self._running: Stream | None = None
        for query in [queries] if isinstance(queries, str | LearntTerm) else queries:
            self.add(query)

    def add(
        self,
        query: str | LearntTerm,
        pronunciations: Mapping[str, str] | None = None,
        *,
        threshold: float | None = None,
        forms: bool = False,
    ) -> None:
        """Looks for a query from now on. Raises `InputError` if it cannot be pronounced.

        Args:
            query: a term as typed, which is listened for in each of its usual readings, or a learnt one.
            pronunciations: more ways to say its words. Adding a query again adds to them.
            threshold: the least score of its hits, from 0 to 1; by default the spotter's.
            forms: take each of its words in all its inflections.
        """
        asked = as_learnt(query, forms or self._forms)
        if threshold is not None and not 0 <= threshold <= 1:
            cause = f"its threshold should be from 0 to 1, not {threshold}"
            raise InputError(f"the query {asked.name!r}", cause)
        earlier = self._queries[asked.name][2] if asked.name in self._queries else {}
        self._set(asked, merged(pronunciations or {}, asked.pronunciations, earlier), threshold)

    def remove(self, query: str) -> None:
        """Stops looking for a query, and forgets its pronunciations. Raises `KeyError` if it is not there.

        Args:
            query: as it was typed, or a learnt term's name.
        """
        self._stream().remove(query)
        del self._queries[query]

    def feed(self, samples: np.ndarray) -> list[Hit]:
        """Searches on, and returns the hits that are now settled.

        Args:
            samples: the next ones, of shape (n,), as int16 or as floats in [-1, 1].
        """
        if samples.ndim != 1:
            raise ValueError(f"samples should be one channel, of shape (n,), not {samples.shape}")
        return [hit for result in self._stream().push(to_float(samples)) for hit in self._decide(result)]

    def finish(self) -> list[Hit]:
        """Ends the stream and returns its last hits. The next samples start a new one, at time 0."""
        hits = self._decide(self._stream().finish())
        self._running = None
        return hits

    def _set(self, term: LearntTerm, own: Mapping[str, str], threshold: float | None) -> None:
        """With these pronunciations alone. What the query has in common with an earlier one goes on."""
        lexicon = self._model.lexicon(merged(own, self._pronunciations)) if own else self._lexicon
        graph, threshold = (
            self._model.graph(term, lexicon),
            self._threshold if threshold is None else threshold,
        )
        self._stream().set(graph, threshold)
        self._queries[term.name] = graph, threshold, own

    def _stream(self) -> Stream:
        if self._running is None:
            self._running = Stream(self._model, self._rate, self._on_near_miss is not None, self._is_live)
            for graph, threshold, _ in self._queries.values():
                self._running.set(graph, threshold)
        return self._running

    def _decide(self, result: BlockResult) -> list[Hit]:
        hits, misses, now = [], [], result.now
        for one in result.decided:
            query, start, end = one.source.query, round(one.evidence.start, 3), one.evidence.end
            name, score, accepted = query.graph.name, round(one.score, 6), one.score >= query.threshold
            if accepted or one.score >= self._listed_from:
                times = start, round(min(end, now), 3), score, round(now, 3)
                before, after = context(self._stream().text_around(one), *one.place[1:3])
                heard = joined_words(one.heard)
                hits.append(Hit(name, *times, heard=heard, before=before, after=after, accepted=accepted))
            elif one.score >= _LEAST_NEAR * query.threshold:
                level = 1 if self._model.rescorers and not one.heard_by else 2
                misses.append(NearMiss(name, start, round(end, 3), level, score))
        for query, (_, start, end, level, score) in result.rejected:
            misses.append(NearMiss(query.graph.name, round(start, 3), round(end, 3), level, round(score, 6)))
        if self._on_near_miss:
            for miss in misses:
                self._on_near_miss(miss)
        return sorted(hits, key=lambda hit: (hit.end, hit.start, hit.query))
