"""Level 2: one streaming decoder that runs only where level 1 asks, and over each stretch once."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser

LONGEST_TERM_SECONDS = 10.0
LAG_SECONDS = 0.3  # of audio after a term's end, by which its posterior has settled
_SECONDS_PER_UNIT, _SECONDS_PER_WORD = 0.2, 0.5  # the slowest that a term is said
_LEAST_POSTERIOR = 1e-4


class Evidence(NamedTuple):
    """What the two levels know of one possible occurrence. Times are in seconds."""

    term: int
    start: float
    end: float
    posterior: float
    is_best: bool  # on the decoder's best path
    filter_cost: float = 0.0


def with_filter_cost(evidence: Evidence, candidates: np.ndarray, margin: float) -> Evidence | None:
    """None if level 1 did not pick this place for this term."""
    middle = (evidence.start + evidence.end) / 2
    near = (candidates["start"] - margin / 2 <= middle) & (middle <= candidates["end"] + margin / 2)
    costs = candidates["cost"][near & (candidates["term"] == evidence.term)]
    return evidence._replace(filter_cost=float(costs.min())) if len(costs) else None


class Verifier:
    """With a `margin`, it decodes that far around candidates; with None, it decodes everything."""

    def __init__(self, recogniser: Recogniser, driven: bool, margin: float | None) -> None:
        self._decoder, self._margin = Decoder(recogniser, LONGEST_TERM_SECONDS, driven), margin
        self._step = recogniser.model.frame_seconds
        self._longest: dict[int, float] = {}  # by term, in seconds
        self._reach = 0.0
        self._added_at: dict[int, float] = {}
        self._blocks: deque[tuple[int, np.ndarray]] = deque()  # recent frames, by the number of the first
        self._received = 0
        self._opened, self._wanted = 0, 0.0 if margin is not None else np.inf  # the stretch, in frames
        self._candidates: np.ndarray | None = None
        self._decided: list[Evidence] = []

    def add(self, term: int, words: Sequence[str], spellings: Sequence[Sequence[Spelling]]) -> None:
        self._decoder.overlay.add(term, words, dict(zip(words, spellings, strict=True)))
        seconds = sum(_SECONDS_PER_WORD + _SECONDS_PER_UNIT * len(variants[0]) for variants in spellings)
        self._longest[term], self._added_at[term] = (
            min(seconds, LONGEST_TERM_SECONDS),
            self._received * self._step,
        )
        self._reach = max(self._reach, self._longest[term])

    def remove(self, term: int) -> None:
        self._decoder.overlay.remove(term)
        del self._longest[term], self._added_at[term]
        self._reach = max(self._longest.values(), default=0)

    def push(self, frames: np.ndarray, candidates: np.ndarray, ended: bool = False) -> list[Evidence]:
        """Takes the next frames and level 1's latest candidates, and returns what can now be decided."""
        self._remember(frames)
        found = []
        if self._margin is not None and len(candidates):
            old = candidates[:0] if self._candidates is None else self._candidates
            self._candidates = np.concatenate([old[old["end"] > self._horizon], candidates])
            first = max(self._blocks[0][0], round((candidates["start"].min() - self._margin) / self._step))
            slack = self._margin / 2 / self._step
            if not self._opened - slack <= first <= max(self._wanted, self._decoder.frame):
                if first > self._opened:
                    found = self._decode(ended=False)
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
        for first, frames in self._blocks:
            if first + len(frames) > decoder.frame and decoder.frame < until:
                decoder.advance(frames[decoder.frame - first : until - first])
        if decoder.frame == self._opened or not self._longest:
            return []
        ended = ended and decoder.frame == self._received
        # A stretch may end early for a term that lasts longer than its candidate: half the lag will do.
        lag = 0 if ended else LAG_SECONDS / 2 if decoder.frame >= self._wanted else LAG_SECONDS
        first_frame = resumed - round((self._reach + 2 * LAG_SECONDS) / self._step)
        matches = decoder.matches(max(first_frame, self._opened), ended)
        ripe = (matches["end"] <= decoder.frame - round(lag / self._step)) & (
            matches["posterior"] > _LEAST_POSTERIOR
        )
        self._decided = [old for old in self._decided if old.end > self._horizon]
        known = len(self._decided)
        for term, start, end, posterior, best in matches[ripe].tolist():
            self._consider(Evidence(term, start * self._step, end * self._step, posterior, bool(best)))
        return self._decided[known:]

    def _consider(self, new: Evidence) -> None:
        if new.start < self._added_at[new.term] - LAG_SECONDS:
            return
        for old in self._decided:
            shorter = min(new.end - new.start, old.end - old.start)
            if old.term == new.term and min(new.end, old.end) - max(new.start, old.start) > shorter / 3:
                return
        if self._margin is None:
            self._decided.append(new)
        elif self._candidates is not None and (
            picked := with_filter_cost(new, self._candidates, self._margin)
        ):
            self._decided.append(picked)
