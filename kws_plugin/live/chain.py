"""From evidence to probabilities. What one stage leaves unsure, the next rescorer hears, if there is one."""

import weakref
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.topology import BLANK
from kws_plugin.audio.speech_windows import SpeechWindow
from kws_plugin.detect.scorer import Features, probability
from kws_plugin.detect.text import TimedWord
from kws_plugin.live.evidence import Evidence, Places, same_occurrence
from kws_plugin.live.features import Term
from kws_plugin.live.watched import LivePath, Watched
from kws_plugin.live.word_costs import ROUGH_MARGIN_SECONDS, WordCosts
from kws_plugin.models.whisper_model import LiveModel, WhisperModel
from kws_plugin.rescore.queue import LONGEST_WINDOW_SECONDS, RecentAudio, Stretch, WindowQueue
from kws_plugin.rescore.rescorer import Candidate
from kws_plugin.rescore.speech_queue import SpeechQueue
from kws_plugin.terms.readings import Reading

_UNLIKELY, _KEPT_TEXTS = 0.01, 32
_EARLY_SECONDS = 1.3  # before the end of what is to be written down, there is still speech
_CLOSING_PAUSE = 0.6  # seconds, where all the speech is heard
Text = Callable[[], list[TimedWord]]  # gives the words that the first pass has decoded lately


class Decision(NamedTuple):
    source: LivePath
    term: Term
    evidence: Evidence  # its number is the query's, so that all the readings of a place meet
    place: Evidence  # likewise, where the last rescorer put it
    heard: Reading
    heard_by: int  # how many rescorers
    score: float
    features: Features


class _Written(NamedTuple):
    step: int
    start: float
    end: float
    spoken: list[TimedWord]
    typed: list[TimedWord]  # with capitals, figures and punctuation


class RescoringChain:
    """For one stream. `on_decision` is shown every stage's decisions, which calibration learns from."""

    def __init__(
        self, model: LiveModel, watched: Watched, costs: WordCosts | None, first_text: Text, is_live: bool
    ) -> None:
        self.model, self.watched, self.costs, self.audio = model, watched, costs, RecentAudio(model.rate)
        self.first_text, self.is_live = first_text, is_live
        self.on_decision: Callable[[Decision], object] = lambda _: None
        self.budget = 1.0  # it scales each rescorer's
        self._written = deque[_Written](maxlen=_KEPT_TEXTS)
        # With no cycle, a finished stream is freed at once.
        self._steps = [_Step(weakref.proxy(self), number) for number in range(len(model.rescoring.steps))]

    def push(self, samples: np.ndarray, found: list[Evidence], ended: bool) -> list[Decision]:
        """Takes the next samples, and the first pass's evidence. Two decisions may be of one occurrence."""
        decided, latest = [], [self.first_decision(evidence) for evidence in found]
        for one in latest:
            self.on_decision(one)
        self.audio.push(samples)
        for step in self._steps:
            standing, latest = step.push(samples, latest, ended)
            decided += standing
        return decided + latest

    def is_waiting(self, place: Evidence) -> bool:
        """Whether a rescorer has yet to hear a candidate of that query there."""
        waiting = (one.evidence for step in self._steps for one in step.queue.waiting)
        return any(other.term == place.term and same_occurrence(other, place) for other in waiting)

    def text_at(self, start: float, end: float) -> list[TimedWord]:
        """The last rescorer's latest text of all those seconds, or an earlier one's; or nothing."""
        covering = [one for one in self._written if one.start <= start and end <= one.end]
        return max(reversed(covering), key=lambda one: one.step).spoken if covering else []

    def draft(self, step: int, start: float, end: float) -> str:
        """What the stage before this step wrote between those seconds."""
        texts = [one.typed for one in self._written if one.step == step - 1 and start < one.end]
        words = list[TimedWord]()
        for text in texts or [[word._replace(text=f" {word.text}") for word in self.first_text()]]:
            after = words[-1].end if words else start
            words += (word for word in text if after <= (word.start + word.end) / 2 < end)
        return "".join(word.text for word in words)

    def write(self, start: float, end: float) -> list[TimedWord]:
        """Has the last rescorer write those seconds down now, if it writes."""
        if not self._steps or self.model.rescoring.steps[-1].kind != "whisper":
            return []
        return self.keep_text(
            len(self._steps) - 1, self._steps[-1].queue.hear(start, end, end - _EARLY_SECONDS)
        )

    def keep_text(self, step: int, stretch: Stretch) -> list[TimedWord]:
        text = [
            TimedWord(word, stretch.start + a, stretch.start + b)
            for word, a, b in stretch.window.spoken_words()
        ]
        typed = [
            TimedWord(word.text + word.punctuation, stretch.start + word.start, stretch.start + word.end)
            for word in stretch.window.words
        ]
        self._written.append(_Written(step, stretch.start, stretch.end, text, typed))
        return text

    def first_decision(self, evidence: Evidence) -> Decision:
        source = self.watched.paths[evidence.term]
        term = self.watched.term(evidence.term, evidence.words or source.path.likeliest)
        features, own = term.features(evidence), evidence._replace(term=source.query.number)
        score = probability(self.model.stage_weights[0], features)
        return Decision(source, term, own, own, term.words, 0, score, features)


