"""In place of a filter and a decoder, for a transducer, whose search has both."""

import numpy as np

from kws_plugin.live.evidence import LEAST_POSTERIOR, Evidence
from kws_plugin.terms.graph import WordPath
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.transducer import decision
from kws_plugin.transducer.model import TransducerModel
from kws_plugin.transducer.search import DrivenSearch, Match


class TransducerDecoder:
    """Its frames are the encoder's."""

    def __init__(self, model: TransducerModel) -> None:
        self._model, self._search = model, DrivenSearch(model.joint, model.vocabulary, model.frame_seconds)

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        self._search.add(term, self._model.vocabulary.spellings(path.slots, lexicon.respellings))

    def remove(self, term: int) -> None:
        self._search.remove(term)

    def push(self, frames: np.ndarray, candidates: np.ndarray, ended: bool = False) -> list[Evidence]:
        matches = self._search.push(frames) + (self._search.finish() if ended else [])
        return [one for one in map(self._evidence, matches) if one.posterior > LEAST_POSTERIOR]

    def _evidence(self, match: Match) -> Evidence:
        return Evidence(
            match.term,
            *decision.span(match, self._model.frame_seconds, self._model.encoder.streams),
            posterior=decision.score(match),
            is_best=match.cost <= 0,
            filter_cost=max(match.cost, 0) / match.size,
            forced_cost=max(match.cost + match.doubt, 0),
            weakest_word=match.weakest_word,
            weakest_frame=match.weakest_token,
            doubt=match.unsureness,
            words=match.words,
        )
