"""A small CTC network on Whisper's encoder, which says how well a term's phones fit a window.

Whisper's decoder prefers likely words. The verifier knows no words, so it is evidence of another kind.
"""

from functools import lru_cache
from math import log, log1p
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.encoder_model import FrozenEncoder, in_pairs
from kws_plugin.acoustic.graph import Spelling, StateGraph
from kws_plugin.acoustic.model import TOPOLOGY, spell_phones
from kws_plugin.acoustic.network import GRAPH
from kws_plugin.acoustic.runtime import open_session
from kws_plugin.acoustic.topology import BLANK, Topology
from kws_plugin.acoustic.word_fit import WORST_COST, WordFit, amid_speech, best_fit, ratios_of
from kws_plugin.detect.scorer import Features
from kws_plugin.files.reading import read_arrays
from kws_plugin.rescore.rescorer import Candidate
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.whisper.words import Match

_MARGIN_SECONDS, _JOINED_FRAMES = 0.24, 8  # around a candidate; and a phone so near may be of its first word
_KEPT_GRAPHS = 4096
_Spellings = tuple[tuple[Spelling, ...], ...]


class Verifier:
    """Read-only, so threads can share it."""

    def __init__(self, folder: Path) -> None:
        self._head = open_session(folder / GRAPH)
        self._topology = topology = Topology.from_arrays(read_arrays(folder / TOPOLOGY))
        self._graph = lru_cache(_KEPT_GRAPHS)(lambda spellings: amid_speech(spellings, topology))

    def frames(self, states: np.ndarray) -> np.ndarray:
        """Log posteriors, from the encoder's states."""
        return np.asarray(self._head.run(None, {"features": in_pairs(states)[None]})[0][0])

    def features(self, frames: np.ndarray, candidate: Candidate, match: Match | None) -> Features:
        """`match` is what Whisper's decoder wrote at the candidate's place."""
        heard, is_exact = (match.heard, match.is_exact) if match else ((), False)
        words, step = heard if is_exact else candidate.words, FrozenEncoder.frame_seconds
        first = max(0, round((candidate.start - _MARGIN_SECONDS) / step))
        own = frames[first : max(first, round((candidate.end + _MARGIN_SECONDS) / step))]
        ratios, spellings = ratios_of(own), self._spellings(words, candidate.lexicon)
        if not (fit := self._fit(spellings, ratios)):
            return _features(WORST_COST, WORST_COST, WORST_COST, 1, 0, 0, 0)
        sizes, cost = np.array([len(ways[0]) for ways in spellings]), float(fit.costs.sum())
        rival = None if is_exact else self._fit(self._spellings(heard, candidate.lexicon), ratios)
        return _features(
            min(cost, WORST_COST),
            fit.weakest_word(sizes),
            float(fit.costs.max()),
            int(sizes.sum()),
            -float(own[fit.words > 0].max(axis=1).sum()),
            cost - float(rival.costs.sum()) if rival else 0,
            self._joined(frames[: first + int(np.argmax(fit.words > 0))]),
        )

    def _spellings(self, words: tuple[str, ...], lexicon: Lexicon) -> _Spellings:
        return tuple(tuple(spell_phones(lexicon.pronounce(w), self._topology.unit_ids)) for w in words)

    def _fit(self, spellings: _Spellings, ratios: np.ndarray) -> WordFit | None:
        graph: StateGraph | None = self._graph(spellings) if spellings and all(spellings) else None
        return graph and best_fit(graph, ratios)

    def _joined(self, before: np.ndarray) -> float:
        """The probability that the last phone before a term ends no word, as in "bobcat" for "cat"."""
        recent = before[-_JOINED_FRAMES:]
        if not len(spoken := recent[recent.argmax(axis=1) != BLANK]):
            return 0.0
        chances = np.exp(spoken[-1, BLANK + 1 :])
        return float(chances[: len(chances) // 2].sum() / chances.sum())


def _features(
    cost: float,
    weakest_word: float,
    weakest_frame: float,
    units: int,
    doubt: float,
    lag: float,
    joined: float,
) -> Features:
    """`doubt` is what the best outputs cost there, and `lag` what the term trails Whisper's own words by."""
    return {
        "head_cost": log1p(cost),
        "head_unit_cost": min(cost / units, 5),
        "head_weakest_word": log1p(weakest_word),
        "head_weakest_frame": min(weakest_frame, 15),
        "head_doubt": log(doubt / units + 0.05),
        "head_lag": float(np.arcsinh(lag)),
        "head_joined": joined,
    }
