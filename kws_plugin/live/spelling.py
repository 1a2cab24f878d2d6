"""In place of a decoder, for a text model with no trigram: each candidate's spelling is checked."""

import numpy as np

from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.live.evidence import LAG_SECONDS, Evidence, Recent
from kws_plugin.live.pending import Pending
from kws_plugin.rescore.spelling import SpellingAligner
from kws_plugin.terms.graph import WordPath
from kws_plugin.text.lexicon import Lexicon

_CONTEXT_SECONDS, _MOST_READINGS = 0.6, 1000


class CandidateSpeller:
    def __init__(self, model: TextModel) -> None:
        self._model, self._pending = model, Pending(model.frame_seconds)
        self._terms: dict[int, dict[tuple[str, ...], SpellingAligner]] = {}
        self._recent = Recent()

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        self._terms[term] = {
            words: SpellingAligner(self._model, words, lexicon) for words in path.readings(_MOST_READINGS)
        }

    def remove(self, term: int) -> None:
        del self._terms[term]
        self._pending.remove(term)

    def push(self, frames: np.ndarray, candidates: np.ndarray, ended: bool = False) -> list[Evidence]:
        self._pending.push(frames, candidates)
        found = []
        for term, start, end, _ in self._pending.take(0 if ended else LAG_SECONDS, ended).tolist():
            offset, scores = self._pending.frames(start - _CONTEXT_SECONDS, end + _CONTEXT_SECONDS)
            aligned = (
                (one.align(scores, start - offset, end - offset), w) for w, one in self._terms[term].items()
            )
            if fitting := [(seen, words) for seen, words in aligned if seen]:
                seen, words = min(fitting, key=lambda pair: pair[0].cost)
                # By letter, so that one calibration suits letters and subwords alike.
                cost = seen.cost / len("".join(words))
                times = offset + seen.start, offset + seen.end
                evidence = Evidence(
                    term, *times, float(np.exp(-seen.capped_cost)), seen.heard == words, cost, words=words
                )
                found += [evidence] if self._recent.admit(evidence) else []
        self._pending.forget(_CONTEXT_SECONDS)
        return found
