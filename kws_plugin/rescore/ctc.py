"""A CTC model that writes text, such as wav2vec2, as a rescorer."""

from collections.abc import Sequence
from math import log, log1p

import numpy as np

from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.rescore.rescorer import Candidate, Finding, Rescorer, Window
from kws_plugin.rescore.spelling import SpellingAligner
from kws_plugin.text.lexicon import Lexicon


class CtcRescorer(Rescorer):
    def __init__(self, model: WindowedModel) -> None:
        self.model, self.rate, self.identity = model, model.rate, model.weights.hex()

    def check(self, words: Sequence[str], lexicon: Lexicon) -> None:
        self.model.spell_term(words, lexicon)

    def hear(self, samples: np.ndarray, until: float = 0, draft: str = "") -> Window:
        return _Scores(self.model, self.model.scores(samples))


class _Scores(Window):
    def __init__(self, model: WindowedModel, scores: np.ndarray) -> None:
        self._model, self._scores = model, scores

    def findings(self, candidates: Sequence[Candidate]) -> list[Finding | None]:
        return list(map(self._finding, candidates))

    def _finding(self, candidate: Candidate) -> Finding | None:
        aligner = SpellingAligner(self._model, candidate.words, candidate.lexicon)
        if not (found := aligner.align(self._scores, candidate.start, candidate.end)):
            return None
        features = {
            "log_cost": log1p(found.cost),
            "letter_cost": found.cost / found.units,
            "capped_letter_cost": found.capped_cost / found.units,
            "edge_cost": log1p(found.edge_cost),
            "doubt": log(found.doubt + 0.01),
        }
        return Finding(found.start, found.end, found.heard, features, found.heard == candidate.words)
