"""One streaming decoder that runs only where the filter asks, and over each stretch once."""

from collections import deque
from itertools import takewhile

import numpy as np

from kws_plugin.acoustic.model import LONGEST_GAP_SECONDS, LONGEST_TERM_SECONDS
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.detect.text import TimedWord
from kws_plugin.live.evidence import (
    LAG_SECONDS,
    LEAST_POSTERIOR,
    Evidence,
    Places,
    unmatched,
    with_filter_cost,
)
from kws_plugin.lm.trigram import SPECIAL_WORDS
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE
from kws_plugin.text.lexicon import Lexicon

_SECONDS_PER_UNIT, _SECONDS_PER_WORD = 0.2, 0.5  # the slowest that a term is said
_KEPT_WORDS = 80
_END_TOLERANCE = 0.06  # the decoder may end a term later than the filter does


class CandidateDecoder:
    """With a `margin`, it decodes that far around candidates; with None, it decodes everything.

    If it is `lenient`, a candidate that the decoder kept no path through is evidence too, of posterior 0.
    """

    def __init__(self, recogniser: Recogniser, driven: bool, margin: float | None, lenient: bool) -> None:
        self._lenient, self._unsettled = lenient, list[Evidence]()
        self._decoder, self._margin = Decoder(recogniser, LONGEST_TERM_SECONDS, driven), margin
        self._step = recogniser.model.frame_seconds
        self._longest: dict[int, float] = {}  # by term, in seconds
        self._reach = 0.0
        self._added_at: dict[int, float] = {}
        self._blocks: deque[tuple[int, np.ndarray]] = deque()  # recent frames, by the number of the first
        self._received, self._earlier = 0, deque[TimedWord](maxlen=_KEPT_WORDS)  # of stretches that are over
        self._losses = np.zeros(round(2 * LONGEST_TERM_SECONDS / self._step))  # a ring, by frame
        self._opened, self._wanted = 0, 0.0 if margin is not None else np.inf  # the stretch, in frames
        self._candidates: np.ndarray | None = None
        self._decided = Places[Evidence](LONGEST_TERM_SECONDS + 4)

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        model = self._decoder.recogniser.model
        spellings = {word: model.spell(word, lexicon) for slot in path.slots for word in slot}
        patience = (LONGEST_DICTATED_PAUSE - LONGEST_GAP_SECONDS) * path.has_figures
        self._decoder.overlay.add(term, path.slots, spellings, round(patience / self._step))
        sizes = (max(len(spellings[word][0]) for word in slot) for slot in path.slots)
        seconds = sum(_SECONDS_PER_WORD + patience + _SECONDS_PER_UNIT * size for size in sizes)
        self._longest[term], self._added_at[term] = (
            min(seconds, LONGEST_TERM_SECONDS),
            self._received * self._step,
        )
        self._reach = max(self._reach, self._longest[term])

    def remove(self, term: int) -> None:
        self._decoder.overlay.remove(term)
        del self._longest[term], self._added_at[term]
        self._reach = max(self._longest.values(), default=0)
        self._unsettled = [evidence for evidence in self._unsettled if evidence.term != term]

    def push(self, frames: np.ndarray, candidates: np.ndarray, ended: bool = False) -> list[Evidence]:
        """Takes the next frames and the filter's latest candidates, and returns what can now be decided."""
        found = self._matches(frames, candidates, ended)
        if self._lenient and (self._unsettled or len(candidates)):
            self._unsettled += map(unmatched, candidates.tolist())
            settled = np.inf if ended else self._received * self._step - LAG_SECONDS - _END_TOLERANCE
            for evidence in self._unsettled:
                if evidence.end <= settled and not self._is_decided(evidence):
                    self._decided.add(evidence, evidence)
                    found.append(self._with_rival_cost(evidence))
            self._unsettled = [evidence for evidence in self._unsettled if evidence.end > settled]
        return found

    def text(self) -> list[TimedWord]:
        latest = self._stretch_text()
        return [*self._earlier, *latest]

    def _stretch_text(self) -> list[TimedWord]:
        opened = self._opened * self._step
        while self._earlier and self._earlier[-1].end > opened:  # this stretch went over them again
            self._earlier.pop()
        if not len((frontier := self._decoder.frontier(ended=False)).nodes):
            return []
        words = self._decoder.best_words(frontier)
        return [
            TimedWord(w, a * self._step, b * self._step) for w, a, b in words if w and w not in SPECIAL_WORDS
        ]

    def _matches(self, frames: np.ndarray, candidates: np.ndarray, ended: bool) -> list[Evidence]:
        self._remember(frames)
        found = []
        if self._margin is not None and len(candidates):
            old = candidates[:0] if self._candidates is None else self._candidates
            self._candidates = np.concatenate([old[old["end"] > self._horizon], candidates])
            oldest = self._blocks[0][0] if self._blocks else 0  # the filter's model may be ahead of ours
            first = max(oldest, round((candidates["start"].min() - self._margin) / self._step))
            slack = self._margin / 2 / self._step
            if not self._opened - slack <= first <= max(self._wanted, self._decoder.frame):
                if first > self._opened:
                    found = self._decode(ended=False)
                self._earlier.extend(self._stretch_text())
                self._decoder.restart(first)
                self._opened = first
            after = max(self._margin, LAG_SECONDS)
            self._wanted = max(self._wanted, round((candidates["end"].max() + after) / self._step))
        elif self._decoder.frame >= self._wanted:
            return []
        return found + self._decode(ended)

    @property
    def _horizon(self) -> float:
        return self._received * self._step - LONGEST_TERM_SECONDS - 2

    def _remember(self, frames: np.ndarray) -> None:
        if len(frames):
            self._blocks.append((self._received, frames))
        while len(self._blocks) > 1 and self._blocks[1][0] * self._step < self._horizon:
            self._blocks.popleft()
        self._received += len(frames)

    def _decode(self, ended: bool) -> list[Evidence]:
        decoder, resumed = self._decoder, self._decoder.frame
        until = int(min(self._wanted, self._received))
        if resumed < until:
            unread = takewhile(lambda block: block[0] + len(block[1]) > resumed, reversed(self._blocks))
            firsts, blocks = zip(*unread, strict=True)
            frames = np.concatenate(blocks[::-1])[resumed - firsts[-1] : until - firsts[-1]]
            self._losses.put(np.arange(resumed, until), decoder.losses(frames), mode="wrap")
        if decoder.frame == self._opened or not self._longest:
            return []
        ended = ended and decoder.frame == self._received
        # A stretch may end early for a term that lasts longer than its candidate: half the lag will do.
        lag = 0 if ended else LAG_SECONDS / 2 if decoder.frame >= self._wanted else LAG_SECONDS
        first_frame = resumed - round((self._reach + 2 * LAG_SECONDS) / self._step)
        matches = decoder.matches(max(first_frame, self._opened), ended)
        ripe = (matches["end"] <= decoder.frame - round(lag / self._step)) & (
            matches["posterior"] > LEAST_POSTERIOR
        )
        found = []
        for term, start, end, posterior, best in matches[ripe].tolist():
            if new := self._if_new(
                Evidence(term, start * self._step, end * self._step, posterior, bool(best))
            ):
                self._decided.add(new, new)
                found.append(self._with_rival_cost(new))
        return found

    def _with_rival_cost(self, evidence: Evidence) -> Evidence:
        first, last = (round(seconds / self._step) for seconds in (evidence.start, evidence.end))
        frames = np.arange(max(first, self._opened), min(last + 1, self._decoder.frame))
        return evidence._replace(rival_cost=float(self._losses[frames % len(self._losses)].sum()))

    def _is_decided(self, new: Evidence) -> bool:
        """A bare candidate may be only the term's beginning, so it yields to a match or a better one."""
        return any(
            old.posterior > 0 or (new.posterior == 0 and old.filter_cost <= new.filter_cost)
            for old in self._decided.at(new)
        )

    def _if_new(self, new: Evidence) -> Evidence | None:
        is_forgotten = new.end <= self._horizon  # so we no longer know whether it was decided
        if is_forgotten or new.start < self._added_at[new.term] - LAG_SECONDS or self._is_decided(new):
            return None
        if self._margin is None:
            return new
        return None if self._candidates is None else with_filter_cost(new, self._candidates, self._margin)
