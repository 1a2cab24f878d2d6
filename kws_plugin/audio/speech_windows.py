"""A stream cut into windows of speech, at its pauses. Long silences are in no window."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kws_plugin.audio import activity

RATE, _HOP = 16000, 320
_FRAME_SECONDS = _HOP / RATE


class SpeechWindow(NamedTuple):
    start: float  # seconds into the stream
    samples: np.ndarray

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / RATE


def _frames(seconds: float) -> int:
    return round(seconds / _FRAME_SECONDS)


class SpeechWindows:
    """Takes float samples at 16 kHz. The windows do not overlap, and depend neither on how the samples were
    cut into chunks nor on their level. Any sound that comes and goes counts as speech.

    longest: the most seconds in a window. Longer speech is cut where the window's second half is quietest.
    closing_pause: the seconds of quiet that end a window.
    look_ahead: the seconds after a moment that help to tell whether it is quiet. Up to 6 are of use.

    A window is given `closing_pause` + `look_ahead` + 0.2 s after its last sound.
    """

    def __init__(self, longest: float = 12.0, closing_pause: float = 1.0, look_ahead: float = 0.0) -> None:
        if not 0 < closing_pause < longest or longest < 1 or look_ahead < 0:
            raise ValueError("a window needs a second or more, and a shorter closing pause")
        self._longest, self._closing = _frames(longest), max(_frames(closing_pause), 1)
        self._ahead = min(look_ahead, activity.LOUDEST_SECONDS)
        self._samples, self._first = np.zeros(0, np.float32), 0  # from the first frame that may yet be given
        self._levels, self._is_sound = np.zeros(0), np.zeros(0, bool)  # of those frames that are decided
        self._powers, self._context = np.zeros(0), 0  # so many of the powers are of decided frames

    @property
    def settled(self) -> float:
        """No later window starts before this second."""
        return self._first * _FRAME_SECONDS

    def push(self, samples: np.ndarray) -> list[SpeechWindow]:
        self._samples = np.concatenate([self._samples, samples], dtype=np.float32)
        self._decide(held_back=_frames(self._ahead) + _frames(activity.SMOOTHING_SECONDS))
        return self._windows(ended=False)

    def finish(self) -> list[SpeechWindow]:
        self._decide(held_back=0)
        return self._windows(ended=True)

    def _decide(self, held_back: int) -> None:
        measured = len(self._is_sound) + len(self._powers) - self._context
        new = self._samples[measured * _HOP : len(self._samples) // _HOP * _HOP].reshape(-1, _HOP)
        self._powers = np.append(self._powers, activity.vowel_powers(new, _FRAME_SECONDS))
        until = len(self._powers) - held_back
        if until <= self._context:
            return
        levels, decided = activity.smooth_levels(self._powers, _FRAME_SECONDS), slice(self._context, until)
        self._levels = np.append(self._levels, levels[decided])
        self._is_sound = np.append(
            self._is_sound, activity.is_sound(levels, _FRAME_SECONDS, self._ahead)[decided]
        )
        self._context = min(until, _frames(activity.LOUDEST_SECONDS) + _frames(activity.SMOOTHING_SECONDS))
        self._powers = self._powers[until - self._context :]

    def _windows(self, ended: bool) -> list[SpeechWindow]:
        windows, margin = list[SpeechWindow](), _frames(activity.MARGIN_SECONDS)
        while True:
            onset = int(np.append(self._is_sound, True).argmax())
            self._drop(max(onset - margin, 0))
            if not self._is_sound.any() or not (length := self._length(min(onset, margin), margin, ended)):
                return windows
            windows.append(SpeechWindow(self.settled, self._samples[: length * _HOP].copy()))
            self._drop(length)

    def _length(self, onset: int, margin: int, ended: bool) -> int:
        """The frames of the window that is open, or 0 if it may go on."""
        heard = self._is_sound[: self._longest]
        is_whole = ended and len(heard) < self._longest
        quiet_after = np.append(heard[onset:], np.full(self._closing, not is_whole))
        closes = np.flatnonzero(~sliding_window_view(quiet_after, self._closing).any(axis=1))
        if len(closes):
            return onset + int(closes[0]) + min(margin, self._closing)
        if len(heard) < self._longest:
            return 0
        # In dB, a long pause is quieter than the closure of a stop.
        nearby = activity.around(self._levels[: self._longest], activity.MARGIN_SECONDS, _FRAME_SECONDS)
        half = self._longest // 2
        return half + int(nearby.mean(axis=1)[half:].argmin())

    def _drop(self, frames: int) -> None:
        self._first, self._samples = self._first + frames, self._samples[frames * _HOP :]
        self._levels, self._is_sound = self._levels[frames:], self._is_sound[frames:]