class _Step:
    def __init__(self, chain: RescoringChain, number: int) -> None:
        self._chain, self._number, model = chain, number, chain.model
        self._settings = settings = model.rescoring.steps[number]
        self._can_wait = bool(settings.file_windows) and not chain.is_live
        self.queue = WindowQueue[Decision](
            model.rescorers[number],
            chain.audio,
            settings.file_windows if self._can_wait else settings.windows,
            settings.budget,
            lambda start, end: chain.draft(number, start, end) if settings.drafts else "",
        )
        self._suffixes = ["", *(f"_{n + 2}" for n in range(number))]  # of each rescorer's features so far
        self._scores = Places[float](LONGEST_WINDOW_SECONDS)  # of the candidates that have come
        self._speech = (
            None if model.live_pass else SpeechQueue(model.rescorers[0], model.lexicon({}), _CLOSING_PAUSE, 0)
        )

    def push(
        self, samples: np.ndarray, earlier: list[Decision], ended: bool
    ) -> tuple[list[Decision], list[Decision]]:
        """Of the earlier stage's decisions, those that stand; and this rescorer's, once it has heard them."""
        settings, standing, rescored = self._settings, [], list[Decision]()
        for one in sorted(earlier, key=lambda one: -one.score):
            if one.score <= max(self._scores.at(one.evidence), default=-1):
                continue
            span, is_likely = one.evidence[1:3], one.score > settings.likely and not self._can_wait
            # Only a text shows whether a figure is a part of a larger one.
            sure = np.inf if one.source.path.has_figures and not one.heard_by else settings.sure
            is_unsure = settings.hopeless <= one.score < sure
            is_asked = is_unsure and self.queue.ask(one, *span, is_likely, one.score, self._chain.budget)
            standing += [] if is_asked else [one]
            if is_asked or one.score >= settings.sure:
                self._scores.add(one.evidence, one.score)
        answers = self.queue.answers(ended)
        if self._speech:
            self._speech.push(samples, ended)
            answers += [(stretch, []) for stretch in self._speech.stretches(self._phones)]
        for stretch, asked in answers:
            self._chain.keep_text(self._number, stretch)
            best = [one for one in asked if one.score >= max(self._scores.at(one.evidence), default=0)]
            rescored += self._rescored(stretch, [*best, *self._volunteered(stretch)])
        return standing, rescored

    def _phones(self, speech: SpeechWindow) -> np.ndarray:
        """Evenly in the number of them that the speech detector expects."""
        model = self._chain.model
        if not (isinstance(model, WhisperModel) and self._chain.watched.paths):
            return np.zeros(0)
        so_far = np.cumsum(1 - np.exp(model.speech_detector.compute(speech.samples)[:, BLANK]))
        frames = np.searchsorted(so_far, np.arange(1, so_far.max(initial=0)))
        return speech.start + frames * model.speech_detector.frame_seconds

    def _volunteered(self, stretch: Stretch) -> Iterator[Decision]:
        """Terms that its text sounds like. It invents text, so any first pass's frames must hold them."""
        chain, text = self._chain, stretch.window.spoken_words()
        if not (self._settings.volunteers and (chain.costs or self._speech)):
            return
        for number, first, end in chain.watched.in_text([word for word, *_ in text], self._settings.farthest):
            start, stop = (
                stretch.start + time for time in (text[first][1], max(text[first][2], text[end - 1][2]))
            )
            rough, source = Evidence(number, max(start, 0), stop, 0.0, False), chain.watched.paths[number]
            if start + ROUGH_MARGIN_SECONDS < source.added_at:
                continue
            evidence = chain.costs.placed(rough) if chain.costs else rough
            if evidence and not self._scores.at(evidence._replace(term=source.query.number)):
                own = chain.first_decision(evidence)
                self._scores.add(own.evidence, own.score)
                yield own._replace(features=own.features | {f"volunteered{self._suffixes[-1]}": 1})

    def _rescored(self, stretch: Stretch, asked: list[Decision]) -> Iterator[Decision]:
        model, offset, suffix = self._chain.model, stretch.start, self._suffixes[-1]
        candidates = [
            Candidate(
                one.term.words,
                one.source.path.written,
                one.source.query.graph.lexicon,
                one.evidence.start - offset,
                one.evidence.end - offset,
                bool(model.live_pass) and one.score < _UNLIKELY,
                one.source.query.graph,
                model.phone_match,
            )
            for one in asked
        ]
        for one, found in zip(asked, stretch.window.findings(candidates), strict=True):
            if found:
                own = {name + suffix: x for name, x in one.term.rescored(found).items()}
                features = {f"volunteered{suffix}": 0.0} | one.features | own
                score = probability(model.stage_weights[self._number + 1], features)
                place = one.evidence._replace(start=offset + found.start, end=offset + found.end)
                heard, score = (
                    found.heard if found.is_exact else one.heard,
                    min(score, self._ceiling(one, features)),
                )
                decision = one._replace(
                    place=place, heard=heard, heard_by=one.heard_by + 1, score=score, features=features
                )
                self._chain.on_decision(decision)
                yield decision

    def _ceiling(self, one: Decision, features: Features) -> float:
        rescoring = self._chain.model.rescoring
        costs = [features[f"cost{s}"] for s in self._suffixes if features.get(f"no_text{s}") == 0]
        is_last = self._number + 1 == len(rescoring.steps)
        if rescoring.phrase_limit is None or not is_last or len(one.term.words) == 1 or not costs:
            return 1.0
        return probability({"bias": rescoring.phrase_limit, "cost": -1}, {"cost": min(costs)})
