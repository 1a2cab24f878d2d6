"""A term's spelling forced through a text model's scores, and compared with what that model would write."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import WORD, Spelling, word_graph
from kws_plugin.acoustic.mixtures import NO_MIXTURES
from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.acoustic.viterbi import best_path
from kws_plugin.detect.phone_match import EVEN_MATCH
from kws_plugin.text.lexicon import Lexicon

_REACH_SECONDS = 0.3  # how far from the candidate the spelling may lie
_BARRED = 1000.0  # the cost of a token outside that reach: finite, so that there is always a path
_FARTHEST_SOUND = 0.25  # edits a phone
_WORST_FRAME = 6.0  # these models are overconfident, so beyond this a wrong token is simply wrong


class SpellingMatch(NamedTuple):
    start: float  # seconds from the first frame
    end: float
    units: int
    cost: float  # the log-ratio of the best path to the term's
    capped_cost: float
    edge_cost: float  # of the word boundaries on each side
    doubt: float  # how unsure the model is of any text here, in nats a token
    heard: tuple[str, ...]  # the words of the best path


class SpellingAligner:
    """For one term."""

    def __init__(self, model: TextModel, words: Sequence[str], lexicon: Lexicon) -> None:
        self._model, spellings = model, model.spell_term(words, lexicon)
        self._words, self._lexicon = tuple(words), lexicon
        self._units = sum(len(variants[0]) for variants in spellings)
        # Two more outputs stand for any speech at all and for the start of any word.
        self._anything, self._opening = model.topology.num_outputs, model.topology.num_outputs + 1
        tokens, last = model.tokens, {variant[-1] for variant in spellings[-1]}
        # A subword that ends the term starts the next word only after a blank, so it keeps a path of its own.
        self._openers = np.setdiff1d(np.flatnonzero(tokens.opens_word), list(last))
        stand_in = min(set(range(1, len(last) + 2)) - last)
        following: list[Spelling] = [(stand_in,), *((unit,) for unit in last if tokens.opens_word[unit])]
        spellings = [[(tokens.separator,)], *spellings] if tokens.separator else [*spellings, following]
        graph = word_graph(spellings, model.topology, whole_utterance=True)
        outputs, word = graph.outputs.copy(), graph.nodes[graph.node, WORD]
        outputs[(graph.node == 0) | (graph.node == graph.node.max())] = self._anything
        self._is_edge = word == (0 if tokens.separator else len(words))
        if not tokens.separator:
            outputs[self._is_edge & (outputs == stand_in)] = self._opening
        self._graph = graph._replace(outputs=outputs)

    def align(self, scores: np.ndarray, start: float, end: float) -> SpellingMatch | None:
        """For a candidate at these seconds from the first frame. None if the term cannot fit there."""
        found = [self._by_spelling(scores, start, end)]
        if any(word in self._lexicon.respellings for word in self._words):
            found.append(self._by_sound(scores, start, end))
        return min(filter(None, found), key=lambda match: match.cost, default=None)

    def _by_sound(self, scores: np.ndarray, start: float, end: float) -> SpellingMatch | None:
        """A user who gives a word's sounds does not know how the model would spell it."""
        tokens, best = self._model.tokens, scores.argmax(axis=1)
        frames = np.flatnonzero((best != BLANK) & (np.diff(best, prepend=BLANK) != 0))
        words = (run for run in np.split(frames, np.flatnonzero(tokens.opens_word[best[frames]])) if len(run))
        inside = (run for run in words if start <= np.median(run) * self._model.frame_seconds <= end)
        heard = [word for run in inside for word in tokens.read(best[run]).split()]
        distance = EVEN_MATCH.distance(heard, self._words, self._lexicon)
        if distance > _FARTHEST_SOUND or not all(map(tokens.spell, heard)):
            return None
        found = SpellingAligner(self._model, heard, self._lexicon)._by_spelling(scores, start, end)
        cost = distance * (found.units if found else 0)  # a nat for each wrong phone, roughly
        return found and found._replace(cost=cost, capped_cost=cost, heard=self._words)

    def _by_spelling(self, scores: np.ndarray, start: float, end: float) -> SpellingMatch | None:
        tokens, step = self._model.tokens, self._model.frame_seconds
        near = slice(max(0, round((start - _REACH_SECONDS) / step)), round((end + _REACH_SECONDS) / step))
        ratios = self._ratios(scores, near)
        path, total = best_path(self._graph, ratios, NO_MIXTURES, np.inf)
        if total <= -_BARRED:
            return None
        outputs = self._graph.outputs[path]
        costs = -ratios[np.arange(len(path)), outputs][1:-1]
        outputs, best = outputs[1:-1], scores.argmax(axis=1)
        written = np.flatnonzero(
            (outputs != BLANK)
            & (outputs < self._anything)
            & ~self._is_edge[path[1:-1]]
            & (outputs != tokens.separator)
        )
        first, last = written[0], written[-1] + 1
        inside = best[first:last]
        # The best path's words that the term touches, whole.
        openings = np.flatnonzero(tokens.opens_word[best] & (np.diff(best, prepend=BLANK) != 0))
        around = best[
            openings[openings <= first].max(initial=0) : openings[openings >= last].min(initial=len(best))
        ]
        return SpellingMatch(
            first * step,
            last * step,
            self._units,
            float(costs.sum()),
            float(np.minimum(costs, _WORST_FRAME).sum()),
            float(costs[:first].sum() + costs[last:].sum()),
            float(-scores[first:last].max(axis=1).sum() / max(np.count_nonzero(inside), 1)),
            tuple(tokens.read(around[np.diff(around, prepend=BLANK) != 0]).split()),
        )

    def _ratios(self, scores: np.ndarray, near: slice) -> np.ndarray:
        """To the best output, between two more frames in which a word may end for free."""
        tokens, own = self._model.tokens, scores - scores.max(axis=1, keepdims=True)
        ratios = np.full((len(scores) + 2, scores.shape[1] + 2), -_BARRED, np.float32)
        ratios[1:-1][near, :-2] = own[near]
        boundaries = [BLANK, tokens.separator or BLANK]
        ratios[1:-1, boundaries] = own[:, boundaries]
        ratios[1:-1, self._opening] = own[:, self._openers].max(axis=1) if len(self._openers) else 0
        ratios[:, self._anything] = 0
        ratios[:: len(ratios) - 1, [*boundaries, self._opening]] = 0
        return ratios
