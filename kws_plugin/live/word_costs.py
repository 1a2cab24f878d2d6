"""How well each word of a term fits a CTC model's frames. A mean over the term would hide one wrong word."""

from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import UNIT, WORD, Spelling, StateGraph
from kws_plugin.acoustic.model import LONGEST_SILENCE_SECONDS, AcousticModel
from kws_plugin.acoustic.sharing import shared
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.acoustic.word_fit import WORST_COST, amid_speech, best_fit, ratios_of
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.slots import spelled_slots
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE
from kws_plugin.text.lexicon import Lexicon

_KEPT_SECONDS = 60.0  # k2 decodes half a minute at a time
_MARGIN_SECONDS, ROUGH_MARGIN_SECONDS = 0.12, 0.3  # around the times of the decoder, and of a rescorer
_WORST_UNIT, _FAINT = 5.0, -3.5  # nats


class _Term(NamedTuple):
    graph: StateGraph
    slots: list[dict[Spelling, str]]
    sizes: dict[str, int]  # of the words, in units
    longest_silence: float  # in seconds, between two words


class WordCosts:
    """For one stream."""

    def __init__(self, model: AcousticModel) -> None:
        self._model, self._received = model, 0
        self._doubts = np.zeros(round(_KEPT_SECONDS / model.frame_seconds))  # rings, by frame
        self._ratios = ratios_of(np.zeros((len(self._doubts), model.topology.num_outputs)))
        self._terms: dict[int, _Term] = {}

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        slots = spelled_slots(self._model, path, lexicon)
        silence = LONGEST_DICTATED_PAUSE if path.has_figures else LONGEST_SILENCE_SECONDS
        key = tuple(tuple(slot.items()) for slot in slots), silence
        self._terms[term] = shared(self._model, key, lambda: self._compiled(slots, silence))

    def _compiled(self, slots: list[dict[Spelling, str]], silence: float) -> _Term:
        sizes = {word: len(spelling) for slot in slots for spelling, word in reversed(slot.items())}
        return _Term(amid_speech(list(map(list, slots)), self._model.topology), slots, sizes, silence)

    def remove(self, term: int) -> None:
        del self._terms[term]

    def push(self, frames: np.ndarray) -> None:
        rows = (self._received + np.arange(len(frames))) % len(self._doubts)
        self._ratios[rows], self._doubts[rows] = ratios_of(frames), -frames.max(axis=1)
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
        (graph, slots, sizes, longest), step = self._terms[evidence.term], self._model.frame_seconds
        margin = ROUGH_MARGIN_SECONDS if is_rough else _MARGIN_SECONDS
        first, end = round((evidence.start - margin) / step), round((evidence.end + margin) / step)
        frames = np.arange(max(0, first), min(self._received, end))
        ratios = self._ratios[rows := frames % len(self._doubts)]
        if not (fit := best_fit(graph, ratios)):
            worst = evidence._replace(
                forced_cost=WORST_COST, weakest_word=WORST_COST, weakest_frame=WORST_COST
            )
            return worst, frames[:0]
        nodes, cost = graph.nodes[np.unique(graph.node[fit.states])], float(fit.costs.sum(dtype=float))
        spoken = np.flatnonzero((fit.words > 0) & (graph.outputs[fit.states] != BLANK))
        sounded = np.union1d(spoken, np.flatnonzero(ratios[:, BLANK + 1 : -1].max(axis=1) > _FAINT))
        if np.diff(sounded[(spoken[0] <= sounded) & (sounded <= spoken[-1])]).max(initial=0) * step > longest:
            return None, frames
        words = tuple(slot[tuple(nodes[nodes[:, WORD] == n, UNIT].tolist())] for n, slot in enumerate(slots))
        own = np.array([sizes[word] for word in words])
        if is_rough and cost > max(WORST_COST, _WORST_UNIT * own.sum()):
            return None, frames
        measured = evidence._replace(
            forced_cost=min(cost, WORST_COST),
            weakest_word=fit.weakest_word(own),
            weakest_frame=float(fit.costs.max()),
            doubt=float(self._doubts[rows].sum() / own.sum()),
            words=words,
        )
        return measured, frames[fit.words > 0]
