"""One stream of audio, searched by either kind of model."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.blocks import Blocker
from kws_plugin.live.chain import Decision, RescoringChain
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.features import Term
from kws_plugin.live.first_pass import BLOCK_SECONDS, BLOCKS_AT_ONCE, FirstPassStream
from kws_plugin.live.near_misses import NearMissFinder
from kws_plugin.live.queries import Wording
from kws_plugin.live.whisper_search import WhisperSearch
from kws_plugin.models.model import Model
from kws_plugin.models.whisper_model import WhisperModel


class BlockResult(NamedTuple):
    now: float  # seconds of audio, at the block's end
    found: list[Evidence]  # by the first pass, and decided now or later
    decided: list[Decision]
    rejected: list[tuple[int, float, float, int, float]]  # near misses: term, start, end, level and score


class CascadeStream:
    """The first pass, then any rescorers."""

    def __init__(self, model: Model, rate: int, explain: bool) -> None:
        self._live_pass = first_pass = model.live_pass
        self._blocker = Blocker(rate, model.rate, BLOCK_SECONDS)
        self._finder = NearMissFinder(first_pass.phonetic) if explain and first_pass.phonetic else None
        self.first_pass = FirstPassStream(first_pass, self._finder.frames.append if self._finder else None)
        self._chain = RescoringChain(model, self.first_pass.costs)
        self._searches: list[FirstPassStream | NearMissFinder] = [
            search for search in (self.first_pass, self._finder) if search
        ]

    def add(self, number: int, term: Wording) -> None:
        """In place of any term with this number."""
        self._chain.add(number, Term(term.words, term.lexicon, self._live_pass, term.written))
        for search in self._searches:
            search.add(number, term.words, term.lexicon)

    def remove(self, number: int) -> None:
        self._chain.remove(number)
        for search in self._searches:
            search.remove(number)

    def push(self, samples: np.ndarray) -> Iterator[BlockResult]:
        blocks = ((block, self._blocker.seconds) for block in self._blocker.push(samples))
        while batch := list(itertools.islice(blocks, BLOCKS_AT_ONCE)):
            found = self.first_pass.push_blocks([block for block, _ in batch])
            for (block, now), evidence in zip(batch, found, strict=True):
                yield self._result(block, evidence, now, ended=False)

    def finish(self) -> BlockResult:
        block = self._blocker.finish()
        found = self.first_pass.push(block) + self.first_pass.finish()
        return self._result(block, found, self._blocker.seconds, ended=True)

    def _result(self, block: np.ndarray, found: list[Evidence], now: float, ended: bool) -> BlockResult:
        rejected = self._finder.push(found, now, ended) if self._finder else []
        return BlockResult(now, found, self._chain.push(block, found, ended), list(rejected))


class WhisperStream:
    """Whisper alone."""

    def __init__(self, model: WhisperModel, rate: int) -> None:
        self._blocker, self._search = Blocker(rate, model.rate, BLOCK_SECONDS), WhisperSearch(model)
        self.add, self.remove = self._search.add, self._search.remove

    def push(self, samples: np.ndarray) -> Iterator[BlockResult]:
        for block in self._blocker.push(samples):
            yield BlockResult(self._blocker.seconds, [], self._search.push(block, ended=False), [])

    def finish(self) -> BlockResult:
        decided = self._search.push(self._blocker.finish(), ended=True)
        return BlockResult(self._blocker.seconds, [], decided, [])
