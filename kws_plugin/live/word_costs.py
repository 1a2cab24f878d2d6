"""How well each word of a term fits a CTC model's frames. A mean over the term would hide one wrong word."""

from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import UNIT, WORD, Spelling, StateGraph, word_graph
from kws_plugin.acoustic.mixtures import NO_MIXTURES
from kws_plugin.acoustic.model import LONGEST_SILENCE_SECONDS, AcousticModel
from kws_plugin.acoustic.sharing import shared
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.acoustic.viterbi import best_path
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.slots import spelled_slots
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE
from kws_plugin.text.lexicon import Lexicon

_KEPT_SECONDS = 60.0  # k2 decodes half a minute at a time
_MARGIN_SECONDS, ROUGH_MARGIN_SECONDS = 0.12, 0.3  # around the times of the decoder, and of a rescorer
_WORST, _WORST_UNIT, _FAINT = 40.0, 5.0, -3.5  # nats


class _Term(NamedTuple):
    graph: StateGraph
    word_of: np.ndarray  # each state's, counted from 1; 0 is what lies between words
    slots: list[dict[Spelling, str]]
    sizes: dict[str, int]  # of the words, in units
    longest_silence: float  # in seconds, between two words


class WordCosts:
    """For one stream. A cost is what the term's best path trails the best outputs by."""

    def __init__(self, model: AcousticModel) -> None:
        self._model, self._received = model, 0
        # A ring, by frame. One more output stands for any speech at all, before the term and after it.
        self._anything, size = model.topology.num_outputs, round(_KEPT_SECONDS / model.frame_seconds)
        self._ratios, self._doubts = np.zeros((size, self._anything + 1), np.float32), np.zeros(size)
        self._terms: dict[int, _Term] = {}

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        slots = spelled_slots(self._model, path, lexicon)
        silence = LONGEST_DICTATED_PAUSE if path.has_figures else LONGEST_SILENCE_SECONDS
        key = tuple(tuple(slot.items()) for slot in slots), silence
        self._terms[term] = shared(self._model, key, lambda: self._compiled(slots, silence))

    def _compiled(self, slots: list[dict[Spelling, str]], silence: float) -> _Term:
        graph = word_graph(list(map(list, slots)), self._model.topology, whole_utterance=True)
        outputs = np.where(
            (graph.node == 0) | (graph.node == graph.node.max()), self._anything, graph.outputs
        )
        sizes = {word: len(spelling) for slot in slots for spelling, word in reversed(slot.items())}
        return _Term(
            graph._replace(outputs=outputs), graph.nodes[graph.node, WORD] + 1, slots, sizes, silence
        )

    def remove(self, term: int) -> None:
        del self._terms[term]

    def push(self, frames: np.ndarray) -> None:
        rows, best = (self._received + np.arange(len(frames))) % len(self._doubts), frames.max(axis=1)
        self._ratios[rows, :-1], self._doubts[rows] = frames - best[:, None], -best
        self._received += len(frames)

    def measured(self, evidence: Evidence) -> Evidence | None:
        """None if a long silence parts its words. In a hesitation, phones are faintly heard."""
        return self._aligned(evidence, is_rough=False)[0]

    def placed(self, rough: Evidence) -> Evidence | None:
        """For a term that a rescorer wrote about there. None if it cannot lie there."""
        (evidence, frames), step = self._aligned(rough, is_rough=True), self._model.frame_seconds
        if not evidence or rough.end > (self._received + 1) * step + ROUGH_MARGIN_SECONDS or not len(frames):
            return None
        cost = evidence.forced_cost / sum(map(self._terms[rough.term].sizes.__getitem__, evidence.words))
        return evidence._replace(
            start=float(frames[0] * step), end=float((frames[-1] + 1) * step), filter_cost=cost
        )

    def _aligned(self, evidence: Evidence, is_rough: bool) -> tuple[Evidence | None, np.ndarray]:
        """With its words and their costs; and the frames that those take."""
        (graph, word_of, slots, sizes, longest), step = self._terms[evidence.term], self._model.frame_seconds
        margin = ROUGH_MARGIN_SECONDS if is_rough else _MARGIN_SECONDS
        first, end = round((evidence.start - margin) / step), round((evidence.end + margin) / step)
        frames = np.arange(max(0, first), min(self._received, end))
        ratios = self._ratios[rows := frames % len(self._doubts)]
        path, total = best_path(graph, ratios, NO_MIXTURES, np.inf)
        if not len(path):
            return evidence._replace(forced_cost=_WORST, weakest_word=_WORST, weakest_frame=_WORST), path
        costs, nodes = (
            -ratios[np.arange(len(path)), graph.outputs[path]],
            graph.nodes[np.unique(graph.node[path])],
        )
        spoken = np.flatnonzero((word_of[path] > 0) & (graph.outputs[path] != BLANK))
        sounded = np.union1d(spoken, np.flatnonzero(ratios[:, BLANK + 1 : -1].max(axis=1) > _FAINT))
        if np.diff(sounded[(spoken[0] <= sounded) & (sounded <= spoken[-1])]).max(initial=0) * step > longest:
            return None, path
        words = tuple(slot[tuple(nodes[nodes[:, WORD] == n, UNIT].tolist())] for n, slot in enumerate(slots))
        own = np.array([sizes[word] for word in words])
        if is_rough and -total > max(_WORST, _WORST_UNIT * own.sum()):
            return None, path
        between, *by_word = np.bincount(word_of[path], costs, len(own) + 1)
        measured = evidence._replace(
            forced_cost=min(-total, _WORST),
            # What is said between two words of a phrase counts as one more word, of one unit.
            weakest_word=min(max(between, *(by_word / np.sqrt(own))), _WORST),
            weakest_frame=float(costs.max()),
            doubt=float(self._doubts[rows].sum() / own.sum()),
            words=words,
        )
        return measured, frames[word_of[path] > 0]
