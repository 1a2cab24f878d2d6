"""Candidates that wait for the frames after them, and the recent frames."""

from collections import deque

import numpy as np

from kws_plugin.acoustic.model import LONGEST_TERM_SECONDS
from kws_plugin.filter.cascade import NO_CANDIDATES


class Pending:
    def __init__(self, frame_seconds: float) -> None:
        self._step, self._candidates = frame_seconds, NO_CANDIDATES
        self._blocks: deque[np.ndarray] = deque()
        self._first = self._received = 0

    @property
    def now(self) -> float:
        return self._received * self._step

    def push(self, frames: np.ndarray, candidates: np.ndarray) -> None:
        if len(frames):
            self._blocks.append(frames)
            self._received += len(frames)
        if len(candidates):
            self._candidates = np.concatenate([self._candidates, candidates])

    def remove(self, term: int) -> None:
        self._candidates = self._candidates[self._candidates["term"] != term]

    def take(self, lag: float, ended: bool) -> np.ndarray:
        """The candidates that ended at least `lag` seconds ago, or all at the stream's end."""
        ripe = (self._candidates["end"] <= self.now - lag) | ended
        taken, self._candidates = self._candidates[ripe], self._candidates[~ripe]
        return taken

    def frames(self, start: float, end: float) -> tuple[float, np.ndarray]:
        """Those that are kept between these seconds, and the time of the first."""
        first = max(self._first, round(start / self._step))
        kept = np.concatenate(self._blocks)
        return first * self._step, kept[first - self._first : round(end / self._step) - self._first]

    def forget(self, context: float) -> None:
        """Drops the frames that no candidate can still need."""
        oldest = self.now - LONGEST_TERM_SECONDS - 2 * context
        while self._blocks and (self._first + len(self._blocks[0])) * self._step < oldest:
            self._first += len(self._blocks.popleft())
