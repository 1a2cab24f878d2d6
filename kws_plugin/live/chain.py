"""From evidence to probabilities. What one stage leaves unsure, the next rescorer hears, if there is one."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from kws_plugin.live.evidence import Evidence, Places, Recent
from kws_plugin.live.features import Term
from kws_plugin.live.long_shots import LongShots
from kws_plugin.live.word_costs import WordCosts
from kws_plugin.models.model import Model
from kws_plugin.probability import Features, probability
from kws_plugin.rescore.rescorer import Candidate
from kws_plugin.rescore.sounds import TermSounds
from kws_plugin.whisper.queue import LONGEST_WINDOW_SECONDS, RecentAudio, Stretch, WindowScheduler


class Decision(NamedTuple):
    evidence: Evidence
    place: Evidence  # where the last rescorer put it
    heard_by: int  # how many rescorers
    score: float
    features: Features


def first_decision(evidence: Evidence, term: Term, weights: Mapping[str, float]) -> Decision:
    features = term.features(evidence)
    return Decision(evidence, evidence, 0, probability(weights, features), features)


class StreamState:
    """What the rescorers of one stream share: its audio, its terms, and the first pass's frames."""

    def __init__(self, model: Model, costs: WordCosts | None) -> None:
        self.audio, self.costs = RecentAudio(model.rate), costs
        self.terms, self.sounds = dict[int, Term](), TermSounds(model.first_pass.recogniser.lexicon)

    def add(self, number: int, term: Term) -> None:
        self.terms[number] = term
        self.sounds.add(number, term.words, term.lexicon)

    def remove(self, number: int) -> None:
        del self.terms[number]
        self.sounds.remove(number)


class RescoringStep:
    """The model's rescorer of this `number`, on one stream."""

    def __init__(self, model: Model, number: int, stream: StreamState) -> None:
        self._settings, self._weights = model.rescoring.steps[number], model.stage_weights[number + 1]
        self._scheduler = WindowScheduler[Decision](
            model.rescorers[number], stream.audio, self._settings.windows
        )
        self._suffixes = ["", *(f"_{n + 2}" for n in range(number))]  # of each rescorer's features so far
        self._stream, self._suffix = stream, self._suffixes[-1]
        self._phrase_limit = (
            model.rescoring.phrase_limit if number + 1 == len(model.rescoring.steps) else None
        )
        self._first_weights, self._known = model.stage_weights[0], Places[bool](LONGEST_WINDOW_SECONDS)
        self._long_shots = LongShots(self._settings)

    def push(self, earlier: list[Decision], ended: bool) -> tuple[list[Decision], list[Decision]]:
        """Of the earlier stage's decisions, those that stand; and this rescorer's, once it has heard them."""
        settings, standing, rescored = self._settings, [], list[Decision]()
        count, now = len(self._stream.terms), self._stream.audio.now
        for one in earlier:
            has_hope = self._long_shots.admit(one.evidence.term, one.score, count, now)
            if has_hope and one.score < settings.sure:
                self._scheduler.ask(one, one.evidence.start, one.evidence.end, one.score > settings.likely)
            else:
                standing.append(one)
            if settings.volunteers and has_hope:
                self._known.add(one.evidence, True)
        for stretch, asked in self._scheduler.answers(ended):
            rescored += self._rescored(stretch, [*asked, *self._volunteered(stretch, ended)])
        return standing, rescored

    def _volunteered(self, stretch: Stretch, ended: bool) -> Iterator[Decision]:
        """Only where the first pass's frames can hold the term, since Whisper invents text."""
        stream = self._stream
        if self._settings.volunteers and stream.costs:
            now = np.inf if ended else stream.audio.now
            for number, start, end in stretch.window.places(stream.sounds):
                evidence = stream.costs.placed(number, stretch.start + start, stretch.start + end, now)
                if evidence and not self._known.at(evidence):
                    self._known.add(evidence, True)
                    own = first_decision(evidence, stream.terms[number], self._first_weights)
                    yield own._replace(features=own.features | {f"volunteered{self._suffix}": 1})

    def _rescored(self, stretch: Stretch, asked: list[Decision]) -> Iterator[Decision]:
        terms, offset = self._stream.terms, stretch.start
        pairs = [(one, terms[one.evidence.term]) for one in asked if one.evidence.term in terms]
        candidates = [
            Candidate(
                term.words,
                term.written,
                term.lexicon,
                one.evidence.start - offset,
                one.evidence.end - offset,
                one.score,
            )
            for one, term in pairs
        ]
        for (one, term), finding in zip(pairs, stretch.window.findings(candidates), strict=True):
            if finding:
                place = one.evidence._replace(start=offset + finding.start, end=offset + finding.end)
                features = one.features | {
                    name + self._suffix: x for name, x in term.rescored(finding).items()
                }
                score = min(probability(self._weights, features), self._ceiling(term, features))
                yield Decision(one.evidence, place, one.heard_by + 1, score, features)

    def _ceiling(self, term: Term, features: Features) -> float:
        costs = [features[f"cost{s}"] for s in self._suffixes if features.get(f"no_text{s}") == 0]
        if self._phrase_limit is None or len(term.words) == 1 or not costs:
            return 1.0
        return probability({"bias": self._phrase_limit, "cost": -1}, {"cost": min(costs)})


class RescoringChain:
    """For one stream."""

    def __init__(self, model: Model, costs: WordCosts | None) -> None:
        self._weights, self._stream = model.stage_weights[0], StreamState(model, costs)
        self._steps = [RescoringStep(model, n, self._stream) for n in range(len(model.rescoring.steps))]

    def add(self, number: int, term: Term) -> None:
        self._stream.add(number, term)

    def remove(self, number: int) -> None:
        self._stream.remove(number)

    def push(self, samples: np.ndarray, found: list[Evidence], ended: bool) -> list[Decision]:
        """Takes the next samples, and the first pass's evidence. Two decisions may be of one occurrence."""
        decided, latest = [], [first_decision(e, self._stream.terms[e.term], self._weights) for e in found]
        if self._steps:
            self._stream.audio.push(samples)
        for step in self._steps:
            standing, latest = step.push(latest, ended)
            decided += standing
        return decided + latest


def distinct(decisions: list[Decision], recent: Recent, threshold: float) -> list[Decision]:
    """The best first, without those that repeat an occurrence. No occurrence passes `threshold` twice."""
    ranked = sorted(decisions, key=lambda decision: -decision.score)
    return [
        one
        for one in ranked
        if recent.admit(
            one.place,
            one.evidence._replace(term=one.place.term),
            is_hit=one.score >= threshold,
            score=one.score,
        )
    ]
