"""A filter and a recogniser, and both running on one stream."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.decode.network import Recogniser
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.filter.cascade import NO_CANDIDATES, Cascade
from kws_plugin.spotter.evidence import Evidence
from kws_plugin.spotter.level2 import Verifier
from kws_plugin.spotter.spelling import SpellingVerifier
from kws_plugin.text.lexicon import Lexicon

BLOCK_SECONDS = 0.16
BLOCKS_AT_ONCE = 24  # of a long chunk, for the acoustic model
# Level 2: our own decoder, k2, or a check of the spelling for a model that has no trigram.
Backend = Literal["decoder", "k2", "spelling"]


class _Level2(Protocol):
    def add(self, term: int, words: Sequence[str], lexicon: Lexicon) -> None: ...

    def remove(self, term: int) -> None: ...

    def push(self, frames: np.ndarray, candidates: np.ndarray, ended: bool = False) -> list[Evidence]: ...


@dataclass(frozen=True)
class System:
    recogniser: Recogniser
    phonetic: PhoneticFilter | None  # without one, all the audio is decoded
    driven: bool = True
    backend: Backend = "decoder"
    lenient: bool = False  # candidates that the decoder does not confirm are passed on too


def _level2(system: System) -> _Level2:
    recogniser, margin = system.recogniser, system.phonetic.settings.margin if system.phonetic else None
    if system.backend == "spelling" and isinstance(recogniser.model, TextModel):
        return SpellingVerifier(recogniser.model)
    if system.backend == "k2":
        from kws_plugin.spotter.k2_level2 import K2Verifier, check_k2

        check_k2(recogniser, has_filter=margin is not None)
        return K2Verifier(recogniser, margin or 0)
    return Verifier(recogniser, system.driven, margin, system.lenient)


class TwoLevels:
    """Blocks of samples at the models' rate in, evidence out. Terms are different sequences of words."""

    def __init__(self, system: System) -> None:
        self._system, phonetic, model = system, system.phonetic, system.recogniser.model
        self._verifier = _level2(system)
        self._cascade = Cascade(phonetic) if phonetic else None
        self._streams = [model.stream()]
        if phonetic and phonetic.model is not model:
            self._streams.append(phonetic.model.stream())

    def add(self, term: int, words: Sequence[str], lexicon: Lexicon) -> None:
        phonetic = self._system.phonetic
        if phonetic and self._cascade:
            self._cascade.add(term, phonetic.model.spell_term(words, lexicon))
        self._verifier.add(term, words, lexicon)

    def remove(self, term: int) -> None:
        if self._cascade:
            self._cascade.remove(term)
        self._verifier.remove(term)

    def push(self, samples: np.ndarray) -> list[Evidence]:
        return self.push_blocks([samples])[0]

    def push_blocks(self, blocks: Sequence[np.ndarray]) -> list[list[Evidence]]:
        """The evidence after each block, as if they came one by one."""
        found = []
        for start in range(0, len(blocks), BLOCKS_AT_ONCE):
            batch = blocks[start : start + BLOCKS_AT_ONCE]
            for frames in zip(*(stream.push_blocks(batch) for stream in self._streams), strict=True):
                candidates = self._cascade.push(frames[-1]) if self._cascade else NO_CANDIDATES
                found.append(self._verifier.push(frames[0], candidates))
        return found

    def finish(self) -> list[Evidence]:
        frames, candidates = [stream.finish() for stream in self._streams], NO_CANDIDATES
        if self._cascade:
            candidates = np.concatenate([self._cascade.push(frames[-1]), self._cascade.finish()])
        return self._verifier.push(frames[0], candidates, ended=True)
