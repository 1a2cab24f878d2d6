"""A channel written down by Whisper, window by window, wherever the first pass hears speech."""

from collections import deque

import numpy as np

from kws_plugin.archive.store.entry import TICK_SECONDS, spoken_ticks
from kws_plugin.audio.blocks import Blocker
from kws_plugin.audio.speech_windows import RATE, SpeechWindow, SpeechWindows
from kws_plugin.whisper.rivals import Drafted, Drafter

_LONGEST_WINDOW, _CLOSING_PAUSE, _LOOK_AHEAD, _BLOCK = 14.0, 1.0, 6.0, 6.0  # seconds
_LAST_WORD_SECONDS = 1.5  # Whisper may stop so long before a window's end
# What Whisper passed over is heard again if it is this long, and the first pass has so many units.
_SKIPPED_SECONDS, _SKIPPED_UNITS, _MARGIN_SECONDS = 1.2, 8, 0.1


class Transcription:
    def __init__(self, drafter: Drafter, rate: int) -> None:
        self._drafter, self._blocker = drafter, Blocker(rate, RATE, _BLOCK)
        self._cutter = SpeechWindows(_LONGEST_WINDOW, _CLOSING_PAUSE, _LOOK_AHEAD)
        self._waiting: deque[SpeechWindow] = deque()  # for the first pass to get past them
        self._spoken = np.zeros(0)  # the seconds of its recent units
        self._drafts: list[list[Drafted]] = []

    def push(self, samples: np.ndarray) -> None:
        for block in self._blocker.push(samples):
            self._waiting += self._cutter.push(block)

    def follow(self, arcs: np.ndarray, until: float) -> None:
        """Takes the first pass's next arcs, which are all that it has before the second `until`."""
        self._spoken = np.append(self._spoken, spoken_ticks(arcs) * TICK_SECONDS)
        while self._waiting and self._waiting[0].end <= until:
            self._write(self._waiting.popleft())
        first = self._waiting[0].start if self._waiting else self._cutter.settled
        self._spoken = self._spoken[self._spoken >= first]

    def finish(self) -> list[list[Drafted]]:
        """The words of each window, with the channel's times."""
        for window in (*self._waiting, *self._cutter.push(self._blocker.finish()), *self._cutter.finish()):
            self._write(window)
        return self._drafts

    def _write(self, window: SpeechWindow) -> None:
        if not self._units(window.start, window.end):
            return
        words = self._draft(window)
        # The attention of one word may stray, so a gap must be clear of all the words on both sides.
        reached = np.maximum.accumulate([window.start, *(word.end for word in words)]).tolist()
        resumed = np.minimum.accumulate([window.end, *(word.start for word in words[::-1])])[::-1].tolist()
        for place, (start, end) in reversed(list(enumerate(zip(reached, resumed, strict=True)))):
            if words and end - start > _SKIPPED_SECONDS and self._units(start, end) >= _SKIPPED_UNITS:
                first = max(0, round((start - _MARGIN_SECONDS - window.start) * RATE))
                samples = window.samples[first : round((end + _MARGIN_SECONDS - window.start) * RATE)]
                words[place:place] = self._draft(SpeechWindow(window.start + first / RATE, samples))
        self._drafts.append(words)

    def _units(self, start: float, end: float) -> int:
        return int(np.count_nonzero((start <= self._spoken) & (self._spoken < end)))

    def _draft(self, window: SpeechWindow) -> list[Drafted]:
        seconds = len(window.samples) / RATE
        words = self._drafter.draft(window.samples, seconds - _LAST_WORD_SECONDS)
        times = (window.start + np.clip([(w.start, w.end) for w in words], 0, seconds)).tolist()
        return [word._replace(start=start, end=end) for word, (start, end) in zip(words, times, strict=True)]
