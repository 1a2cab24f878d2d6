"""The one way to a rescorer, for live search, indexing and verifying. Close requests share a window."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import soxr

from kws_plugin.acoustic.model import LONGEST_TERM_SECONDS
from kws_plugin.detect.budget import Budget, BudgetSettings
from kws_plugin.rescore.rescorer import Rescorer, Window
from kws_plugin.settings import bounded

T = TypeVar("T")
LONGEST_WINDOW_SECONDS = 24.0  # Whisper takes at most 30
_REUSE_SECONDS = 1.0  # by then all its candidates have come; a Whisper window takes tens of MB
_EARLY_SECONDS = 0.4  # a rescorer may put a short term this long before its middle
_MOST_CONTEXT, _MOST_PATIENCE = 5, 20
_KEPT_SECONDS = 2 * (LONGEST_TERM_SECONDS + _MOST_PATIENCE)  # a second rescorer may wait after the first


@dataclass(frozen=True)
class WindowSettings:
    """In seconds. A likely candidate is heard at once; an unlikely one waits for others."""

    before: float = bounded(1.5, 0, _MOST_CONTEXT)
    before_unlikely: float = bounded(0.6, 0, _MOST_CONTEXT)
    after: float = bounded(0.55, 0, _MOST_CONTEXT)
    after_unlikely: float = bounded(0.3, 0, _MOST_CONTEXT)
    patience: float = bounded(7.0, 0, _MOST_PATIENCE)
    lull: float | None = bounded(None, 0)  # the wait also ends when no request has come for so long
    bridge: float = bounded(0.0, 0, _MOST_CONTEXT)  # a shorter gap between two windows is heard too


class RecentAudio:
    """The part of a stream that a rescorer may still ask for."""

    def __init__(self, rate: int) -> None:
        self._rate, self._received = rate, 0
        self._blocks: deque[tuple[int, np.ndarray]] = deque()  # by the number of the first sample

    @classmethod
    def of(cls, samples: np.ndarray, rate: int, start: float = 0.0) -> "RecentAudio":
        """A part of a recording, from the second `start`."""
        audio = cls(rate)
        audio._received = round(start * rate)
        audio.push(samples.astype(np.float32))
        return audio

    @property
    def now(self) -> float:
        return self._received / self._rate

    def push(self, samples: np.ndarray) -> None:
        self._blocks.append((self._received, samples))
        self._received += len(samples)
        while len(self._blocks) > 1 and self._blocks[1][0] / self._rate < self.now - _KEPT_SECONDS:
            self._blocks.popleft()

    def between(self, start: float, end: float, rate: int) -> tuple[float, float, np.ndarray]:
        """As much as there is: its start, its end, and its samples at `rate`."""
        first = max(self._blocks[0][0], round(start * self._rate))
        last = min(self._received, round(end * self._rate))
        pieces = [b[max(0, first - at) : last - at] for at, b in self._blocks if first - len(b) < at < last]
        samples = np.concatenate([np.zeros(0, np.float32), *pieces])
        samples = samples if rate == self._rate else soxr.resample(samples, self._rate, rate)
        return first / self._rate, last / self._rate, samples


class Stretch(NamedTuple):
    start: float
    end: float
    window: Window


class _Request(NamedTuple, Generic[T]):
    item: T
    start: float  # with its context
    end: float
    due: float
    asked: float
    middle: float  # of the candidate


class WindowQueue(Generic[T]):
    def __init__(
        self,
        rescorer: Rescorer,
        audio: RecentAudio,
        settings: WindowSettings | None = None,
        budget: BudgetSettings | None = None,
        draft: Callable[[float, float], str] = lambda start, end: "",
    ) -> None:
        """`draft` gives what a cheaper recogniser wrote between two seconds."""
        self._draft = draft
        self._rescorer, self._audio, self._settings = rescorer, audio, settings or WindowSettings()
        self._budget, self._waiting = budget and Budget(budget), list[_Request[T]]()
        self._covered: list[T] = []  # by the last stretch
        self._last: Stretch | None = None

    @property
    def waiting(self) -> list[T]:
        return [request.item for request in self._waiting]

    def ask(self, item: T, start: float, end: float, likely: bool, gain: float = 1, scale: float = 1) -> bool:
        """Whether it will be heard: the hits that it may `gain` must be worth the seconds that it adds."""
        s, last, now = self._settings, self._last, self._audio.now
        before, after = (s.before, s.after) if likely else (s.before_unlikely, s.after_unlikely)
        request = _Request(
            item, start - before, end + after, end + (after if likely else s.patience), now, (start + end) / 2
        )
        # What has been heard is not heard again for the sake of a little more context.
        is_covered = last and last.start <= max(0, start - before / 2) and end + after / 2 <= last.end
        added = 0 if is_covered else self._seconds([*self._waiting, request]) - self._seconds(self._waiting)
        if self._budget:
            if not self._budget.admits(gain, added, now, scale):
                return False
            self._budget.spend(added, now)
        if is_covered:
            self._covered.append(item)
        else:
            self._waiting.append(request)
        return True

    def hear(self, start: float, end: float, until: float) -> Stretch:
        """At once. There is thought to be speech as far as the second `until`."""
        start, end, samples = self._audio.between(start, end, self._rescorer.rate)
        return Stretch(start, end, self._rescorer.hear(samples, until - start, self._draft(start, end)))

    def answers(self, ended: bool) -> list[tuple[Stretch, list[T]]]:
        """The requests that can now be answered, by the stretch around them."""
        answered = [(self._last, self._covered)] if self._last and self._covered else []
        groups, self._waiting, self._covered = self._groups(self._waiting), [], []
        for group in groups:
            if ended or self._is_due(group):
                until = max(request.middle for request in group) - _EARLY_SECONDS
                self._last = self.hear(group[0].start, max(request.end for request in group), until)
                answered.append((self._last, [request.item for request in group]))
            else:
                self._waiting += group
        if self._last and self._last.end + _REUSE_SECONDS < self._audio.now:
            self._last = None
        return answered

    def _is_due(self, group: list[_Request[T]]) -> bool:
        now, lull = self._audio.now, self._settings.lull
        is_lull = lull is not None and all(max(r.asked + lull, r.end) <= now for r in group)
        return is_lull or any(request.due <= now for request in group)

    def _seconds(self, requests: list[_Request[T]]) -> float:
        return sum(max(request.end for request in group) - group[0].start for group in self._groups(requests))

    def _groups(self, requests: list[_Request[T]]) -> list[list[_Request[T]]]:
        groups: list[list[_Request[T]]] = []
        end, bridge = -np.inf, self._settings.bridge
        for request in sorted(requests, key=lambda request: request.start):
            if request.start > end + bridge or request.end - groups[-1][0].start > LONGEST_WINDOW_SECONDS:
                groups.append([])
            groups[-1].append(request)
            end = max(end, request.end)
        return groups
