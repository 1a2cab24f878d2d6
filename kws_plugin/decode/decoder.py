"""A streaming decoder: frames in; transcripts, lattices and posteriors of terms out."""

from functools import partial
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.model import LONGEST_GAP_SECONDS, LONGEST_PAUSE_SECONDS
from kws_plugin.acoustic.topology import SILENT_UNIT, STATES
from kws_plugin.decode.lattice import NO_ARC, PAUSE, Frontier, best_words, new_lattice
from kws_plugin.decode.matches import TermTree, find_matches, merge_overlapping
from kws_plugin.decode.network import Overlay, Recogniser
from kws_plugin.decode.relocation import relocate
from kws_plugin.decode.search import advance, list_alive, new_search
from kws_plugin.lm.trigram import END_ID, NO_WORD, START_ID, ngram_score

_ARCS_PER_SECOND = 20_000  # several times what the widest useful beam makes


class TimedWord(NamedTuple):
    word: str
    start: int  # in frames
    end: int


class Decoder:
    def __init__(self, recogniser: Recogniser, memory_seconds: float, driven: bool = True) -> None:
        """The lattice forgets what is older than about `memory_seconds`."""
        lattice = new_lattice(int(_ARCS_PER_SECOND * max(memory_seconds, 5)))
        self._search = new_search(recogniser.network, lattice)
        self.recogniser, self.overlay = (
            recogniser,
            Overlay(recogniser, driven, partial(relocate, self._search)),
        )
        self._status = self._search.status[0]
        self.restart()

    @property
    def frame(self) -> int:
        """The number of the next frame."""
        return int(self._status["frame"])

    def restart(self, frame: int = 0, new_sentence: bool = False) -> None:
        """Forgets all audio. Unless a sentence starts here, the first word has no history."""
        search, fan_out = self._search, self.recogniser.network.fan_out
        search.status[0] = (
            frame,
            self._status["stamp"],
            0,
            2,
            0,
            self.recogniser.settings.beam,
            -np.inf,
            -np.inf,
        )
        search.lattice.counts[:] = 1, 0
        search.lattice.nodes[0] = (0, NO_ARC, frame)
        previous = START_ID if new_sentence else NO_WORD
        after_pause, pause = fan_out.group[0], self.recogniser.network.trees.roots[SILENT_UNIT, 0]
        pause_score = self.recogniser.network.pause_score
        search.exits[0] = (NO_WORD, previous, -1, PAUSE, after_pause, SILENT_UNIT, 0, 0)
        search.exits[1] = (NO_WORD, previous, -1, NO_WORD, pause, SILENT_UNIT, pause_score, 0)

    def advance(self, frames: np.ndarray) -> np.ndarray:
        """Decodes more frames, and returns the best path's score after each."""
        return self._advance(self._scores(frames))

    def losses(self, frames: np.ndarray) -> np.ndarray:
        """Decodes more frames, and returns how far the best path's gain trails each one's best score."""
        scores, before = self._scores(frames), self._status["best"]
        best = self._advance(scores)
        return scores.max(axis=1) - best + np.concatenate([[before], best[:-1]])

    def _scores(self, frames: np.ndarray) -> np.ndarray:
        # A useful beam visits most states, so asking for their scores one by one would be slower.
        return self.recogniser.model.all_scores(frames) + self.recogniser.bias

    def _advance(self, scores: np.ndarray) -> np.ndarray:
        best_scores = np.empty(len(scores))
        advance(self.overlay.current()[0], self._search, np.ascontiguousarray(scores), best_scores)
        return best_scores

    def frontier(self, ended: bool) -> Frontier:
        """The paths alive. Once the audio has `ended`, only those between words, if there are any."""
        if ended and len(exits := self._final_exits()):
            return Frontier(exits["origin"].copy(), exits["score"].copy())
        search, status = self._search, self._status
        instances, exits = (
            search.instances[: status["active"]],
            search.exits[: 0 if ended else status["exits"]],
        )
        most = STATES * len(instances) + len(exits)
        nodes, scores = np.empty(most, np.int64), np.empty(most)
        count = list_alive(instances, exits, status["floor"], nodes, scores)
        return Frontier(nodes[:count], scores[:count])

    def matches(
        self, first_frame: int, ended: bool = False, tree: TermTree | None = None, least: float = 0.0
    ) -> np.ndarray:
        """Where the overlay's terms, or those of `tree`, occur since `first_frame`, as an array of `MATCH`.

        Paths with a posterior below `least` are left out.
        """
        settings, frontier = self.recogniser.settings, self.frontier(ended)
        scale = settings.posterior_scale / settings.lm_weight
        model = self.recogniser.model
        seconds = LONGEST_GAP_SECONDS if model.topology.is_ctc else LONGEST_PAUSE_SECONDS
        pause = round(seconds / model.frame_seconds)
        found = find_matches(
            self._search.lattice, frontier, tree or self.overlay.current()[1], first_frame, scale, pause
        )
        return merge_overlapping(
            found[(found["posterior"] >= least) | (found["best"] > 0)] if least else found
        )

    def transcribe(self, frames: np.ndarray) -> tuple[list[TimedWord], float]:
        """The best sentence for a whole utterance, and its score."""
        self.restart(new_sentence=True)
        self.advance(frames)
        frontier, network = self.frontier(ended=True), self.overlay.current()[0]
        for index, last in enumerate(self._final_exits()):
            older, previous = [
                NO_WORD if w == NO_WORD else int(network.words[w]["lm_word"])
                for w in last[["older", "previous"]].item()
            ]
            frontier.scores[index] += network.lm_weight * ngram_score(network.ngrams, older, previous, END_ID)
        return self.best_words(frontier), float(frontier.scores.max())

    def best_words(self, frontier: Frontier) -> list[TimedWord]:
        """As far back as the lattice remembers."""
        path = best_words(self._search.lattice, frontier.nodes[frontier.scores.argmax()]).tolist()
        return [TimedWord(self.overlay.word(word), start, end) for word, start, end in path if word != PAUSE]

    def _final_exits(self) -> np.ndarray:
        """Those that end a word with which the audio may end."""
        exits = self._search.exits[: self._status["exits"]]
        exits = exits[exits["word"] != NO_WORD]
        return exits[self.recogniser.network.fan_out.may_end[exits["place"]] > 0]
