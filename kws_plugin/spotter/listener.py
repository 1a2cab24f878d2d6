"""Which stretches of a stream a large model hears. Requests that lie close together share one."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr

from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.settings import bounded
from kws_plugin.spotter.evidence import LONGEST_TERM_SECONDS, Evidence


@dataclass(frozen=True)
class WindowSettings:
    """In seconds.

    A likely candidate is heard at once; an unlikely one waits for others, and gets less context.
    """

    before: float = bounded(1.5, 0, 5)
    before_unlikely: float = bounded(0.6, 0, 5)
    after: float = bounded(0.55, 0, 5)
    after_unlikely: float = bounded(0.3, 0, 5)
    patience: float = bounded(7.0, 0, 20)


class Heard(NamedTuple):
    start: float
    end: float
    scores: np.ndarray


class _Request(NamedTuple):
    evidence: Evidence
    start: float  # with its context
    end: float
    due: float


class Listener:
    def __init__(self, model: WindowedModel, rate: int, settings: WindowSettings) -> None:
        self._model, self._rate, self._settings = model, rate, settings
        self._blocks: deque[tuple[int, np.ndarray]] = deque()  # by the number of the first sample
        self._received, self._kept = 0, LONGEST_TERM_SECONDS + settings.before + settings.patience + 1
        self._waiting: list[_Request] = []
        self._answered: list[tuple[Evidence, Heard]] = []
        self._last = Heard(0, 0, np.zeros(0))

    def ask(self, evidence: Evidence, likely: bool) -> None:
        s, last = self._settings, self._last
        before, after = (s.before, s.after) if likely else (s.before_unlikely, s.after_unlikely)
        # What has been heard is not heard again for the sake of a little more context.
        if last.start <= max(0, evidence.start - before / 2) and evidence.end + after / 2 <= last.end:
            self._answered.append((evidence, last))
        else:
            due = evidence.end + (after if likely else s.patience)
            self._waiting.append(_Request(evidence, evidence.start - before, evidence.end + after, due))

    def push(self, samples: np.ndarray, ended: bool) -> list[tuple[Evidence, Heard]]:
        """The requests that can now be answered, each with a window around it."""
        self._blocks.append((self._received, samples))
        self._received += len(samples)
        now = self._received / self._rate
        while self._blocks[0][0] / self._rate < now - self._kept:
            self._blocks.popleft()
        if any(ended or request.due <= now for request in self._waiting):
            groups, self._waiting = _overlapping(self._waiting), []
            for group in groups:
                if any(ended or request.due <= now for request in group):
                    self._last = self._hear(group[0].start, max(request.end for request in group))
                    self._answered += [(request.evidence, self._last) for request in group]
                else:
                    self._waiting += group
        answered, self._answered = self._answered, []
        return answered

    def _hear(self, start: float, end: float) -> Heard:
        offset = self._blocks[0][0]
        first, last = max(offset, round(start * self._rate)), min(self._received, round(end * self._rate))
        samples = np.concatenate([block for _, block in self._blocks])[first - offset : last - offset]
        if self._rate != self._model.rate:
            samples = soxr.resample(samples, self._rate, self._model.rate)
        return Heard(first / self._rate, last / self._rate, self._model.scores(samples))


def _overlapping(requests: list[_Request]) -> list[list[_Request]]:
    groups: list[list[_Request]] = []
    end = -np.inf
    for request in sorted(requests, key=lambda request: request.start):
        if request.start > end:
            groups.append([])
        groups[-1].append(request)
        end = max(end, request.end)
    return groups
