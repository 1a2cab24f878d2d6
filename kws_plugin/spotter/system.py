"""A filter and a recogniser, and both running on one stream."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws_plugin.decode.network import Recogniser
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.filter.cascade import NO_CANDIDATES, Cascade
from kws_plugin.spotter.level2 import Evidence, Verifier
from kws_plugin.text.lexicon import Lexicon

BLOCK_SECONDS = 0.16


@dataclass(frozen=True)
class System:
    recogniser: Recogniser
    phonetic: PhoneticFilter | None  # without one, all the audio is decoded
    driven: bool = True


class TwoLevels:
    """Blocks of samples at the models' rate in, evidence out. Terms are different sequences of words."""

    def __init__(self, system: System) -> None:
        self._system, phonetic, model = system, system.phonetic, system.recogniser.model
        self._verifier = Verifier(
            system.recogniser, system.driven, phonetic.settings.margin if phonetic else None
        )
        self._cascade = Cascade(phonetic) if phonetic else None
        self._streams = [model.stream()]
        if phonetic and phonetic.model is not model:
            self._streams.append(phonetic.model.stream())

    def add(self, term: int, words: Sequence[str], lexicon: Lexicon) -> None:
        recogniser, phonetic = self._system.recogniser, self._system.phonetic
        spellings = recogniser.model.spell_term(words, lexicon)
        if phonetic and self._cascade:
            self._cascade.add(term, phonetic.model.spell_term(words, lexicon))
        self._verifier.add(term, words, spellings)

    def remove(self, term: int) -> None:
        if self._cascade:
            self._cascade.remove(term)
        self._verifier.remove(term)

    def push(self, samples: np.ndarray) -> list[Evidence]:
        frames = [stream.push(samples) for stream in self._streams]
        return self._verifier.push(
            frames[0], self._cascade.push(frames[-1]) if self._cascade else NO_CANDIDATES
        )

    def finish(self) -> list[Evidence]:
        frames, candidates = [stream.finish() for stream in self._streams], NO_CANDIDATES
        if self._cascade:
            candidates = np.concatenate([self._cascade.push(frames[-1]), self._cascade.finish()])
        return self._verifier.push(frames[0], candidates, ended=True)
