"""Terms in all that Whisper hears of a stream: by its text, by sound, and by driving it toward them."""

from collections.abc import Iterator, Sequence
from math import log

import numpy as np

from kws_plugin.acoustic.topology import BLANK
from kws_plugin.audio.speech_windows import SpeechWindow, SpeechWindows
from kws_plugin.live.chain import Decision
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.queries import Wording
from kws_plugin.models.whisper_model import WhisperModel
from kws_plugin.probability import Features, probability
from kws_plugin.rescore.rescorer import Candidate, Finding
from kws_plugin.rescore.sounds import TermSounds
from kws_plugin.text.distance import phone_distance

_LONGEST_WINDOW, _CLOSING_PAUSE = 14.0, 0.6  # seconds
_FARTHEST = 0.34  # edits a phone, from the text to a term that Whisper is driven toward
_FORCED_AT_ONCE = 16  # candidates; each token of theirs takes a row of the whole vocabulary
_LEAST_PHONES = 1.0  # that the speech detector must hear in a window
_LEAST_SHARE, _SLACK_SECONDS = 0.25, 0.25  # of the written phones that it must hear, and how far from them
_EARLY_SECONDS = 1.0  # Whisper may place its last token so long before the last phone
_LOOP_COPIES, _LONGEST_LOOP = 4, 12  # the latter in words
_USUAL_LOG_PHONES = 2.0


class WhisperSearch:
    """For one stream."""

    def __init__(self, model: WhisperModel) -> None:
        self._model, self._lexicon = model, model.lexicon({})
        self._windows, self._now = SpeechWindows(_LONGEST_WINDOW, _CLOSING_PAUSE), 0.0
        self._sounds = TermSounds(self._lexicon, _FARTHEST)
        self._terms: dict[int, Wording] = {}
        self._added_at: dict[int, float] = {}

    def add(self, number: int, term: Wording) -> None:
        self._terms[number] = term
        self._added_at.setdefault(number, self._now)
        self._sounds.add(number, term.words, term.lexicon)

    def remove(self, number: int) -> None:
        del self._terms[number], self._added_at[number]
        self._sounds.remove(number)

    def push(self, samples: np.ndarray, ended: bool) -> list[Decision]:
        self._now += len(samples) / self._model.rate
        windows = self._windows.push(samples) + (self._windows.finish() if ended else [])
        return [one for window in windows if self._terms for one in self._decisions(window)]

    def _decisions(self, speech: SpeechWindow) -> Iterator[Decision]:
        detected = _DetectedPhones(self._model, speech.samples)
        if detected.count < _LEAST_PHONES:
            return
        window = self._model.rescorers[0].hear(speech.samples, detected.last - _EARLY_SECONDS)
        places = list(self._places(window.spoken_words(), detected))
        for first in range(0, len(places), _FORCED_AT_ONCE):
            numbers, candidates = zip(*places[first : first + _FORCED_AT_ONCE], strict=True)
            for number, found in zip(numbers, window.findings(candidates), strict=True):
                if found and speech.start + found.start >= self._added_at[number] - _SLACK_SECONDS:
                    start, end = speech.start + max(found.start, 0), min(speech.start + found.end, speech.end)
                    place, features = Evidence(number, start, end, 0, False), self._features(number, found)
                    score = probability(self._model.calibration.weights, features)
                    yield Decision(place, place, 1, score, features)

    def _places(
        self, text: Sequence[tuple[str, float, float]], detected: "_DetectedPhones"
    ) -> Iterator[tuple[int, Candidate]]:
        """Where the text sounds like a term, unless Whisper invented it or was in a loop."""
        words = [word for word, _, _ in text]
        phones = [len(next(iter(self._lexicon.pronounce(word)), ())) for word in words]
        looped, taken = looped_words(words), set[tuple[int, int]]()
        if detected.count < _LEAST_SHARE * sum(n for i, n in enumerate(phones) if i not in looped):
            return
        for number, first, end in self._sounds.matches(words):
            own, start, stop = {(number, n) for n in range(first, end)}, text[first][1], text[end - 1][2]
            is_heard = detected.between(start, stop) >= _LEAST_SHARE * sum(phones[first:end])
            if is_heard and first not in looped and taken.isdisjoint(own):
                taken |= own
                term = self._terms[number]
                yield number, Candidate(term.words, term.written, term.lexicon, start, max(start, stop))

    def _features(self, number: int, found: Finding) -> Features:
        words, lexicon, _ = self._terms[number]
        log_phones = log(sum(len(lexicon.pronounce(word)[0]) for word in words))
        exact, distance = found.heard == words, phone_distance(found.heard, words, lexicon)
        return {name: found.features[name] for name in ("log_cost", "exact_doubt", "rival_doubt")} | {
            "exact": exact,
            "same_sound": distance == 0,
            "phone_distance": min(distance, 1),
            "log_phones": log_phones,
            "long_cost": found.features["log_cost"] * (log_phones - _USUAL_LOG_PHONES),
        }


class _DetectedPhones:
    """The expected number of phones in any part of a window."""

    def __init__(self, model: WhisperModel, samples: np.ndarray) -> None:
        self._step = model.speech_detector.frame_seconds
        self._so_far = np.cumsum([0, *(1 - np.exp(model.speech_detector.compute(samples)[:, BLANK]))])
        self.count = float(self._so_far[-1])
        self.last = float(np.searchsorted(self._so_far, self.count - _LEAST_PHONES)) * self._step

    def between(self, start: float, end: float) -> float:
        frames = np.array([start - _SLACK_SECONDS, end + _SLACK_SECONDS]) / self._step
        return float(np.diff(np.interp(frames, np.arange(len(self._so_far)), self._so_far))[0])


def looped_words(words: Sequence[str]) -> set[int]:
    """Where the same words come many times in a row, the numbers of all but their first copy."""
    looped: set[int] = set()
    for size in range(1, _LONGEST_LOOP + 1):
        run = 0  # of words that equal the one `size` before
        for n in range(size, len(words)):
            run = run + 1 if words[n] == words[n - size] else 0
            if run >= (_LOOP_COPIES - 1) * size:
                looped.update(range(n - run + 1, n + 1))
    return looped
