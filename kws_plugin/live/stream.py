"""One stream of audio, from samples to one decision for each query and place."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.blocks import Blocker
from kws_plugin.detect.text import TimedWord
from kws_plugin.live.chain import Decision, RescoringChain
from kws_plugin.live.evidence import Evidence, Recent, same_occurrence
from kws_plugin.live.first_pass import BLOCK_SECONDS, BLOCKS_AT_ONCE, FirstPassStream
from kws_plugin.live.near_misses import NearMissFinder, Rejection
from kws_plugin.live.numbers import NumberWatch
from kws_plugin.live.watched import LivePath, LiveQuery, Watched
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.terms.graph import TermGraph, WordPath

_LONGER_READING_SECONDS = 1.0  # after one reading's end, the first pass has had its say on the others
StartPass = Callable[[FirstPass, Callable[[np.ndarray], object] | None], FirstPassStream]


class BlockResult(NamedTuple):
    now: float  # seconds of audio, at the block's end
    decided: list[Decision]
    rejected: list[tuple[LiveQuery, Rejection]]  # near misses that never had a decision


class Stream:
    def __init__(
        self,
        model: LiveModel,
        rate: int,
        explain: bool,
        is_live: bool,
        start_pass: StartPass = FirstPassStream,
    ) -> None:
        self._model, self._blocker = model, Blocker(rate, model.rate, BLOCK_SECONDS)
        # In front of a rescorer the filter is so loose that what it stops was never near.
        phonetic = model.live_pass.phonetic if model.live_pass and not model.rescorers else None
        self._finder = NearMissFinder(phonetic) if explain and phonetic else None
        on_frames = self._finder.frames.append if self._finder else None
        self.first_pass = start_pass(model.live_pass, on_frames) if model.live_pass else None
        self._searches = [search for search in (self.first_pass, self._finder) if search]
        self._watched, self._numbers = Watched(model), itertools.count()
        costs, text = (self.first_pass.costs, self.first_pass.text) if self.first_pass else (None, list)
        self.chain = RescoringChain(model, self._watched, costs, text, is_live)
        # Each has the numbers of its paths, by their words and sounds.
        self._queries: dict[str, tuple[LiveQuery, dict[object, int]]] = {}
        self._held, self._recent = list[Decision](), Recent()
        self._number_watch, self._with_figures = NumberWatch(self.chain), set[str]()
        self._any_number: int | None = None

    def set(self, graph: TermGraph, threshold: float) -> None:
        """In place of any query of that name. The paths that sound as before are not disturbed."""
        query, old = self._queries.get(graph.name) or (LiveQuery(next(self._numbers), graph, threshold), {})
        query.graph, query.threshold, new = graph, threshold, dict[object, int]()
        for path in graph.listened:
            words, lexicon = itertools.chain(*path.slots), graph.lexicon
            key = path, repr([(lexicon.pronounce(word), lexicon.respellings.get(word)) for word in words])
            new[key] = old.pop(key) if key in old else self._add(query, path)
        self._drop(old)
        (self._with_figures.add if graph.has_figures else self._with_figures.discard)(graph.name)
        self._queries[graph.name] = query, new
        self._watch_numbers()

    def remove(self, name: str) -> None:
        self._drop(self._queries.pop(name)[1])
        self._with_figures.discard(name)
        self._watch_numbers()

    def text_around(self, one: Decision) -> list[TimedWord]:
        return self.chain.text_at(*one.evidence[1:3]) or self.chain.first_text()

    def push(self, samples: np.ndarray) -> Iterator[BlockResult]:
        blocks = ((block, self._blocker.seconds) for block in self._blocker.push(samples))
        while batch := list(itertools.islice(blocks, BLOCKS_AT_ONCE)):
            found = (
                self.first_pass.push_blocks([block for block, _ in batch]) if self.first_pass else iter(())
            )
            for block, now in batch:
                yield self._result(block, next(found, []), now, ended=False)

    def finish(self) -> BlockResult:
        block = self._blocker.finish()
        found = self.first_pass.push(block) + self.first_pass.finish() if self.first_pass else []
        return self._result(block, found, self._blocker.seconds, ended=True)

    def _watch_numbers(self) -> None:
        """While any query has figures, the first pass listens for every number word too."""
        if self._with_figures and self._any_number is None and self.first_pass:
            graph = replace(self._model.graph("{number}", self._model.lexicon({})), name="")
            self._any_number = self._add(LiveQuery(next(self._numbers), graph, 1), graph.paths[0])
        elif not self._with_figures and self._any_number is not None:
            self._drop({None: self._any_number})
            self._any_number = None

    def _add(self, query: LiveQuery, path: WordPath) -> int:
        self._watched.set(number := next(self._numbers), LivePath(query, path, self.chain.audio.now))
        for search in self._searches:
            search.add(number, path, query.graph.lexicon)
        return number

    def _drop(self, numbers: dict[object, int]) -> None:
        for number in numbers.values():
            self._watched.set(number, None)
            for search in self._searches:
                search.remove(number)

    def _result(self, block: np.ndarray, found: list[Evidence], now: float, ended: bool) -> BlockResult:
        for evidence in (one for one in found if one.term == self._any_number):
            self._number_watch.mark(self.chain.first_decision(evidence))
        asked = [evidence for evidence in found if evidence.term != self._any_number]
        for one in self._number_watch.push(self.chain.push(block, asked, ended), now, ended):
            self._hold(one._replace(score=one.score * one.source.path.weight))
        held, decided, rejected = sorted(self._held, key=lambda one: -one.score), [], []
        self._held = []
        for one in held:
            query = one.source.query
            if self._queries.get(query.graph.name, [None])[0] is not query:  # it was removed meanwhile
                continue
            if not ended and self._waits(one, now):
                self._held.append(one)
            elif self._recent.admit(
                one.place, one.evidence, is_hit=one.score >= query.threshold, score=one.score
            ):
                decided.append(one)
        for miss in self._finder.push(found, now, ended) if self._finder else ():
            if (query := self._watched.paths[miss.term].query).graph.name == "":
                continue
            if len(query.graph.listened) == 1 or self._recent.admit(
                Evidence(query.number, *miss[1:3], 0, False)
            ):
                rejected.append((query, miss))
        return BlockResult(now, decided, rejected)

    def _hold(self, new: Decision) -> None:
        """Keeps the best of each occurrence: among likely ones, that which says the most."""

        def merit(one: Decision) -> tuple[int, float]:
            sure = max(one.source.query.threshold, self._model.calibration.threshold)
            return len(one.heard) * (one.score >= sure and not one.source.path.has_figures), one.score

        rivals = [
            old
            for old in self._held
            if old.place.term == new.place.term and same_occurrence(old.place, new.place)
        ]
        if all(merit(old) < merit(new) for old in rivals):
            self._held = [old for old in self._held if old not in rivals] + [new]

    def _waits(self, one: Decision, now: float) -> bool:
        """For the query's other readings: if it is doubtful, or if one of those may go on from it."""
        query, size = one.source.query, len(one.source.path.slots)
        is_sure = one.score >= max(query.threshold, self._model.calibration.threshold)
        others = [path for path in query.graph.listened if path != one.source.path]
        if not any(
            not is_sure or (path.slots[size:] and path.slots[:size] == one.source.path.slots)
            for path in others
        ):
            return False
        return now < one.evidence.end + _LONGER_READING_SECONDS or self.chain.is_waiting(one.evidence)
