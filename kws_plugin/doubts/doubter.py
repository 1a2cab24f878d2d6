"""Samples a source for speech, and says once if that is not what the search takes it for."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import soxr

from kws_plugin.doubts import language as languages
from kws_plugin.doubts.probe import Clarity, Ear, Probe, frame_powers, without_pauses
from kws_plugin.doubts.storage import better_encoding, better_rate, is_loud_noise
from kws_plugin.whisper.model import Whisper

# In seconds. After a window with no speech, each wait for the next is longer, so music costs little.
_WINDOW, _FIRST_WAIT, _WAIT_GROWTH = 24.0, 12.0, 3
_LEAST_SOUND, _WHISPERS_SHARE = 1.5, 7.0
_WORTH_WHISPER = 120.0  # a source this long is put to it, if the networks know nothing of the language
# Most speech is soon heard clearly enough: so many seconds, and the most confusion.
_CLEAR = {"en": ((2.4, 0.55), (4.8, 0.68)), "fr": ((2.4, 0.45), (4.8, 0.55))}
_COMPARED = 4.8
_STEPS = ((_COMPARED, 0.1), (9.6, 0.04), (16.0, 0.0))  # the fewer the seconds, the more cautious
_MISREAD, _GARBLED, _SPEECH = 0.8, 1.0, 1.45  # confusions
_STEADY = 2.0  # the loud frames of a hum or a hiss have under this many times the power of its quiet ones
_MOST_SUSPECT_WINDOWS = 3


class Doubter:
    """For one source. Its verdict does not depend on how the audio is cut into blocks.

    Args:
        language: the code of the one that is searched for.
        rate: of the samples, in Hz.
        encoding: what they were taken for, if no header said; otherwise empty.
        listeners: the model's rescorers. If one has a Whisper, that names the language.
        on_doubt: is given a sentence about the source, at most once.
    """

    def __init__(
        self,
        language: str,
        rate: int,
        encoding: str,
        listeners: Iterable[object],
        on_doubt: Callable[[str], object],
    ) -> None:
        self._language, self._rate, self._encoding, self._on_doubt = language, rate, encoding, on_doubt
        whispers = (getattr(listener, "whisper", None) for listener in listeners)
        self._whisper = next((one for one in whispers if isinstance(one, Whisper)), None)
        self._ear: Ear = "fr" if language == "fr" else "en"
        self._window: list[np.ndarray] = []
        self._position, self._start, self._wait = 0, 0, _FIRST_WAIT  # the start is the window's
        self._suspect: list[tuple[Clarity, Clarity]] = []  # by the English network and the French
        self._is_settled = False

    def push(self, block: np.ndarray) -> None:
        """The next samples, of shape (samples, channels)."""
        first, self._position = self._position, self._position + len(block)
        while not self._is_settled and self._position > self._start:
            end = self._start + round(_WINDOW * self._rate)
            self._window.append(block[max(0, self._start - first) : end - first])
            if self._position < end:
                break
            self._judge()
            self._start, self._wait = end + round(self._wait * self._rate), self._wait * _WAIT_GROWTH

    def finish(self) -> None:
        if not self._is_settled and self._window:
            self._judge()
        self._is_settled = True

    def watching(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        """The same blocks, which are the whole source."""
        for block in blocks:
            self.push(block)
            yield block
        self.finish()

    def _judge(self) -> None:
        width = min(block.shape[1] for block in self._window)  # a call's channels may stop coming together
        block, self._window = np.concatenate([block[:, :width] for block in self._window]), []
        if doubt := self._doubt(block):
            self._is_settled = True
            self._on_doubt(doubt)

    def _doubt(self, block: np.ndarray) -> str | None:
        samples = block[:, 0] if block.shape[1] == 1 else block @ np.ones(block.shape[1], np.float32)
        sound = without_pauses(samples, self._rate)
        if len(sound) < _LEAST_SOUND * self._rate:
            return None
        quiet, loud = np.percentile(frame_powers(samples, self._rate), [10, 97])
        if loud < _STEADY * quiet:
            return self._of_encoding(block, np.inf)
        probes = {self._ear: Probe(self._ear, sound, self._rate)}
        for seconds, most in _CLEAR.get(self._language, ()):
            own = probes[self._ear].first(seconds)
            if own.confusion < most and own.is_speech:
                self._is_settled = True
                return None
        ears: tuple[Ear, Ear] = ("en", "fr")
        english, french = (probes.get(ear) or Probe(ear, sound, self._rate) for ear in ears)
        best = min(english.first(_COMPARED), french.first(_COMPARED), key=lambda one: one.confusion)
        confusion = best.confusion if best.is_speech else np.inf
        if doubt := self._of_encoding(block, confusion) or self._of_rate(samples, confusion):
            return doubt
        return self._of_language(sound, english, french) if confusion < _SPEECH else None

    def _of_encoding(self, block: np.ndarray, confusion: float) -> str | None:
        if not self._encoding or confusion < _MISREAD:
            return None
        taken = f"it is read as {self._encoding} at {self._rate} Hz"
        if better := better_encoding(block, self._rate, self._encoding, self._ear, confusion):
            return (
                f"{taken}, but sounds like {better.encoding} at {better.rate} Hz: check its encoding and rate"
            )
        if confusion > _SPEECH and is_loud_noise(block[:, 0]):
            return f"{taken}, and sounds like loud noise: check its encoding"
        return None

    def _of_rate(self, samples: np.ndarray, confusion: float) -> str | None:
        is_bare = bool(self._encoding)
        if confusion > _GARBLED and (rate := better_rate(samples, self._rate, self._ear, confusion, is_bare)):
            advice = "check its rate and its number of channels" if is_bare else "its header may be wrong"
            heard = f"sounds like speech at about {rate} Hz"
            return f"it is read at a rate of {self._rate} Hz, but {heard}: {advice}"
        return None

    def _of_language(self, sound: np.ndarray, english: Probe, french: Probe) -> str | None:
        start, end = (
            self._start / self._rate,
            min(self._position / self._rate, self._start / self._rate + _WINDOW),
        )
        is_unknown = self._language not in _CLEAR and self._whisper is not None
        if not (is_unknown and end > _WORTH_WHISPER):
            for seconds, caution in _STEPS:
                heard = english.first(seconds), french.first(seconds)
                if heard[0].phones > languages.LEAST_PHONES and not languages.is_suspect(
                    self._language, *heard, caution
                ):
                    self._is_settled = not is_unknown
                    return None
            if heard[0].phones <= languages.LEAST_PHONES:
                return None
            self._suspect.append(heard)
        speech = sound[: round(_WHISPERS_SHARE * self._rate)]
        odds = self._whisper.languages(soxr.resample(speech, self._rate, 16000)) if self._whisper else {}
        if len(odds) > 1:
            doubt, self._is_settled = languages.by_whisper(self._language, odds), True
        elif self._suspect:
            sums = map(Clarity.total, zip(*self._suspect, strict=True))
            doubt = languages.by_networks(self._language, *sums)
            self._is_settled = len(self._suspect) >= _MOST_SUSPECT_WINDOWS
        else:
            doubt, self._is_settled = None, True
        advice = "--language or --model chooses another"
        return doubt and f"the speech from {start:.0f} to {end:.0f} s {doubt}: {advice}"
