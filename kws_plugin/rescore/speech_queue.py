"""All the speech of a stream through a rescorer: for an index, and for a language with no first pass."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from kws_plugin.audio.speech_windows import SpeechWindow, SpeechWindows
from kws_plugin.rescore.guards import founded
from kws_plugin.rescore.queue import RecentAudio, Stretch, WindowQueue
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.text.lexicon import Lexicon

_LONGEST_WINDOW, _EARLY_SECONDS = 14.0, 1.25  # Whisper may place its last token so long before the last phone
# What Whisper passed over is heard again if it is this long, and has so many phones.
_SKIPPED_SECONDS, _SKIPPED_PHONES, _MARGIN_SECONDS = 1.2, 8, 0.1
Phones = Callable[[SpeechWindow], np.ndarray]  # the seconds of the stream at which a window has any


class SpeechQueue:
    """Takes samples at 16 kHz. `closing_pause` and `look_ahead` are as for `SpeechWindows`."""

    def __init__(self, rescorer: Rescorer, lexicon: Lexicon, closing_pause: float, look_ahead: float) -> None:
        self._audio, self._lexicon = RecentAudio(rescorer.rate), lexicon
        self._queue = WindowQueue[None](rescorer, self._audio)
        self._cutter, self._waiting = (
            SpeechWindows(_LONGEST_WINDOW, closing_pause, look_ahead),
            deque[SpeechWindow](),
        )

    @property
    def settled(self) -> float:
        """No later stretch starts before this second."""
        return self._waiting[0].start if self._waiting else self._cutter.settled

    def push(self, samples: np.ndarray, ended: bool) -> None:
        self._audio.push(samples)
        self._waiting += self._cutter.push(samples) + (self._cutter.finish() if ended else [])

    def stretches(self, phones_of: Phones, until: float = np.inf) -> Iterator[Stretch]:
        """Those that end by the second `until`, with only the words that the phones bear out."""
        while self._waiting and self._waiting[0].end <= until:
            speech = self._waiting.popleft()
            phones = phones_of(speech)
            for stretch in self._heard(speech.start, speech.end, phones):
                yield stretch
                # The attention of one word may stray, so a gap must be clear of all the words on both sides.
                times = stretch.start + np.array([(word.start, word.end) for word in stretch.window.words])
                reached = np.maximum.accumulate([speech.start, *times.reshape(-1, 2)[:, 1]])
                resumed = np.minimum.accumulate([speech.end, *times.reshape(-1, 2)[::-1, 0]])[::-1]
                counts = np.searchsorted(phones, resumed) - np.searchsorted(phones, reached)
                is_skipped = (resumed - reached > _SKIPPED_SECONDS) & (counts >= _SKIPPED_PHONES)
                for gap in np.flatnonzero(is_skipped) if len(times) else ():
                    start, end = reached[gap] - _MARGIN_SECONDS, resumed[gap] + _MARGIN_SECONDS
                    yield from self._heard(max(start, speech.start), min(end, speech.end), phones)

    def _heard(self, start: float, end: float, phones: np.ndarray) -> Iterator[Stretch]:
        if len(own := phones[(start <= phones) & (phones < end)]):
            stretch = self._queue.hear(start, end, own[-1] - _EARLY_SECONDS)
            stretch.window.words = founded(stretch.window.words, own - stretch.start, self._lexicon)
            yield stretch
