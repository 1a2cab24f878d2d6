"""How well each word of a term fits a CTC model's frames. A mean over the term would hide one wrong word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import WORD, StateGraph, word_graph
from kws_plugin.acoustic.mixtures import NO_MIXTURES
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.acoustic.viterbi import best_path
from kws_plugin.live.evidence import Evidence
from kws_plugin.text.lexicon import Lexicon

_KEPT_SECONDS = 60.0  # k2 decodes half a minute at a time
_MARGIN_SECONDS, _ROUGH_MARGIN_SECONDS = 0.12, 0.3  # around the times of the decoder, and of a rescorer
_LOOKAHEAD_SECONDS = 0.45  # more than any streaming network of ours has
_WORST = 40.0  # nats


class _Term(NamedTuple):
    graph: StateGraph
    word_of: np.ndarray  # each state's, counted from 1; 0 is what lies between words
    sizes: np.ndarray  # of the words, in units
    added: int  # the frame


class WordCosts:
    """For one stream. A cost is what the term's best path trails the best outputs by."""

    def __init__(self, model: AcousticModel) -> None:
        self._model, self._received = model, 0
        # A ring, by frame. One more output stands for any speech at all, before the term and after it.
        self._anything, size = model.topology.num_outputs, round(_KEPT_SECONDS / model.frame_seconds)
        self._ratios, self._doubts = np.zeros((size, self._anything + 1), np.float32), np.zeros(size)
        self._terms: dict[int, _Term] = {}

    def add(self, term: int, words: Sequence[str], lexicon: Lexicon) -> None:
        spellings = self._model.spell_term(words, lexicon)
        graph = word_graph(spellings, self._model.topology, whole_utterance=True)
        outputs = np.where(
            (graph.node == 0) | (graph.node == graph.node.max()), self._anything, graph.outputs
        )
        sizes = np.array([len(variants[0]) for variants in spellings])
        self._terms[term] = _Term(
            graph._replace(outputs=outputs), graph.nodes[graph.node, WORD] + 1, sizes, self._received
        )

    def remove(self, term: int) -> None:
        del self._terms[term]

    def push(self, frames: np.ndarray) -> None:
        rows, best = (self._received + np.arange(len(frames))) % len(self._doubts), frames.max(axis=1)
        self._ratios[rows, :-1], self._doubts[rows] = frames - best[:, None], -best
        self._received += len(frames)

    def measured(self, evidence: Evidence) -> Evidence:
        return self._aligned(evidence, _MARGIN_SECONDS, self._received)[0]

    def placed(self, term: int, start: float, end: float, now: float) -> Evidence | None:
        """For a term that a rescorer wrote about here. None if it cannot lie there, or was added later."""
        # Frames may have come for audio after `now`, and hits must not depend on that.
        until = int(min(self._received, (now - _LOOKAHEAD_SECONDS) / self._model.frame_seconds))
        step, own = self._model.frame_seconds, self._terms[term]
        if end > until * step or start + _ROUGH_MARGIN_SECONDS < own.added * step:
            return None
        evidence, frames = self._aligned(Evidence(term, start, end, 0.0, False), _ROUGH_MARGIN_SECONDS, until)
        if not len(frames):
            return None
        cost = evidence.forced_cost / own.sizes.sum()
        return evidence._replace(
            start=float(frames[0] * step), end=float((frames[-1] + 1) * step), filter_cost=cost
        )

    def _aligned(self, evidence: Evidence, margin: float, until: int) -> tuple[Evidence, np.ndarray]:
        """With its costs, and the frames that its words take."""
        (graph, word_of, sizes, _), step = self._terms[evidence.term], self._model.frame_seconds
        frames = np.arange(
            max(0, round((evidence.start - margin) / step)), min(until, round((evidence.end + margin) / step))
        )
        ratios = self._ratios[rows := frames % len(self._doubts)]
        path, total = best_path(graph, ratios, NO_MIXTURES, np.inf)
        if not len(path):
            return evidence._replace(forced_cost=_WORST, weakest_word=_WORST, weakest_frame=_WORST), path
        costs = -ratios[np.arange(len(path)), graph.outputs[path]]
        between, *by_word = np.bincount(word_of[path], costs, len(sizes) + 1)
        measured = evidence._replace(
            forced_cost=min(-total, _WORST),
            # What is said between two words of a phrase counts as one more word, of one unit.
            weakest_word=min(max(between, *(by_word / np.sqrt(sizes))), _WORST),
            weakest_frame=float(costs.max()),
            doubt=float(self._doubts[rows].sum() / sizes.sum()),
        )
        return measured, frames[word_of[path] > 0]
